// Minimising a smooth function that is not quadratic.
#pragma once

#include <eigenstep/result.hpp>
#include <eigenstep/space.hpp>

namespace eigenstep {

/// Every rank calls each function with its own part of x. Outside its domain, f may be NaN or infinite.
class Objective {
 public:
  virtual ~Objective() = default;
  virtual const Space& space() const = 0;

  /// f(x), the same on every rank.
  virtual double value(std::span<const double> x) const = 0;
  virtual void gradient(std::span<const double> x, std::span<double> g) const = 0;

  /// Override it if the two share their work.
  virtual double value_and_gradient(std::span<const double> x, std::span<double> g) const {
    gradient(x, g);
    return value(x);
  }

  /// Sets product = ∇²f(x) v and returns true. Without it, a difference of gradients serves.
  virtual bool hessian_product(std::span<const double> /*x*/, std::span<const double> /*v*/,
                               std::span<double> /*product*/) const {
    return false;
  }
};

/// The objective on `size` reals in one process, from value(x) and gradient(x, g).
template <class Value, class Gradient>
auto make_objective(Index size, Value value, Gradient gradient) {
  class FromFunctions final : public Objective {
   public:
    FromFunctions(Index count, Value f, Gradient df) : space_(count), f_(std::move(f)), df_(std::move(df)) {}
    const Space& space() const override { return space_; }
    double value(std::span<const double> x) const override { return f_(x); }
    void gradient(std::span<const double> x, std::span<double> g) const override { df_(x, g); }

   private:
    Space space_;
    mutable Value f_;
    mutable Gradient df_;
  };
  return FromFunctions(size, std::move(value), std::move(gradient));
}

enum class Minimizer {
  gradient_descent,
  /// D'Alves's Methods 1 and 2. They need the minimum value.
  scaled,
  scaled_fit,
  /// The step 1 / λmax of the local Hessian.
  eigenstep,
  /// Non-linear CG.
  fletcher_reeves,
  polak_ribiere,
  hestenes_stiefel,
  /// `newton` and `bfgs` hold a dense matrix, so they take one rank and up to 2048 unknowns. The other two do
  /// not.
  newton,
  newton_cg,
  bfgs,
  lbfgs,
};

std::span<const Minimizer> all_minimizers();
/// As the command spells it, such as "newton-cg".
std::string_view name(Minimizer method);
/// Throws Error, with the choices, for an unknown name.
Minimizer minimizer_named(std::string_view name);

enum class LineSearch {
  /// To the first zero of the slope, to within rounding.
  exact,
  golden_section,
  /// The next three shorten the step until Armijo's rule holds: to an interpolant's minimum, or by half.
  quadratic,
  cubic,
  armijo,
  strong_wolfe,
};

struct MinimizeProgress {
  Index iteration;
  Index evaluations;
  double value;
  double relative_gradient;
};

struct MinimizeOptions {
  Minimizer method = Minimizer::lbfgs;
  /// By default strong Wolfe for CG and BFGS, and Armijo for the rest. The scaled methods have their own.
  std::optional<LineSearch> line_search;
  /// Stop at ‖g‖ ≤ tolerance · ‖g₀‖.
  double tolerance = 1e-8;
  /// Takes the place of ‖g₀‖, for a first guess that is already good.
  std::optional<double> reference_norm;
  /// Also stop at a step shorter than this. That alone is not convergence.
  double step_tolerance = 0;
  Index max_iterations = 100'000;
  /// The least value of f. With it, convergence also needs f − minimum ≤ tolerance · (f₀ − minimum).
  std::optional<double> minimum;
  /// Begin each line search at Method 1's step, 2 (f − minimum) / |slope|.
  bool scaled_first_step = false;
  /// The steps that L-BFGS remembers.
  int memory = 8;
  /// 0 takes OpenMP's count.
  int threads = 0;
  std::function<void(const MinimizeProgress&)> observer;
  /// Once this is true on any rank, all stop after their step.
  const std::atomic<bool>* cancel = nullptr;
};

struct MinimizeResult {
  StopReason stop_reason = StopReason::converged;
  Minimizer method = Minimizer::lbfgs;
  Index iterations = 0;
  /// Of f, of its gradient, and of the objective's own Hessian product.
  Index evaluations = 0, gradients = 0, hessian_products = 0;
  /// The method's sums over all ranks, without the objective's.
  Index reductions = 0;
  /// f and ‖g‖ / ‖g₀‖ at the x that is returned.
  double value = 0, relative_gradient = 0;
  double seconds = 0;

  bool converged() const { return stop_reason == StopReason::converged; }
  std::string summary() const;
};

/// x holds the first guess, and then the minimiser or the lowest point that was found. Bad arguments throw
/// Error.
MinimizeResult minimize(const Objective& f, std::span<double> x, const MinimizeOptions& options = {});

}  // namespace eigenstep
