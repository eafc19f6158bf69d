// Restarted GMRES, for A x = b with any square A: x minimises the residual over the Krylov space of one
// cycle. Saad and Schultz (1986). It is preconditioned on the right, so its estimate is of the system's own
// residual. A vector for each step of a cycle, and two more; one product and two reductions a step.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "solvers/arnoldi_basis.hpp"

namespace eigenstep {

template <class Real>
class Gmres final : public Iteration<Real> {
 public:
  Gmres(const Space& space, const Options& options)
      : length_(cycle_length(space, options)),
        basis_(space, length_),
        z_(space.local_size()),
        triangle_(length_ * (length_ + 1) / 2),
        rotations_(length_),
        rhs_(length_ + 1) {}

  void start(System<Real>& system, double residual_norm) override {
    state_ = {};
    begin_cycle(system, residual_norm);
  }

  /// β v_new = A M v − Σ h_k v_k, which is formed in r.
  Step step(System<Real>& system) override {
    if (state_.fruitless_cycles >= 3 && system.target() > 0) return Step::failed(StopReason::stagnated);
    const Index j = state_.steps;
    const std::span<ComplexScalar> h = column(j);
    system.apply(precondition(system, basis_.newest()), system.r);
    const double beta = basis_.orthogonalise(system, system.r, h);
    if (!std::isfinite(beta)) return Step::failed(StopReason::not_finite);

    double norm = beta;
    for (const ComplexScalar entry : h) norm = std::hypot(norm, std::abs(entry));
    const double negligible = 4 * std::numeric_limits<Real>::epsilon() * norm;
    for (Index k = 0; k < j; ++k) rotations_[k].apply(h[k], h[k + 1]);
    const double diagonal = std::hypot(std::abs(h[j]), beta);
    if (diagonal <= negligible) return end_cycle(system);  // A is singular on the Krylov space.
    rotations_[j] = {h[j] / diagonal, beta / diagonal};
    h[j] = diagonal;
    rhs_[j + 1] = 0;
    rotations_[j].apply(rhs_[j], rhs_[j + 1]);
    ++state_.steps;

    // One cycle cannot gain more digits than its basis has.
    const double estimate = std::abs(rhs_[j + 1]);
    const double aim = std::max(system.target(), 4 * basis_.epsilon() * state_.first_norm);
    if (estimate <= aim || beta <= negligible || state_.steps == length_) return end_cycle(system);
    basis_.store(system, j + 1, system.r, beta);
    return {.residual_norm = estimate, .is_provisional = true};
  }

  void finish(System<Real>& system) override { update_iterate(system); }

  void archive(Archive& archive, const Space& space) override {
    archive.scalars(state_);
    const Index steps = std::clamp<Index>(state_.steps, 0, length_ - 1);
    archive.shared(std::as_writable_bytes(std::span(triangle_).first(steps * (steps + 1) / 2)));
    archive.shared(std::as_writable_bytes(std::span(rotations_).first(steps)));
    archive.shared(std::as_writable_bytes(std::span(rhs_).first(steps + 1)));
    basis_.archive(archive, space, steps + 1);
  }

 private:
  struct State {
    /// In this cycle.
    Index steps = 0;
    double first_norm = 0;
    /// The lowest residual at the start of a cycle, and the cycles since.
    double lowest_norm = std::numeric_limits<double>::infinity();
    Index fruitless_cycles = 0;
  };

  /// A Givens rotation.
  struct Rotation {
    ComplexScalar cosine;
    double sine = 0;

    void apply(ComplexScalar& a, ComplexScalar& b) const {
      const ComplexScalar rotated = std::conj(cosine) * a + sine * b;
      b = cosine * b - sine * a;
      a = rotated;
    }
  };

  static Index cycle_length(const Space& space, const Options& options) {
    constexpr Index longest = 10'000;
    if (options.gmres.restart < 1 || options.gmres.restart > longest) {
      throw Error("GMRES must restart after 1 to 10000 steps, not " + std::to_string(options.gmres.restart));
    }
    return std::min(options.gmres.restart, std::max<Index>(space.size(), 1));
  }

  /// Of the Hessenberg matrix, which the rotations make triangular.
  std::span<ComplexScalar> column(Index j) { return std::span(triangle_).subspan(j * (j + 1) / 2, j + 1); }

  std::span<const Real> precondition(System<Real>& system, std::span<const Real> v) {
    if (system.preconditioner() == nullptr) return v;
    system.preconditioner()->apply(v, z_);
    return z_;
  }

  void begin_cycle(System<Real>& system, double residual_norm) {
    state_.first_norm = residual_norm;
    state_.fruitless_cycles = residual_norm < 0.9999 * state_.lowest_norm ? 0 : state_.fruitless_cycles + 1;
    state_.lowest_norm = std::min(state_.lowest_norm, residual_norm);
    rhs_[0] = residual_norm;
    basis_.store(system, 0, system.r, residual_norm);
  }

  Step end_cycle(System<Real>& system) {
    update_iterate(system);
    const double norm = system.recompute_residual();
    if (norm > system.target()) begin_cycle(system, norm);
    return {.residual_norm = norm, .is_recomputed = true};
  }

  /// x += M V y, where y solves the cycle's triangular system.
  void update_iterate(System<Real>& system) {
    const std::span<ComplexScalar> y = std::span(rhs_).first(std::exchange(state_.steps, 0));
    if (y.empty()) return;
    for (Index j = std::ssize(y) - 1; j >= 0; --j) {
      y[j] /= column(j)[j].real();
      for (Index k = 0; k < j; ++k) y[k] -= column(j)[k] * y[j];
    }
    basis_.combine(system, y, system.r);
    const std::span<const Real> correction = precondition(system, system.r);
    system.update([&](Part part) { part(system.x) += part(correction); });
  }

  Index length_;
  ArnoldiBasis<Real> basis_;
  Buffer<Real> z_;
  std::vector<ComplexScalar> triangle_;
  std::vector<Rotation> rotations_;
  std::vector<ComplexScalar> rhs_;
  State state_;
};

}  // namespace eigenstep
