// MINRES, for A x = b with A symmetric, definite or not: x minimises the residual over the Krylov space.
// Paige and Saunders (1975). Five vectors of its own; one product and two reductions a step. A preconditioner
// adds two vectors and a reduction.
#pragma once

#include "solvers/descent.hpp"

namespace eigenstep {

template <class Real>
class Minres final : public Iteration<Real> {
 public:
  Minres(const Space& space, const Options& /*options*/) {
    for (Buffer<Real>* vector : {&u_old_, &u_, &u_new_, &z_, &z_new_, &w_old_, &w_}) {
      *vector = Buffer<Real>(space.local_size());
    }
  }

  void prepare(System<Real>& system) override { M_ = system.preconditioner(); }

  void start(System<Real>& system, double /*residual_norm*/) override {
    system.update([&](Part part) {
      part(u_) = part(system.r);
      for (Buffer<Real>* vector : {&u_old_, &w_old_, &w_}) part(*vector).setZero();
    });
    if (M_) M_->apply(u_, z_);
    const double norm = std::sqrt(system.dot(u_, z()));
    state_ = {.phi_bar = norm};
    if (norm > 0) system.update([&](Part part) { normalise(part, u_, z_, norm); });
  }

  Step step(System<Real>& system) override {
    State& s = state_;
    if (!(std::abs(s.phi_bar) > 0)) return Step::failed(StopReason::preconditioner_not_positive_definite);
    const auto [alpha, squared_beta] = lanczos_step(system);
    if (!std::isfinite(squared_beta)) return Step::failed(StopReason::not_finite);
    if (squared_beta < 0) return Step::failed(StopReason::preconditioner_not_positive_definite);
    const double beta = std::sqrt(squared_beta);

    // The last two rotations turn the new column (β_old, α, β) into (ε, δ, γ̄, β), and the next removes its β.
    const double epsilon = s.old_sine * s.beta;
    const double delta = s.cosine * s.old_cosine * s.beta + s.sine * alpha;
    const double gamma_bar = s.cosine * alpha - s.sine * s.old_cosine * s.beta;
    const double gamma = std::hypot(gamma_bar, beta);
    // ‖A r‖ / ‖r‖. Once it vanishes, what is left of b lies in the null space.
    const double norm = std::max(s.operator_norm, std::hypot(s.beta, alpha, beta));
    if (std::hypot(gamma_bar, s.cosine * beta) <= 2 * std::numeric_limits<Real>::epsilon() * norm) {
      return Step::failed(StopReason::stagnated);
    }
    const double cosine = gamma_bar / gamma, sine = beta / gamma;
    const double phi = cosine * s.phi_bar;
    s = {beta, -sine * s.phi_bar, cosine, sine, s.cosine, s.sine, norm};

    system.update([&](Part part) {
      part(w_old_) = (part(z()) - Real(delta) * part(w_) - Real(epsilon) * part(w_old_)) * Real(1 / gamma);
      part(system.x) += Real(phi) * part(w_old_);
      if (beta > 0) normalise(part, u_new_, z_new_, beta);
    });
    std::swap(w_old_, w_);
    std::swap(u_old_, u_);
    std::swap(u_, u_new_);
    std::swap(z_, z_new_);
    return {.residual_norm = M_ ? update_residual(system) : std::abs(s.phi_bar)};
  }

  void archive(Archive& archive, const Space& space) override {
    archive.scalars(state_);
    archive.vectors(space, u_old_, u_, w_old_, w_);
    if (M_) archive.vectors(space, z_);
  }

 private:
  struct State {
    double beta = 0;
    /// ± the residual's norm, as the preconditioner measures it.
    double phi_bar = 0;
    double cosine = 1, sine = 0, old_cosine = 1, old_sine = 0;
    double operator_norm = 0;
  };

  /// M u, for the Lanczos vector u.
  std::span<const Real> z() const { return M_ ? z_ : u_; }

  void normalise(Part part, Buffer<Real>& u, Buffer<Real>& Mu, double norm) const {
    part(u) *= Real(1 / norm);
    if (M_) part(Mu) *= Real(1 / norm);
  }

  /// β u_new = A z − α u − β_old u_old. Returns α and β².
  std::array<double, 2> lanczos_step(System<Real>& system) {
    system.apply(z(), u_new_);
    const double alpha = system.sum([&](Part part) {
      part(u_new_) -= Real(state_.beta) * part(u_old_);
      return part.dot(z(), u_new_);
    });
    const auto orthogonalise = [&](Part part) { part(u_new_) -= Real(alpha) * part(u_); };
    if (M_) {
      system.update(orthogonalise);
      M_->apply(u_new_, z_new_);
    }
    return {alpha, system.sum([&](Part part) {
              if (!M_) orthogonalise(part);
              return part.dot(u_new_, M_ ? z_new_ : u_new_);
            })};
  }

  /// The tolerance is on the plain norm, which φ̄ is not: r ← sin² r + φ̄ cos u (Choi, 2006).
  double update_residual(System<Real>& system) {
    const auto kept = Real(state_.sine * state_.sine), added = Real(state_.phi_bar * state_.cosine);
    return std::sqrt(system.sum([&](Part part) {
      part(system.r) = kept * part(system.r) + added * part(u_);
      return part.dot(system.r, system.r);
    }));
  }

  const Operator<Real>* M_ = nullptr;
  Buffer<Real> u_old_, u_, u_new_, z_, z_new_, w_old_, w_;
  State state_;
};

}  // namespace eigenstep
