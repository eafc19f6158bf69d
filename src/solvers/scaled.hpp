// The scaled gradient methods, for A x = b with A symmetric and positive definite. They use the least value
// f* of f = ½ xᵀA x − bᵀx, given or estimated. D'Alves (2016). The storage and the cost are a gradient
// method's.
#pragma once

#include "solvers/gap.hpp"
#include "solvers/gradient.hpp"

namespace eigenstep {

/// Method 1: d = −2 (f − f*) g / ‖g‖², x ← x + d.
template <class Real>
class ScaledGradient : public GradientMethod<Real> {
 public:
  using GradientMethod<Real>::GradientMethod;

  void start(System<Real>& system, double residual_norm) override {
    GradientMethod<Real>::start(system, residual_norm);
    const std::optional<Minimum>& minimum = system.options().minimum;
    gap_ = minimum ? claimed_gap(system, *minimum) : Gap(epsilon);
  }

  void restart(System<Real>& system, double residual_norm) override {
    GradientMethod<Real>::start(system, residual_norm);
    gap_.forget();
  }

  void archive(Archive& archive, const Space& space) override {
    GradientMethod<Real>::archive(archive, space);
    archive.scalars(gap_);
  }

 protected:
  std::optional<StopReason> objection(System<Real>& system, const GradientMoments& now) override {
    const Gap::Verdict verdict = gap_.update(this->steps_ > 0 ? &this->last_ : nullptr, now);
    if (verdict == Gap::Verdict::revised) ++system.result().renewals;
    return verdict == Gap::Verdict::wrong ? std::optional(StopReason::wrong_minimum) : std::nullopt;
  }

  double step_length(System<Real>& /*system*/, const GradientMoments& now) const override {
    return 2 * gap_.value() / now.rho;
  }

 private:
  static constexpr double epsilon = std::numeric_limits<Real>::epsilon();

  static Gap claimed_gap(System<Real>& system, const Minimum& minimum) {
    if (!std::isfinite(minimum.value)) throw Error("the minimum must be a finite number");
    const double scale = system.scale();
    // f = −½ ⟨x, b + r⟩, and ‖A x − y‖² + λ‖x‖² = 2 f + ‖y‖².
    const double value = -0.5 * system.sum([&](Part part) {
      return scale * part.dot(system.x, system.unscaled_b()) + part.dot(system.x, system.r);
    });
    double least = minimum.value;
    if (const auto* A = system.least_squares()) {
      double squared_data = 0;
      system.sum(A->range(), {&squared_data, 1},
                 [y = system.unscaled_data()](Block block, double* term) { *term = Part{block}.dot(y, y); });
      least = (least - squared_data) / 2;
    }
    least = least * scale * scale;
    return {value - least, std::abs(value) + std::abs(least), minimum.is_estimate, epsilon};
  }

  Gap gap_;
};

/// Method 2 moves to the minimum of the parabola through f(x), gᵀd and f(x + d). A quadratic is that
/// parabola, so the first fit meets Armijo's rule, and whatever the scale of d the step is Cauchy's.
template <class Real>
class FittedScaledGradient final : public ScaledGradient<Real> {
  using ScaledGradient<Real>::ScaledGradient;
  double step_length(System<Real>& /*system*/, const GradientMoments& now) const override {
    return now.cauchy_step();
  }
};

}  // namespace eigenstep
