// Preconditioned conjugate gradients, for A x = b with A symmetric and positive definite.
// Hestenes and Stiefel (1952). Two vectors of its own; one product and two reductions a step.
#pragma once

#include <eigenstep/iteration.hpp>

#include <cmath>

#include "solvers/cg_passes.hpp"

namespace eigenstep {

template <class Real>
class ConjugateGradients final : public Iteration<Real> {
 public:
  ConjugateGradients(const Space& space, const Options& /*options*/)
      : p_(space.local_size()), q_(space.local_size()) {}

  void start(System<Real>& system, double /*residual_norm*/) override {
    if (const auto* M = system.preconditioner()) {
      M->apply(system.r, p_);
    } else {
      system.update([&](Part part) { part(p_) = part(system.r); });
    }
    rho_ = system.dot(system.r, p_);
  }

  /// α = ρ / ⟨p, Ap⟩,  x += α p,  r −= α Ap,  z = M r,  ρ' = ⟨r, z⟩,  p = z + (ρ' / ρ) p.
  Step step(System<Real>& system) override {
    if (rho_ <= 0) return Step::failed(StopReason::preconditioner_not_positive_definite);
    const double curvature = system.apply_dot(p_, q_);
    if (!std::isfinite(curvature)) return Step::failed(StopReason::not_finite);
    if (curvature <= 0) return Step::failed(StopReason::not_positive_definite);

    const auto alpha = static_cast<Real>(rho_ / curvature);
    const auto [squared_norm, rho] = update_residual(system, alpha);
    const auto beta = static_cast<Real>(rho / rho_);
    coefficients_ = {alpha, beta};
    rho_ = rho;

    update_iterate_and_direction(system, alpha, beta);
    return {.residual_norm = std::sqrt(squared_norm)};
  }

  void archive(Archive& archive, const Space& space) override {
    archive.scalars(rho_);
    archive.vectors(space, p_);
  }

  /// The last step's α and β, which hold a row of the Lanczos matrix.
  std::array<double, 2> coefficients() const { return coefficients_; }
  /// The next step's p.
  std::span<const Real> direction() const { return p_; }

 private:
  /// r −= α q. Returns ‖r‖² and ⟨r, z⟩. z takes the place of q, unless M is diagonal: forming z again in the
  /// next pass then costs less than storing it.
  std::array<double, 2> update_residual(System<Real>& system, Real alpha) {
    const std::span<Real> r = system.r;
    const Operator<Real>* M = system.preconditioner();
    if (M != nullptr && !M->is_diagonal()) {
      system.update([&](Part part) { part(r) -= alpha * part(q_); });
      M->apply(r, q_);
      return system.sum([&](Part part) { return std::array{part.dot(r, r), part.dot(r, q_)}; });
    }
    return system.sum([&](Part part) {
      const Index first = part.first;
      return cg_update_residual(part.size, alpha, &q_[first], M ? M->diagonal(part) : nullptr, &r[first]);
    });
  }

  /// x += α p, then p = z + β p.
  void update_iterate_and_direction(System<Real>& system, Real alpha, Real beta) {
    const Operator<Real>* M = system.preconditioner();
    const Real* source = M != nullptr && !M->is_diagonal() ? q_.data() : system.r.data();
    system.update([&](Part part) {
      const Index first = part.first;
      cg_update_direction(part.size, alpha, beta, M ? M->diagonal(part) : nullptr, source + first, &p_[first],
                          &system.x[first]);
    });
  }

  Buffer<Real> p_, q_;
  double rho_ = 0;
  std::array<double, 2> coefficients_{};
};

}  // namespace eigenstep
