// Conjugate gradients with one reduction a step, for A x = b with A symmetric and positive definite.
// Chronopoulos and Gear (1989). Three vectors of its own; one product a step, and one more in all than CG.
#pragma once

#include "solvers/descent.hpp"

namespace eigenstep {

template <class Real>
class SingleReductionCg final : public Iteration<Real> {
 public:
  SingleReductionCg(const Space& space, const Options& /*options*/)
      : descent_(space), p_(space.local_size()), q_(space.local_size()), w_(space.local_size()) {}

  void start(System<Real>& system, double /*residual_norm*/) override {
    rho_ = descent_.measure(system).rho;
    curvature_ = system.apply_dot(descent_.direction(system), w_);
    beta_ = 0;
    system.update([&](Part part) {
      part(p_).setZero();
      part(q_).setZero();
    });
  }

  /// As CG, but q = A p follows from w = A z, and so does ⟨p, A p⟩ = ⟨z, w⟩ − β ρ / α_old.
  Step step(System<Real>& system) override {
    if (const auto failure = rho_failure(rho_)) return Step::failed(*failure);
    if (curvature_ <= 0 && beta_ > 0) start(system, 0);  // The difference may have cancelled: measure it.
    if (const auto failure = curvature_failure(curvature_)) return Step::failed(*failure);

    const auto alpha = static_cast<Real>(rho_ / curvature_), beta = static_cast<Real>(beta_);
    const std::span<const Real> z = descent_.direction(system);
    descent_.update(system, [&](Part part) {
      part(p_) = part(z) + beta * part(p_);
      part(q_) = part(w_) + beta * part(q_);
      part(system.x) += alpha * part(p_);
      part(system.r) -= alpha * part(q_);
    });
    system.apply(z, w_);
    const auto [squared_norm, rho, quotient] = system.sum([&](Part part) {
      const auto norms = descent_.norms(system, part);
      return std::array{norms[0], norms[1], part.dot(z, w_)};
    });
    beta_ = rho / rho_;
    curvature_ = quotient - beta_ * beta_ * curvature_;
    rho_ = rho;
    return {.residual_norm = std::sqrt(squared_norm)};
  }

  void archive(Archive& archive, const Space& space) override {
    archive.scalars(rho_, curvature_, beta_);
    archive.vectors(space, p_, q_, w_);
    descent_.archive(archive, space);
  }

 private:
  Descent<Real> descent_;
  Buffer<Real> p_, q_, w_;
  double rho_ = 0, curvature_ = 0, beta_ = 0;
};

}  // namespace eigenstep
