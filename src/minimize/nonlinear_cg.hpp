// Non-linear conjugate gradients: d = −g + β d_old. With y = g − g_old, β is ‖g‖² / ‖g_old‖² (Fletcher and
// Reeves), gᵀy / ‖g_old‖² (Polak and Ribière) or gᵀy / d_oldᵀy (Hestenes and Stiefel).
#pragma once

#include <cmath>

#include "minimize/search_state.hpp"

namespace eigenstep {

class NonlinearCg final : public Stepper {
 public:
  NonlinearCg(const Space& space, const MinimizeOptions& /*options*/)
      : d_(space.local_size()), s_(space.local_size()), y_(space.local_size()) {}

  std::optional<StopReason> step(SearchState& state) override {
    const double beta = state.last_step() > 0 ? next_beta(state) : 0;
    old_squared_norm_ = state.gradient_norm() * state.gradient_norm();
    const SearchState::Search search{.kind = LineSearch::strong_wolfe, .curvature = 0.1};
    state.combine(d_, -1, state.gradient(), beta, d_);
    if (state.search(d_, search)) return std::nullopt;
    state.scale(d_, -1, state.gradient());
    return unless(beta > 0 && state.search(d_, search));
  }

 private:
  /// A β of 0 starts afresh.
  double next_beta(SearchState& state) {
    state.last_differences(s_, y_);
    const double squared_norm = state.gradient_norm() * state.gradient_norm();
    const double change = state.dot(state.gradient(), y_);
    double beta = change / old_squared_norm_;
    if (state.options().method == Minimizer::hestenes_stiefel) beta = change / state.dot(d_, y_);
    if (state.options().method == Minimizer::fletcher_reeves) {
      // After a short step the other two restart by themselves. This one needs telling (Powell, 1977).
      const bool is_orthogonal = std::abs(squared_norm - change) < 0.2 * squared_norm;
      beta = is_orthogonal ? squared_norm / old_squared_norm_ : 0;
    }
    return beta > 0 && std::isfinite(beta) ? beta : 0;
  }

  Buffer<double> d_, s_, y_;
  double old_squared_norm_ = 0;
};

}  // namespace eigenstep
