// Gradient methods, for A x = b with A symmetric and positive definite: x ← x + α r. They differ only in α.
// One vector of their own; one product and two reductions a step.
#pragma once

#include "core/random.hpp"
#include "solvers/descent.hpp"
#include "solvers/gradient_moments.hpp"

namespace eigenstep {

template <class Real>
class GradientMethod : public Iteration<Real> {
 public:
  GradientMethod(const Space& space, const Options& /*options*/) : descent_(space), q_(space.local_size()) {}

  void start(System<Real>& system, double /*residual_norm*/) override {
    rho_ = descent_.measure(system).rho;
    last_ = {};
    steps_ = 0;
    operator_norm_ = 0;
  }

  Step step(System<Real>& system) override {
    if (const auto failure = rho_failure(rho_)) return Step::failed(*failure);
    const std::span<const Real> z = descent_.direction(system);
    GradientMoments now{.rho = rho_, .curvature = system.apply_dot(z, q_)};
    if (const auto failure = curvature_failure(now.curvature)) return Step::failed(*failure);
    // A residual in the null space would throw x so far along it that rounding spoils the rest.
    operator_norm_ = std::max(operator_norm_, 1 / now.cauchy_step());
    if (now.cauchy_step() * operator_norm_ > 0.01 / std::numeric_limits<Real>::epsilon()) {
      return Step::failed(StopReason::stagnated);
    }
    if (const auto failure = objection(system, now)) return Step::failed(*failure);

    const auto alpha = static_cast<Real>(step_length(system, now));
    const auto [squared_norm, rho, coupling] = descent_.update_and_sum(
        system,
        [&](Part part) {
          part(system.x) += alpha * part(z);
          part(system.r) -= alpha * part(q_);
        },
        [&](Part part) {
          const auto norms = descent_.norms(system, part);
          return std::array{norms[0], norms[1], part.dot(q_, z)};
        });
    last_ = {now.rho, now.curvature, alpha, coupling};
    rho_ = rho;
    ++steps_;
    return {.residual_norm = std::sqrt(squared_norm)};
  }

  void archive(Archive& archive, const Space& space) override {
    archive.scalars(rho_, operator_norm_, last_, steps_);
    descent_.archive(archive, space);
  }

 protected:
  /// A reason not to take the step.
  virtual std::optional<StopReason> objection(System<Real>& /*system*/, const GradientMoments& /*now*/) {
    return std::nullopt;
  }
  virtual double step_length(System<Real>& system, const GradientMoments& now) const = 0;

  /// The step before, if `steps_` is not 0.
  GradientMoments last_;
  Index steps_ = 0;

 private:
  Descent<Real> descent_;
  Buffer<Real> q_;
  double rho_ = 0, operator_norm_ = 0;
};

/// Cauchy (1847): the exact line search.
template <class Real>
class SteepestDescent final : public GradientMethod<Real> {
  using GradientMethod<Real>::GradientMethod;
  double step_length(System<Real>& /*system*/, const GradientMoments& now) const override {
    return now.cauchy_step();
  }
};

/// Raydan and Svaiter (2002): that step times a factor in (0, 2), which breaks its zigzag.
template <class Real>
class RelaxedDescent final : public GradientMethod<Real> {
  using GradientMethod<Real>::GradientMethod;

  void prepare(System<Real>& system) override {
    const double factor = system.options().relaxation.value_or(1);
    if (!(factor > 0 && factor < 2)) throw Error("the relaxation must lie strictly between 0 and 2");
  }
  double step_length(System<Real>& system, const GradientMoments& now) const override {
    const double drawn = 2 * random_uniform(0, system.result().iterations);
    return system.options().relaxation.value_or(drawn) * now.cauchy_step();
  }
};

/// Barzilai and Borwein (1988): sᵀs / sᵀy for the last step s and y = A s, which is the last Cauchy step.
template <class Real>
class BarzilaiBorwein final : public GradientMethod<Real> {
  using GradientMethod<Real>::GradientMethod;
  double step_length(System<Real>& /*system*/, const GradientMoments& now) const override {
    return (this->steps_ == 0 ? now : this->last_).cauchy_step();
  }
};

/// Their other step, sᵀy / yᵀy, which is never longer.
template <class Real>
class ShortBarzilaiBorwein final : public GradientMethod<Real> {
  using GradientMethod<Real>::GradientMethod;
  double step_length(System<Real>& /*system*/, const GradientMoments& now) const override {
    if (this->steps_ == 0) return now.cauchy_step();
    const GradientMoments& last = this->last_;
    // ⟨A z, z_next⟩ = ⟨z, A z⟩ − α ⟨A z, M A z⟩, so the last of these needs no pass of its own.
    const double length = last.alpha * last.curvature / (last.curvature - last.coupling);
    return length > 0 ? std::min(length, last.cauchy_step()) : last.cauchy_step();
  }
};

/// Raydan and Svaiter (2002): each Cauchy step is taken twice.
template <class Real>
class CauchyBarzilaiBorwein final : public GradientMethod<Real> {
  using GradientMethod<Real>::GradientMethod;
  double step_length(System<Real>& /*system*/, const GradientMoments& now) const override {
    return (this->steps_ % 2 == 0 ? now : this->last_).cauchy_step();
  }
};

}  // namespace eigenstep
