#include "sparse/multigrid/hierarchy.hpp"

#include "sparse/multigrid/transfer.hpp"

namespace eigenstep {
namespace {

/// What a level's diagonal tells.
struct LevelDiagonal {
  /// D^−½ and D^½. Both are 0 for a row that takes no part.
  Buffer<double> scales, roots;
  /// Gershgorin's bound on the spectrum of D⁻¹ A.
  double bound = 1;

  /// Weakly so, or nearly. The bound is then about 2, and too close to be worth improving.
  bool is_dominant() const { return bound <= 2.1; }
};

/// A coarse diagonal that is no larger than `noise` has cancelled, and its row is a null vector.
template <class Scalar>
LevelDiagonal diagonal_of(const DistributedRows<Scalar>& A, const Buffer<double>& noise, bool is_finest) {
  LevelDiagonal found{Buffer<double>(A.rows()), Buffer<double>(A.rows())};
  const auto visit = [&, first = A.own().first](Range rows) {
    double bound = 1;
    for (const Index i : rows) {
      double diagonal = 0, total = 0;
      for (const Index at : A.row(i)) {
        total += rough_magnitude(A.values[at]);
        diagonal += A.columns[at] == first + i ? std::real(A.values[at]) : 0;
      }
      if (diagonal > (is_finest ? 0 : noise[i])) {
        found.roots[i] = std::sqrt(diagonal);
        found.scales[i] = 1 / found.roots[i];
        bound = std::max(bound, total * found.scales[i] * found.scales[i]);
      } else if (is_finest && total > 0) {
        throw Error("multigrid needs a diagonal of one sign, and that of row " +
                    std::to_string(first + i + 1) + " (counted from 1) is zero or has the other");
      }
    }
#pragma omp critical(eigenstep_bound)
    found.bound = std::max(found.bound, bound);
  };
  A.ranks().together([&] { for_each_run(A.rows(), visit); });
  found.bound = A.ranks().max(found.bound);
  return found;
}

template <class Scalar>
class HierarchyBuilder {
 public:
  HierarchyBuilder(DistributedRows<Scalar> A, NearNullSpace<Scalar> near_null, bool is_hermitian)
      : A_(std::move(A)),
        near_null_(std::move(near_null)),
        is_hermitian_(is_hermitian),
        diagonal_(diagonal_of(A_, noise_, true)) {}

  Hierarchy<Scalar> build() && {
    for (add_level(); coarsen(); add_level()) {
    }
    if (depth() == 0) built_.scales = std::move(diagonal_.scales);
    return std::move(built_);
  }

 private:
  using Level = typename Cycle<Scalar>::Level;

  Index depth() const { return std::ssize(built_.cycle.levels) - 1; }
  Level& level() { return built_.cycle.levels.back(); }

  void add_level() {
    const double* scales = diagonal_.scales.data();
    SparseMatrix<InSingle<Scalar>> packed(
        std::make_shared<PackedMatrix<InSingle<Scalar>>>(pack_scaled(A_, scales, scales)));
    highest_ = diagonal_.bound;
    if (is_hermitian_ && !diagonal_.is_dominant() && packed.entries() > 0)
      highest_ = std::min(highest_, largest_eigenvalue(packed));
    built_.cycle.levels.emplace_back(std::move(packed), Smoother(highest_ / 5.5, highest_));
    const Index order = scalar_count(A_.range);
    // A caller's own shares may divide even a tiny matrix.
    if (order > CoarsestSolver<Scalar>::most_rows ||
        A_.ranks().max(static_cast<double>(A_.rows())) < static_cast<double>(order))
      return;
    std::vector<Scalar> dense(A_.rows() * A_.rows());
    for (Index i = 0; i < A_.rows(); ++i) {
      for (const Index at : A_.row(i))
        dense[i * A_.rows() + A_.columns[at]] = scales[i] * scales[A_.columns[at]] * A_.values[at];
    }
    level().direct.emplace(A_.rows(), std::move(dense), is_hermitian_);
  }

  /// Makes A the next level's matrix, unless this level is the last.
  bool coarsen() {
    if (level().direct) return false;
    const bool is_scalar = near_null_.is_constant();
    // Plain aggregation is the cheaper, which matters most on the finest level. It needs a dominant diagonal
    // there, and smoothing the prolongation needs a Hermitian matrix.
    const bool is_plain = is_scalar && (!is_hermitian_ || (depth() == 0 && diagonal_.is_dominant()));
    const Index node_size = near_null_.node_size;
    const double threshold = is_scalar ? 0.3 : 0.1;
    const auto aggregate = [&](const DiagonalBlock<Scalar>& block, std::span<Column> aggregates) {
      return is_plain ? aggregate_in_pairs(block, is_hermitian_, aggregates)
                      : aggregate_around_roots(block, node_size, threshold, is_scalar, aggregates);
    };
    DistributedRows<Scalar> T = tentative_prolongation<Scalar>(A_, aggregate, near_null_);
    const Index rows = scalar_count(T.range), coarse_rows = scalar_count(T.domain);
    if (coarse_rows == 0 || 10 * coarse_rows > 8 * rows) return false;

    const double* scales = diagonal_.scales.data();
    Transfer<Scalar> transfer = is_plain    ? plain_transfer(std::move(A_), std::move(T))
                                : is_scalar ? filtered_transfer(A_, T, threshold)
                                            : smoothed_transfer(A_, T, scales, 4 / (3 * highest_));
    A_ = std::move(transfer.coarse);
    noise_ = coarse_noise(transfer.restriction);
    LevelDiagonal fine = std::exchange(diagonal_, diagonal_of(A_, noise_, false));
    // A piecewise constant vector has too much energy, so its correction comes out too small.
    const double weight = is_plain ? 1.5 : 1;
    level().restriction.emplace(
        pack_scaled(transfer.restriction, diagonal_.scales.data(), fine.roots.data()));
    level().prolongation.emplace(
        pack_scaled(transfer.prolongation, fine.roots.data(), diagonal_.scales.data(), weight));
    level().visits = (depth() > 0 || !is_plain || !is_hermitian_) && 5 * coarse_rows < rows ? 2 : 1;
    if (depth() == 0) built_.scales = std::move(fine.scales);
    return true;
  }

  /// The rounding errors in the coarse diagonal, which come from the finest level's entries.
  Buffer<double> coarse_noise(const DistributedRows<Scalar>& R) const {
    const bool is_finest = depth() == 0;
    const GhostedVector<double> fine(is_finest ? diagonal_.roots.data() : noise_.data(), R.domain,
                                     R.ghost_columns());
    Buffer<double> coarse(R.rows());
    for_each_run(R.rows(), [&](Range rows) {
      for (const Index i : rows) {
        for (const Index at : R.row(i)) {
          const double value = fine[R.columns[at]];
          coarse[i] += std::norm(R.values[at]) * (is_finest ? 1e-14 * value * value : value);
        }
      }
    });
    return coarse;
  }

  // Of the level being built.
  DistributedRows<Scalar> A_;
  NearNullSpace<Scalar> near_null_;
  bool is_hermitian_;
  Buffer<double> noise_;
  LevelDiagonal diagonal_;
  double highest_ = 0;

  Hierarchy<Scalar> built_;
};

}  // namespace

template <class Scalar>
Hierarchy<Scalar> build_hierarchy(DistributedRows<Scalar> A, NearNullSpace<Scalar> near_null,
                                  bool is_hermitian) {
  return HierarchyBuilder<Scalar>(std::move(A), std::move(near_null), is_hermitian).build();
}

template Hierarchy<double> build_hierarchy(DistributedRows<double>, NearNullSpace<double>, bool);
template Hierarchy<std::complex<double>> build_hierarchy(DistributedRows<std::complex<double>>,
                                                         NearNullSpace<std::complex<double>>, bool);

}  // namespace eigenstep
