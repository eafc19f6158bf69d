#include "sparse/multigrid/boomer_amg.hpp"

#include <dlfcn.h>

#include "sparse/matrix/node_size.hpp"
#include "sparse/storage/compressed_rows.hpp"

#ifdef EIGENSTEP_WITH_MPI
#include <eigenstep/mpi.hpp>

#include <numeric>

namespace eigenstep {
namespace {

/// hypre's C functions, by their names after "HYPRE_". Its objects are opaque pointers, so no header is
/// needed.
class Hypre {
 public:
  Hypre() : library_(dlopen("libHYPRE.so", RTLD_LAZY | RTLD_LOCAL)) {
    if (library_ == nullptr) {
      throw Error(std::string("hypre could not be loaded (") + dlerror() +
                  "): install libhypre-dev, or put the folder of libHYPRE.so on LD_LIBRARY_PATH");
    }
    call(dlsym(library_, "HYPRE_Initialize") != nullptr ? "Initialize" : "Init");
    if (!has_short_indices())
      throw Error("this libHYPRE.so has 64-bit indices, and one with 32-bit indices is needed");
  }

  template <class... Arguments>
  void call(const std::string& name, Arguments... arguments) const {
    void* function = dlsym(library_, ("HYPRE_" + name).c_str());
    if (function == nullptr) throw Error("this libHYPRE.so has no HYPRE_" + name);
    reinterpret_cast<int (*)(Arguments...)>(function)(arguments...);
  }

  /// The object that `name` returns through its last argument.
  template <class... Arguments>
  void* get(const std::string& name, Arguments... arguments) const {
    void* object = nullptr;
    call(name, arguments..., &object);
    return object;
  }

 private:
  /// A 32-bit index fills only half of the room that it is given.
  bool has_short_indices() const {
    std::array<std::int32_t, 2> first{-1, -1}, last{-1, -1};
    void* vector = get("IJVectorCreate", MPI_COMM_SELF, Index{0}, Index{0});
    call("IJVectorGetLocalRange", vector, first.data(), last.data());
    call("IJVectorDestroy", vector);
    return last[1] == -1;
  }

  void* library_;
};

const Hypre& hypre() {
  int is_running = 0;
  MPI_Initialized(&is_running);
  if (is_running == 0)
    throw Error("hypre needs MPI, which has not been started: call MPI_Init, or import MPI from mpi4py");
  static const Hypre loaded;
  return loaded;
}

/// The same ranks, for hypre's own messages.
MPI_Comm new_mpi_communicator(const Communicator& ranks) {
  int own = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &own);
  const std::vector<int> members = ranks.gather(own);
  MPI_Group world{}, group{};
  MPI_Comm_group(MPI_COMM_WORLD, &world);
  MPI_Group_incl(world, ranks.size(), members.data(), &group);
  MPI_Comm comm{};
  MPI_Comm_create_group(MPI_COMM_WORLD, group, 0, &comm);
  MPI_Group_free(&group);
  MPI_Group_free(&world);
  return comm;
}

constexpr int parallel_csr = 5555;

template <class Real>
class BoomerAmg final : public Operator<Real> {
 public:
  BoomerAmg(const SparseMatrix<double>& matrix, Index node_size)
      : space_(matrix.space()),
        comm_(new_mpi_communicator(space_.communicator())),
        rows_(matrix.local_rows()),
        values_(rows_.size()) {
    const int first = static_cast<int>(matrix.first_row()), last = first + count() - 1;
    std::iota(rows_.begin(), rows_.end(), first);
    assemble(own_rows(matrix.packed()), first, last);
    for (void** vector : {&b_, &x_}) {
      *vector = hypre().get("IJVectorCreate", comm_, first, last);
      hypre().call("IJVectorSetObjectType", *vector, parallel_csr);
      hypre().call("IJVectorInitialize", *vector);
      hypre().call("IJVectorAssemble", *vector);
    }
    solver_ = hypre().get("BoomerAMGCreate");
    // Its defaults are HMIS and ext+i, and a forward and a backward sweep, which make the cycle symmetric.
    hypre().call("BoomerAMGSetNumFunctions", solver_, static_cast<int>(node_size));
    hypre().call("BoomerAMGSetMaxIter", solver_, 1);
    hypre().call("BoomerAMGSetTol", solver_, 0.0);
    // Symmetric sweeps on the coarsest level, since elimination would fail on a singular matrix.
    hypre().call("BoomerAMGSetCycleRelaxType", solver_, 8, 3);
    hypre().call("BoomerAMGSetCycleNumSweeps", solver_, 4, 3);
    run("BoomerAMGSetup");
  }
  BoomerAmg(const BoomerAmg&) = delete;
  BoomerAmg& operator=(const BoomerAmg&) = delete;

  ~BoomerAmg() override {  // NOLINT(bugprone-exception-escape): only a function that hypre lacks would throw.
    int has_ended = 0;
    MPI_Finalized(&has_ended);
    if (has_ended != 0) return;
    hypre().call("BoomerAMGDestroy", solver_);
    hypre().call("IJMatrixDestroy", matrix_);
    for (void* vector : {b_, x_}) hypre().call("IJVectorDestroy", vector);
    MPI_Comm_free(&comm_);
  }

  const Space& space() const override { return space_; }

  void apply(std::span<const Real> x, std::span<Real> y) const override {
    std::copy(x.begin(), x.end(), values_.begin());
    hypre().call("IJVectorSetValues", b_, count(), rows_.data(), values_.data());
    hypre().call("ParVectorSetConstantValues", hypre().get("IJVectorGetObject", x_), 0.0);
    run("BoomerAMGSolve");
    hypre().call("IJVectorGetValues", x_, count(), rows_.data(), values_.data());
    std::copy(values_.begin(), values_.end(), y.begin());
  }

 private:
  int count() const { return static_cast<int>(rows_.size()); }

  void assemble(const CompressedRows<double>& rows, int first, int last) {
    std::vector<int> lengths;
    for (Index i = 0; i < rows.rows(); ++i) lengths.push_back(static_cast<int>(rows.row(i).size()));
    matrix_ = hypre().get("IJMatrixCreate", comm_, first, last, first, last);
    hypre().call("IJMatrixSetObjectType", matrix_, parallel_csr);
    hypre().call("IJMatrixSetRowSizes", matrix_, lengths.data());
    hypre().call("IJMatrixInitialize", matrix_);
    hypre().call("IJMatrixSetValues", matrix_, count(), lengths.data(), rows_.data(), rows.columns.data(),
                 rows.values.data());
    hypre().call("IJMatrixAssemble", matrix_);
  }

  void run(const char* phase) const {
    hypre().call(phase, solver_, hypre().get("IJMatrixGetObject", matrix_),
                 hypre().get("IJVectorGetObject", b_), hypre().get("IJVectorGetObject", x_));
  }

  Space space_;
  MPI_Comm comm_;
  std::vector<int> rows_;
  mutable std::vector<double> values_;
  void *matrix_ = nullptr, *b_ = nullptr, *x_ = nullptr, *solver_ = nullptr;
};

}  // namespace

template <class Real>
std::unique_ptr<Operator<Real>> make_boomer_amg(const SparseMatrix<double>& matrix, Index block_size) {
  const Communicator& ranks = matrix.space().communicator();
  ranks.together([&] {
    hypre();
    if (matrix.entries() / ranks.size() > 1 << 30)
      throw Error("hypre takes at most 2^30 entries a rank: use more ranks");
  });
  return std::make_unique<BoomerAmg<Real>>(matrix,
                                           block_size > 0 ? block_size : detect_node_size(matrix.packed()));
}

}  // namespace eigenstep
#else
template <class Real>
std::unique_ptr<eigenstep::Operator<Real>> eigenstep::make_boomer_amg(const SparseMatrix<double>& /*matrix*/,
                                                                      Index /*block_size*/) {
  throw Error("hypre needs MPI, and this build has none");
}
#endif

namespace eigenstep {

template std::unique_ptr<Operator<float>> make_boomer_amg<float>(const SparseMatrix<double>&, Index);
template std::unique_ptr<Operator<double>> make_boomer_amg<double>(const SparseMatrix<double>&, Index);

}  // namespace eigenstep
