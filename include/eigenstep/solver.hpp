// Solving A x = b, and least squares. x holds the first guess, and then the solution or the best iterate.
#pragma once

#include <eigenstep/buffer.hpp>
#include <eigenstep/operator.hpp>
#include <eigenstep/result.hpp>

namespace eigenstep {

template <class Real>
class Iteration;

/// A method with its workspace. Made once, it solves any number of systems on one space without allocating.
/// Bad arguments, such as a wrong size or a NaN in b, throw Error; all else is a Result's stop reason.
template <class Real>
class Solver {
 public:
  explicit Solver(const Space& space, Options options = {});
  /// With a method of the caller's own.
  Solver(const Space& space, std::unique_ptr<Iteration<Real>> iteration, Options options = {});
  Solver(Solver&&) noexcept;
  Solver& operator=(Solver&&) noexcept;
  ~Solver();

  /// They may change between solves, but for those that choose the method and its storage.
  Options& options() { return options_; }

  Result solve(const Operator<Real>& A, std::span<const Real> b, std::span<Real> x);

  /// Minimises ‖A x − y‖² + λ‖x‖². The first such call allocates two more vectors.
  Result solve(const LeastSquaresOperator<Real>& A, std::span<const Real> y, std::span<Real> x);

 private:
  Options options_;
  std::unique_ptr<Iteration<Real>> iteration_;
  Buffer<Real> residual_, best_, normal_rhs_, range_scratch_;
};

/// `b` and `x` are contiguous containers of real or complex numbers, such as Eigen's vectors or std::vector.
template <class Real, class B, class X>
Result solve(const Operator<Real>& A, const B& b, X&& x, Options options = {}) {
  return Solver<Real>(A.space(), std::move(options)).solve(A, as_reals(b), as_reals(x));
}

template <class Real, class Y, class X>
Result solve(const LeastSquaresOperator<Real>& A, const Y& y, X&& x, Options options = {}) {
  return Solver<Real>(A.domain(), std::move(options)).solve(A, as_reals(y), as_reals(x));
}

/// `solve` by conjugate gradients.
template <class AnyKindOfOperator, class B, class X>
Result cg(const AnyKindOfOperator& A, const B& b, X&& x, Options options = {}) {
  options.method = Method::cg;
  return solve(A, b, x, std::move(options));
}

/// `solve` by restarted GMRES, for an operator that need not be symmetric.
template <class AnyKindOfOperator, class B, class X>
Result gmres(const AnyKindOfOperator& A, const B& b, X&& x, Options options = {}) {
  options.method = Method::gmres;
  return solve(A, b, x, std::move(options));
}

/// `solve` by BiCGStab, for an operator that need not be symmetric.
template <class AnyKindOfOperator, class B, class X>
Result bicgstab(const AnyKindOfOperator& A, const B& b, X&& x, Options options = {}) {
  options.method = Method::bicgstab;
  return solve(A, b, x, std::move(options));
}

}  // namespace eigenstep
