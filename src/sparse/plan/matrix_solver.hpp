// Solving with a matrix whose kind is known only at run time. Every rank must make each call.
#pragma once

#include "sparse/matrix/reordering.hpp"
#include "sparse/plan/toolbox.hpp"

namespace eigenstep {

class MatrixSolver {
 public:
  /// Makes the plan, and the first stage's preconditioner. The matrix must outlive it. A solve that is
  /// reordered writes x only as it ends, so an observer that reads x must forbid that.
  MatrixSolver(AnyMatrix& matrix, SparseChoices choices, bool may_reorder = true);
  MatrixSolver(const MatrixSolver&) = delete;
  MatrixSolver& operator=(const MatrixSolver&) = delete;

  /// Set if and only if the problem is least squares.
  std::optional<double> lambda() const { return given_.lambda(); }
  /// Of incomplete Cholesky, if that is the first stage's preconditioner.
  std::optional<double> shift() { return toolbox_->preconditioner_of(plan_.stages.front()).shift; }
  /// Spent so far in making preconditioners and in analysing for a factorisation.
  double setup_seconds() const { return toolbox_->seconds(); }

  /// b and x hold this rank's reals of each of `columns` vectors, one after another. There is a result for
  /// each, unless one is cancelled: that is then the last.
  std::vector<SparseResult> solve(std::span<const double> b, std::span<double> x, Index columns,
                                  Options options);
  SparseResult solve(std::span<const double> b, std::span<double> x, const Options& options) {
    return solve(b, x, 1, options).front();
  }

  /// ‖A x − b‖ and ‖x‖, of which a tolerance on the normal equations says nothing. Of several columns, the
  /// Frobenius norms.
  std::array<double, 2> norms(std::span<const double> b, std::span<const double> x, Index columns) const;

 private:
  class Columns;

  struct Reordered {
    Reordered(Reordering order, const AnyMatrix& given)
        : reordering(std::move(order)), matrix(reordering.reorder(given)), system(matrix, std::nullopt) {}
    Reordering reordering;
    AnyMatrix matrix;
    StoredSystem system;
  };

  /// What the plan solves.
  const StoredSystem& system() const { return reordered_ ? reordered_->system : given_; }
  bool gains_by_reordering() const;
  void prepare();
  void prepare_in_given_order();

  SparseChoices choices_;
  StoredSystem given_;
  std::optional<Reordered> reordered_;
  Plan plan_;
  std::optional<Toolbox> toolbox_;
  /// Remarks from the set-up, for the first result.
  SparseResult remarks_;
};

/// One result for all columns: the worst one's verdict, with the counts and the remarks of all.
SparseResult worst_of(std::span<const SparseResult> columns);

}  // namespace eigenstep
