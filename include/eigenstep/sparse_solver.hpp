// Solving with any stored matrix, as `eigenstep solve` does: it chooses the method and the preconditioner,
// goes on to others if they stall, and estimates the error.
#pragma once

#include <eigenstep/multigrid.hpp>
#include <eigenstep/result.hpp>

#include <string>

namespace eigenstep {

/// What is left empty is chosen to suit the matrix.
struct SparseChoices {
  /// "auto", "direct", or the name of a Method.
  std::string method = "auto";
  /// As the command spells it, such as "ilu".
  std::optional<std::string> preconditioner;
  /// Makes it least squares with the penalty λ‖x‖², even if it is 0.
  std::optional<double> lambda;
  /// Of the iterations and of x. The verdict is always on the system as it was given.
  Precision precision = Precision::float64;
  MultigridOptions multigrid;
};

/// One stage of a solve.
struct Attempt {
  std::string method, preconditioner;
  Index iterations = 0;
  StopReason stop_reason = StopReason::converged;
};

/// The counts and times are those of all stages together.
struct SparseResult : Result {
  /// Of the stage that gave x. `method` means nothing if this is "direct".
  std::string method_name, preconditioner_name;
  /// The relative residual with the rows equilibrated; for least squares, with the columns. Convergence needs
  /// it to be within 100 times the tolerance.
  double scaled_residual = 0;
  /// Of ‖x − x*‖ / ‖x*‖. There is none for a singular matrix, or if an iterative method or a preconditioner
  /// was named.
  std::optional<double> error_estimate;
  std::vector<Attempt> attempts;
  /// For people: what was tried and why; what to beware of; and after a failure, its likely cause.
  std::vector<std::string> notes, warnings;
  std::string diagnosis;

  std::string summary() const;
};

/// It keeps its preconditioners and factors for further right-hand sides. Every rank must make each call.
class SparseSolver {
 public:
  explicit SparseSolver(const SparseMatrix<double>& matrix, const SparseChoices& choices = {});
  explicit SparseSolver(const SparseMatrix<std::complex<double>>& matrix, const SparseChoices& choices = {});

  /// `b` and `x` are contiguous containers of this rank's scalars, and x holds the first guess. The choices
  /// take the place of the method, the preconditioner and λ of `options`.
  template <class B, class X>
  SparseResult solve(const B& b, X&& x, const Options& options = {}) {
    return solve_reals(as_reals(b), as_reals(x), options);
  }

 private:
  struct Parts;
  SparseResult solve_reals(std::span<const double> b, std::span<double> x, const Options& options);

  std::shared_ptr<Parts> parts_;
};

}  // namespace eigenstep
