// Minimisers that move along the gradient.
#pragma once

#include <cmath>
#include <limits>

#include "minimize/search_state.hpp"
#include "spectrum/lanczos.hpp"

namespace eigenstep {

class GradientDescent final : public Stepper {
 public:
  GradientDescent(const Space& space, const MinimizeOptions& /*options*/) : d_(space.local_size()) {}

  std::optional<StopReason> step(SearchState& state) override {
    state.scale(d_, -1, state.gradient());
    return unless(state.search(d_, {LineSearch::armijo}));
  }

 private:
  Buffer<double> d_;
};

/// D'Alves (2016): d = −2 (f − f*) g / ‖g‖². Method 1 takes d whole, and Method 2 fits parabolas along it.
class ScaledDescent final : public Stepper {
 public:
  ScaledDescent(const Space& space, const MinimizeOptions& options) : d_(space.local_size()) {
    if (options.minimum) return;
    throw Error(std::string(name(options.method)) +
                " needs the minimum value: give it, or choose another method");
  }

  std::optional<StopReason> step(SearchState& state) override {
    const double minimum = *state.options().minimum, gap = state.value() - minimum;
    const double rounding = 64 * std::numeric_limits<double>::epsilon() * std::abs(minimum);
    if (gap < -rounding) return StopReason::wrong_minimum;
    if (gap <= rounding) {
      // f − f* has cancelled, while the slope still tells where the minimum is.
      state.scale(d_, -1, state.gradient());
      return unless(state.search(d_, {.kind = LineSearch::strong_wolfe, .curvature = 0.1}));
    }
    state.scale(d_, -2 * gap / state.gradient_norm() / state.gradient_norm(), state.gradient());
    return unless(state.options().method == Minimizer::scaled ? state.leap(d_)
                                                              : state.search_by_parabolas(d_));
  }

 private:
  Buffer<double> d_;
};

/// Eigenstep beyond quadratics: the step 1 / λmax of the local Hessian, by Lanczos from the gradient. Since
/// the Hessian changes along the step, Armijo's rule guards it.
class HessianEigenstep final : public Stepper {
 public:
  HessianEigenstep(const Space& space, const MinimizeOptions& /*options*/)
      : lanczos_(space, lanczos_steps), d_(space.local_size()) {}

  std::optional<StopReason> step(SearchState& state) override {
    const Index reductions_before = lanczos_.reductions();
    lanczos_.start(state.gradient());
    try {
      for (Index k = 0; k < std::min(lanczos_steps, state.space().size()); ++k) {
        if (!lanczos_.step(state)) break;
      }
    } catch (const NotFinite&) {
      return StopReason::not_finite;
    }
    state.result().reductions += lanczos_.reductions() - reductions_before;

    const double largest = lanczos_.matrix().ritz_values().back().value;
    state.scale(d_, -1, state.gradient());
    return unless(
        state.search(d_, {LineSearch::armijo, largest > 0 ? std::optional(1 / largest) : std::nullopt}));
  }

 private:
  static constexpr Index lanczos_steps = 6;
  Lanczos<double> lanczos_;
  Buffer<double> d_;
};

}  // namespace eigenstep
