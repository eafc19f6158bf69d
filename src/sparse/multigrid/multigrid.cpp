#include "sparse/multigrid/multigrid.hpp"

#include "sparse/matrix/any_matrix.hpp"
#include "sparse/matrix/node_size.hpp"
#include "sparse/multigrid/hierarchy.hpp"

namespace eigenstep {
namespace {

template <class Scalar>
NearNullSpace<Scalar> near_null_space_of(const SparseMatrix<Scalar>& matrix,
                                         const MultigridOptions& options) {
  check_multigrid_options(options, matrix.space());
  const Index node_size = options.block_size > 0 ? options.block_size : detect_node_size(matrix.packed());
  const Index count = std::ssize(options.near_null_space);
  if (count == 0) return {node_size, node_size};
  NearNullSpace<Scalar> near_null{node_size, count, true, Buffer<Scalar>(matrix.local_rows() * count)};
  for (Index k = 0; k < count; ++k) {
    const auto* vector = reinterpret_cast<const Scalar*>(options.near_null_space[k].data());
    for (Index i = 0; i < matrix.local_rows(); ++i) near_null.values[i * count + k] = vector[i];
  }
  return near_null;
}

/// Takes vectors of the solve's precision through the cycle.
template <class Real, class Scalar>
class ScaledCycle final : public Operator<Real> {
 public:
  ScaledCycle(Space space, Hierarchy<Scalar> hierarchy)
      : space_(std::move(space)), cycle_(std::move(hierarchy.cycle)), scales_(space_.local_size()) {
    // The matrix may have any unit, and the cycle has only the range of single precision.
    const Buffer<double>& scales = hierarchy.scales;
    double largest = 0;
    for (const double scale : scales) largest = std::max(largest, scale);
    largest = space_.communicator().max(largest);
    const double unit = largest > 0 ? std::ldexp(1.0, std::ilogb(largest)) : 1;
    squared_unit_ = static_cast<Real>(unit * unit);
    space_.for_each([&](Block block) {
      for (const Index i : Range{block.first, block.first + block.size}) {
        scales_[i] = static_cast<float>(scales[i / reals_in<Scalar>] / unit);
      }
    });
  }

  const Space& space() const override { return space_; }

  void apply(std::span<const Real> x, std::span<Real> y) const override {
    auto& finest = cycle_.levels.front();
    space_.for_each([&](Block block) {
      for (const Index i : Range{block.first, block.first + block.size})
        finest.b[i] = scales_[i] * static_cast<float>(x[i]);
    });
    cycle_.run();
    space_.for_each([&](Block block) {
      for (const Index i : Range{block.first, block.first + block.size})
        y[i] = squared_unit_ * static_cast<Real>(scales_[i] * finest.x[i]);
    });
  }

 private:
  Space space_;
  mutable Cycle<Scalar> cycle_;
  Buffer<float> scales_;
  Real squared_unit_ = 1;
};

}  // namespace

void check_multigrid_options(const MultigridOptions& options, const Space& space) {
  constexpr Index most = 32;
  const Index rows = scalar_count(space);
  space.communicator().together([&] {
    if (options.block_size < 0 || options.block_size > most ||
        rows % std::max<Index>(options.block_size, 1) != 0) {
      throw Error("the block size must be at most " + std::to_string(most) + " and divide the " +
                  std::to_string(rows) + " rows, but it is " + std::to_string(options.block_size));
    }
    if (std::ssize(options.near_null_space) > most) {
      throw Error("the near-null space has " + std::to_string(options.near_null_space.size()) +
                  " vectors, and the limit is " + std::to_string(most));
    }
    for (const std::vector<double>& vector : options.near_null_space) {
      if (std::ssize(vector) != space.local_size())
        throw Error("a near-null vector's length is not that of the matrix's rows");
      if (!std::all_of(vector.begin(), vector.end(), is_finite<double>))
        throw Error("a near-null vector holds a value that is not finite");
    }
  });
}

template <class Real, class Scalar>
std::unique_ptr<Operator<Real>> make_multigrid(const SparseMatrix<Scalar>& matrix,
                                               const MultigridOptions& options, bool is_hermitian) {
  const Space& space = matrix.space();
  NearNullSpace<Scalar> near_null = near_null_space_of(matrix, options);
  DistributedRows<Scalar> rows{own_rows(matrix.packed()), space, space};
  return std::make_unique<ScaledCycle<Real, Scalar>>(
      space, build_hierarchy(std::move(rows), std::move(near_null), is_hermitian));
}

template <class Real>
Multigrid<Real>::Multigrid(const SparseMatrix<double>& matrix, const MultigridOptions& options)
    : cycle_(make_multigrid<Real>(matrix, options, AnyMatrix(matrix).is_hermitian())) {}

template <class Real>
Multigrid<Real>::Multigrid(const SparseMatrix<std::complex<double>>& matrix, const MultigridOptions& options)
    : cycle_(make_multigrid<Real>(matrix, options, AnyMatrix(matrix).is_hermitian())) {}

template <class Real>
const Space& Multigrid<Real>::space() const {
  return cycle_->space();
}

template <class Real>
void Multigrid<Real>::apply(std::span<const Real> x, std::span<Real> y) const {
  cycle_->apply(x, y);
}

#define EIGENSTEP_INSTANTIATE(Real)                                                                        \
  template class Multigrid<Real>;                                                                          \
  template std::unique_ptr<Operator<Real>> make_multigrid<Real>(const SparseMatrix<double>&,               \
                                                                const MultigridOptions&, bool);            \
  template std::unique_ptr<Operator<Real>> make_multigrid<Real>(const SparseMatrix<std::complex<double>>&, \
                                                                const MultigridOptions&, bool);
EIGENSTEP_INSTANTIATE(float)
EIGENSTEP_INSTANTIATE(double)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
