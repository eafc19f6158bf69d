// Minimising ½‖A x − y‖² + g(x), where the penalty g need not be smooth. docs/proximal.md is the guide.
#pragma once

#include <eigenstep/linear_operator.hpp>
#include <eigenstep/result.hpp>

namespace eigenstep {

/// A penalty g on vectors of reals. It may keep scratch space, so it serves one solve at a time. Every rank
/// makes every call, with its own parts of the vectors.
template <class Real>
class Penalty {
 public:
  virtual ~Penalty() = default;
  virtual const Space& space() const = 0;

  /// Sets x to the minimiser of ½‖x − v‖² + step · g(x). The two never overlap.
  virtual void proximal(std::span<const Real> v, double step, std::span<Real> x) const = 0;
  /// g(x). A denoiser has none.
  virtual std::optional<double> value(std::span<const Real> /*x*/) const { return std::nullopt; }
};

/// `Scalar` is float or double, real or complex. Each function below throws Error unless λ is finite and not
/// negative. With `ranks`, they share the array as a Space of its size does.
template <class Scalar>
using SharedPenalty = std::shared_ptr<const Penalty<RealOf<Scalar>>>;

/// λ Σ |x_i|, where |·| is the complex magnitude.
template <class Scalar = Complex>
SharedPenalty<Scalar> l1_penalty(const Shape& shape, double lambda, const Communicator& ranks = {});

/// λ Σ |(K x)_i|.
template <class Scalar>
SharedPenalty<Scalar> l1_penalty(const LinearOperator<Scalar>& K, double lambda);

/// Isotropic total variation (Rudin, Osher and Fatemi, 1992): λ Σ_i √(Σ_axis |x_i − x_(i−1)|²), over up to
/// four `axes`, each of them periodic.
template <class Scalar = Complex>
SharedPenalty<Scalar> total_variation(const Shape& shape, const std::vector<int>& axes, double lambda,
                                      const Communicator& ranks = {});

/// Shift-invariant wavelet shrinkage over the first three axes, with the threshold step · λ. It shrinks each
/// undecimated Haar coefficient by the energy of its neighbours. That keeps more detail than an l1 norm does,
/// but it is a denoiser: it has no value.
template <class Scalar = Complex>
SharedPenalty<Scalar> wavelet_penalty(const Shape& shape, double lambda, const Communicator& ranks = {});

template <class Scalar>
using ProximalFunction = std::function<void(std::span<const Scalar> v, double step, std::span<Scalar> x)>;

/// A caller's own proximal map, or a denoiser in its place (Venkatakrishnan, Bouman and Wohlberg, 2013).
template <class Scalar = Complex>
SharedPenalty<Scalar> custom_penalty(const Shape& shape,
                                     std::type_identity_t<ProximalFunction<Scalar>> proximal);

struct ProximalOptions {
  /// Stop at a fixed-point residual ‖x − T(x)‖ / step ≤ tolerance · ‖Aᴴy‖, where T is a gradient step
  /// followed by the proximal map. With 0, run exactly `max_iterations`.
  double tolerance = 1e-4;
  Index max_iterations = 10'000;
  /// The largest eigenvalue L of AᴴA, or a bound on it. By default Lanczos finds it. The step is 1.25 / L.
  std::optional<double> lipschitz;
  /// 0 takes OpenMP's count.
  int threads = 0;
  std::function<void(const Progress&)> observer;
  /// Once this is true on any rank, all stop soon.
  const std::atomic<bool>* cancel = nullptr;
  Checkpointer* checkpointer = nullptr;
};

namespace detail {
template <class Real>
Result solve_proximal(Method method, const LeastSquaresOperator<Real>& A, std::span<const Real> y,
                      const Penalty<Real>* penalty, std::span<Real> x, const ProximalOptions& options);
}  // namespace detail

/// FISTA (Beck and Teboulle, 2009) with full momentum and restarts (Liang, Luo and Schönlieb, 2022). For
/// total variation and the l1 norm of an operator, a few steps on the dual problem stand in for each proximal
/// map.
///
/// `y` and `x` are contiguous containers of real or complex numbers. x holds the first guess, and then the
/// last iterate. The result's `relative_residual` is the fixed-point residual, recomputed from that x.
template <class Real, class Y, class X>
Result fista(const LeastSquaresOperator<Real>& A, const Y& y, const SharedPenalty<Real>& penalty, X&& x,
             const ProximalOptions& options = {}) {
  return detail::solve_proximal<Real>(Method::fista, A, as_reals(y), penalty.get(), as_reals(x), options);
}

/// The primal–dual method of Loris and Verhoeven (2011), with the arguments of `fista`. It takes one dual
/// step an iteration and no momentum. That is usually slower, but it is proved to converge for a convex
/// penalty.
template <class Real, class Y, class X>
Result primal_dual(const LeastSquaresOperator<Real>& A, const Y& y, const SharedPenalty<Real>& penalty, X&& x,
                   const ProximalOptions& options = {}) {
  return detail::solve_proximal<Real>(Method::primal_dual, A, as_reals(y), penalty.get(), as_reals(x),
                                      options);
}

}  // namespace eigenstep
