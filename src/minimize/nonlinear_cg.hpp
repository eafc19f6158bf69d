// Non-linear conjugate gradients: d = −g + β d_old. With y = g − g_old, β is ‖g‖² / ‖g_old‖² (Fletcher and
// Reeves), gᵀy / ‖g_old‖² (Polak and Ribière) or gᵀy / d_oldᵀy (Hestenes and Stiefel).
#pragma once

#include <cmath>

#include "minimize/path.hpp"

namespace eigenstep {

class NonlinearCg final : public Stepper {
 public:
  NonlinearCg(const Space& space, const MinimizeOptions& /*options*/)
      : d_(space.local_size()), s_(space.local_size()), y_(space.local_size()) {}

  std::optional<StopReason> step(Path& path) override {
    const double beta = path.last_step() > 0 ? next_beta(path) : 0;
    old_squared_norm_ = path.gradient_norm() * path.gradient_norm();
    const Path::Search search{.kind = LineSearch::strong_wolfe, .curvature = 0.1};
    path.combine(d_, -1, path.gradient(), beta, d_);
    if (path.search(d_, search)) return std::nullopt;
    path.scale(d_, -1, path.gradient());
    return unless(beta > 0 && path.search(d_, search));
  }

 private:
  /// A β of 0 starts afresh.
  double next_beta(Path& path) {
    path.last_differences(s_, y_);
    const double squared_norm = path.gradient_norm() * path.gradient_norm();
    const double change = path.dot(path.gradient(), y_);
    double beta = change / old_squared_norm_;
    if (path.options().method == Minimizer::hestenes_stiefel) beta = change / path.dot(d_, y_);
    if (path.options().method == Minimizer::fletcher_reeves) {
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
