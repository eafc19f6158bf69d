// LSQR where only N = AᴴA + λI and Aᴴy are at hand, as for SENSE, whose fused product never forms A x.
// Paige and Saunders's second bidiagonalisation (1982, section 3) builds the upper bidiagonal R directly:
//   ρ s = A v − θ s_old,   θ' v' = Aᴴ s − ρ v.
// Of each range vector s it needs only t = Aᴴ s. The iterates are LSQR's, and the accuracy that of CG on N.
// Four vectors, and one more for a preconditioner; one product and two reductions a step.
#pragma once

#include "solvers/descent.hpp"

namespace eigenstep {

template <class Real>
class NormalLsqr final : public Iteration<Real> {
 public:
  explicit NormalLsqr(const Space& space)
      : descent_(space), t_(space.local_size()), w_(space.local_size()), product_(space.local_size()) {}

  /// The system's r holds θ v, and with a preconditioner the direction is M times that.
  void start(System<Real>& system, double /*residual_norm*/) override {
    state_ = {.squared_theta = descent_.measure(system).rho};
    system.update([&](Part part) {
      part(t_).setZero();
      part(w_).setZero();
    });
  }

  Step step(System<Real>& system) override {
    if (const auto failure = rho_failure(state_.squared_theta)) return Step::failed(*failure);
    const double theta = std::sqrt(state_.squared_theta);
    const std::span<Real> v = descent_.direction(system);
    system.update([&](Part part) {
      if (system.preconditioner()) part(system.r) *= Real(1 / theta);
      part(v) *= Real(1 / theta);
    });
    system.apply(v, product_);
    const double squared_rho = system.sum([&](Part part) {
      part(t_) = part(product_) - Real(theta) * part(t_);
      return part.dot(v, t_);
    });
    if (const auto failure = curvature_failure(squared_rho)) return Step::failed(*failure);

    const double rho = std::sqrt(squared_rho), phi = -theta * state_.phi / rho;
    const auto norms = descent_.update_and_measure(system, [&](Part part) {
      part(w_) = part(v) - Real(theta / state_.rho) * part(w_);
      part(system.x) += Real(phi / rho) * part(w_);
      part(t_) *= Real(1 / rho);
      part(system.r) = part(t_) - Real(rho) * part(system.r);
    });
    state_ = {norms.rho, rho, phi};
    return {.residual_norm = std::abs(phi) * norms.residual};
  }

  void archive(Archive& archive, const Space& space) override {
    archive.scalars(state_);
    archive.vectors(space, t_, w_);
    descent_.archive(archive, space);
  }

 private:
  struct State {
    double squared_theta = 0, rho = 1, phi = -1;
  };

  Descent<Real> descent_;
  Buffer<Real> t_, w_, product_;
  State state_;
};

}  // namespace eigenstep
