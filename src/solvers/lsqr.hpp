// LSQR, for the least ‖A x − y‖² + λ‖x‖² with any A. It has CG's iterates on the normal equations, but never
// squares the condition number. Paige and Saunders (1982). Three vectors of the domain and two of the range,
// and one more each for a penalty and a preconditioner; two reductions a step, and a third with a penalty.
//
// It works on the stacked operator [A; √λ I], so that the penalty is on x whatever the first guess.
#pragma once

#include "core/stopwatch.hpp"
#include "solvers/lsqr_normal.hpp"

namespace eigenstep {

template <class Real>
class RectangularLsqr final : public Iteration<Real> {
 public:
  explicit RectangularLsqr(const Space& space) {
    for (Buffer<Real>* vector : {&u_penalty_, &p_, &v_, &w_, &adjoint_})
      *vector = Buffer<Real>(space.local_size());
  }

  void prepare(System<Real>& system) override {
    M_ = system.preconditioner();
    range_ = &system.least_squares()->range();
    root_lambda_ = static_cast<Real>(std::sqrt(system.options().lambda));
    if (u_.size() == range_->local_size()) return;
    u_ = Buffer<Real>(range_->local_size());
    forward_ = Buffer<Real>(range_->local_size());
  }

  /// β u = [y − A x; −√λ x], and α v = Aᴴ u.
  void start(System<Real>& system, double /*residual_norm*/) override {
    const std::span<const Real> y = system.unscaled_data();
    range_->for_each([&](Block block) { Part{block}(u_) = Real(system.scale()) * Part{block}(y); });
    system.update([&](Part part) {
      for (Buffer<Real>* vector : {&p_, &w_}) part(*vector).setZero();
      if (root_lambda_ > 0) part(u_penalty_).setZero();
    });
    const double beta = extend_range(system, system.x, -1, 1);
    const double alpha = extend_domain(system, beta).alpha;
    state_ = {.alpha = alpha, .beta = beta, .rho_bar = alpha, .phi_bar = beta};
    if (alpha > 0) system.update([&](Part part) { advance_direction(part, alpha, 0); });
  }

  Step step(System<Real>& system) override {
    State& s = state_;
    if (std::isnan(s.alpha)) return Step::failed(StopReason::not_finite);
    if (s.alpha < 0) return Step::failed(StopReason::preconditioner_not_positive_definite);
    if (s.alpha == 0) return Step::failed(StopReason::stagnated);
    const double beta = extend_range(system, v(), 1, -s.alpha / s.beta);
    const auto [alpha, plain_alpha] = extend_domain(system, beta);
    if (std::isnan(alpha)) return Step::failed(StopReason::not_finite);

    // The rotation that removes β from the bidiagonal matrix.
    const double rho = std::hypot(s.rho_bar, beta);
    const double cosine = s.rho_bar / rho, sine = beta / rho;
    const auto length = static_cast<Real>(cosine * s.phi_bar / rho);
    s = {.alpha = alpha, .beta = beta, .rho_bar = -cosine * alpha, .phi_bar = sine * s.phi_bar};
    system.update([&, next = alpha](Part part) {
      part(system.x) += length * part(w_);
      if (next > 0) advance_direction(part, next, sine * next / rho);
    });
    return {.residual_norm = s.phi_bar * std::abs(cosine) * plain_alpha};
  }

  void archive(Archive& archive, const Space& space) override {
    archive.scalars(state_);
    archive.vectors(*range_, u_);
    archive.vectors(space, p_, w_);
    if (root_lambda_ > 0) archive.vectors(space, u_penalty_);
    if (M_) archive.vectors(space, v_);
  }

 private:
  struct State {
    double alpha = 0, beta = 0, rho_bar = 0, phi_bar = 0;
  };
  /// The new vector's norm as the preconditioner measures it, negative if that is not definite; and its plain
  /// norm.
  struct Lengths {
    double alpha, plain;
  };

  /// v = M p. With a preconditioner near (AᴴA + λI)⁻¹, the vectors p are orthonormal in its inner product.
  std::span<const Real> v() const { return M_ ? v_ : p_; }

  /// u ← sign · [A; √λ I] vector + kept · u. Returns its norm β, by which it is never divided: that saves a
  /// pass.
  double extend_range(System<Real>& system, std::span<const Real> vector, Real sign, double kept) {
    const Stopwatch watch;
    system.least_squares()->apply(vector, forward_);
    system.result().seconds.products += watch.seconds();
    ++system.result().products;
    double squared_norm = 0;
    system.sum(*range_, {&squared_norm, 1}, [&](Block block, double* term) {
      const Part part{block};
      part(u_) = sign * part(forward_) + Real(kept) * part(u_);
      *term = part.dot(u_, u_);
    });
    if (root_lambda_ == 0) return std::sqrt(squared_norm);
    return std::sqrt(squared_norm + system.sum([&](Part part) {
      part(u_penalty_) = sign * root_lambda_ * part(vector) + Real(kept) * part(u_penalty_);
      return part.dot(u_penalty_, u_penalty_);
    }));
  }

  /// p ← [A; √λ I]ᴴ u / β − β p.
  Lengths extend_domain(System<Real>& system, double beta) {
    if (beta == 0) return {0, 0};
    const Stopwatch watch;
    system.least_squares()->adjoint(u_, adjoint_);
    system.result().seconds.products += watch.seconds();
    const auto combine = [&](Part part) {
      if (root_lambda_ > 0) part(adjoint_) += root_lambda_ * part(u_penalty_);
      part(p_) = Real(1 / beta) * part(adjoint_) - Real(beta) * part(p_);
    };
    if (M_) {
      system.update(combine);
      M_->apply(p_, v_);
    }
    const auto [plain, weighted] = system.sum([&](Part part) {
      if (!M_) combine(part);
      const double squared_norm = part.dot(p_, p_);
      return std::array{squared_norm, M_ ? part.dot(p_, v_) : squared_norm};
    });
    return {std::copysign(std::sqrt(std::abs(weighted)), weighted), std::sqrt(plain)};
  }

  /// Normalises the new vector, and sets w ← v − ratio · w.
  void advance_direction(Part part, double alpha, double ratio) {
    part(p_) *= Real(1 / alpha);
    if (M_) part(v_) *= Real(1 / alpha);
    part(w_) = part(v()) - Real(ratio) * part(w_);
  }

  const Operator<Real>* M_ = nullptr;
  const Space* range_ = nullptr;
  Real root_lambda_ = 0;
  Buffer<Real> u_, forward_;
  Buffer<Real> u_penalty_, p_, v_, w_, adjoint_;
  State state_;
};

/// The form that suits the system.
template <class Real>
class Lsqr final : public Iteration<Real> {
 public:
  Lsqr(const Space& space, const Options& /*options*/) : rectangular_(space), normal_(space) {}

  void prepare(System<Real>& system) override {
    form_ = system.least_squares() ? static_cast<Iteration<Real>*>(&rectangular_) : &normal_;
    form_->prepare(system);
  }
  void start(System<Real>& system, double residual_norm) override { form_->start(system, residual_norm); }
  Step step(System<Real>& system) override { return form_->step(system); }
  void archive(Archive& archive, const Space& space) override { form_->archive(archive, space); }

 private:
  RectangularLsqr<Real> rectangular_;
  NormalLsqr<Real> normal_;
  Iteration<Real>* form_ = nullptr;
};

}  // namespace eigenstep
