// Solving with any matrix: the choice of the method and the preconditioner, and the verdict.
// Every rank must make each call.
#pragma once

#include <eigenstep/regularisation.hpp>
#include <eigenstep/result.hpp>

#include "sparse/matrix/any_matrix.hpp"

namespace eigenstep {

inline constexpr std::array preconditioner_names{"none", "jacobi", "ic", "polynomial"};

/// What is left empty is chosen to suit the matrix.
struct MatrixChoices {
  std::optional<Method> method;
  /// One of `preconditioner_names`.
  std::optional<std::string> preconditioner;
  /// Makes it least squares, even if it is 0.
  std::optional<double> lambda;
  /// Asks for `settle_lambda`.
  bool lambda_is_auto = false;
  Precision precision = Precision::float64;
  /// They are told what was chosen and why, and what had to be given up.
  std::function<void(const std::string&)> note = [](const std::string&) {};
  std::function<void(const std::string&)> warn = [](const std::string&) {};
};

/// If λ is to be chosen, chooses it for b and sets `choices.lambda`. It comes before a MatrixSolver is made.
std::optional<LambdaChoice> settle_lambda(AnyMatrix& matrix, std::span<const double> b,
                                          MatrixChoices& choices, const std::atomic<bool>* cancel = nullptr);

struct ChosenPreconditioner {
  std::string name = "none";
  /// Null for none. It refers to the matrix.
  std::unique_ptr<AnyOperator> inverse;
  /// Of incomplete Cholesky.
  std::optional<double> shift;
};

/// `choices.method` must be set, and `choices.lambda` too if the problem is least squares.
ChosenPreconditioner choose_preconditioner(AnyMatrix& matrix, const MatrixChoices& choices);

/// CG for a Hermitian matrix, MINRES if that proves indefinite, and LSQR for any other. A method that is
/// asked for solves the normal equations if the matrix is not square, and refuses a square one that is not
/// Hermitian.
class MatrixSolver {
 public:
  /// Does all that comes before the first iteration. The matrix must outlive it.
  MatrixSolver(AnyMatrix& matrix, MatrixChoices choices);

  /// Set if and only if the problem is least squares.
  std::optional<double> lambda() const { return choices_.lambda; }
  const ChosenPreconditioner& preconditioner() const { return preconditioner_; }

  /// b and x are this rank's reals. The choices replace the method, the preconditioner and λ of `options`.
  Result solve(std::span<const double> b, std::span<double> x, Options options);

  /// ‖A x − b‖ and ‖x‖, of which a tolerance on the normal equations says nothing.
  std::array<double, 2> norms(std::span<const double> b, std::span<const double> x) const;

 private:
  void choose_method();
  template <class Real>
  void iterate(std::span<const Real> b, std::span<Real> x, Options& options, Result& total);
  template <class Real>
  Result run(std::span<const Real> b, std::span<Real> x, const Options& options);
  double confirm(std::span<const double> b, std::span<double> x, const Result& result, double tolerance);

  AnyMatrix& matrix_;
  MatrixChoices choices_;
  bool may_change_method_;
  ChosenPreconditioner preconditioner_;
};

}  // namespace eigenstep
