// Solving with a matrix whose kind is known only at run time. Every rank must make each call.
#pragma once

#include "sparse/plan/toolbox.hpp"

namespace eigenstep {

class MatrixSolver {
 public:
  /// Makes the plan, and the first stage's preconditioner. The matrix must outlive it.
  MatrixSolver(AnyMatrix& matrix, SparseChoices choices);
  MatrixSolver(const MatrixSolver&) = delete;
  MatrixSolver& operator=(const MatrixSolver&) = delete;

  /// Set if and only if the problem is least squares.
  std::optional<double> lambda() const { return system_.lambda(); }
  /// Of incomplete Cholesky, if that is the first stage's preconditioner.
  std::optional<double> shift() { return toolbox_.preconditioner_of(plan_.stages.front()).shift; }
  /// Spent so far in making preconditioners and in analysing for a factorisation.
  double setup_seconds() const { return toolbox_.seconds(); }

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

  SparseChoices choices_;
  StoredSystem system_;
  Plan plan_;
  Toolbox toolbox_;
  /// Remarks from the set-up, for the first result.
  SparseResult remarks_;
};

/// One result for all columns: the worst one's verdict, with the counts and the remarks of all.
SparseResult worst_of(std::span<const SparseResult> columns);

}  // namespace eigenstep
