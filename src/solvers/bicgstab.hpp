// BiCGStab, for A x = b with any square A, preconditioned on the right. Van der Vorst (1992). Four vectors of
// its own, and two more with a preconditioner; two products and three reductions a step.
#pragma once

#include <cmath>
#include <limits>

#include "solvers/complex_parts.hpp"
#include "spectrum/lanczos.hpp"

namespace eigenstep {

template <class Real>
class Bicgstab final : public Iteration<Real> {
 public:
  Bicgstab(const Space& space, const Options& /*options*/) {
    for (Buffer<Real>* vector : {&shadow_, &p_, &v_, &t_, &Mp_, &Ms_})
      *vector = Buffer<Real>(space.local_size());
  }

  void prepare(System<Real>& system) override { is_complex_ = system.is_complex_linear(); }

  void start(System<Real>& system, double residual_norm) override {
    system.update([&](Part part) { part(shadow_) = part(p_) = part(system.r); });
    state_ = {.rho = residual_norm * residual_norm, .first_norm = residual_norm};
  }

  /// v = A M p,  α = ρ / ⟨r̂, v⟩,  s = r − α v,  t = A M s,  ω = ⟨t, s⟩ / ⟨t, t⟩,  x += α M p + ω M s,
  /// r = s − ω t,  ρ' = ⟨r̂, r⟩,  p = r + (ρ' / ρ) (α / ω) (p − ω v). s takes the place of r.
  Step step(System<Real>& system) override {
    const std::span<Real> r = system.r;
    const Real* Mp = multiply(system, p_, Mp_, v_);
    Product shadow_v = product(system, shadow_.data(), v_.data());
    if (!std::isfinite(shadow_v.squared_right)) return Step::failed(StopReason::not_finite);
    if (shadow_v.squared_right == 0) return Step::failed(StopReason::stagnated);
    if (shadow_v.vanishes() || state_.rho == 0.0) {
      if (++state_.breakdowns > most_breakdowns) return Step::failed(StopReason::breakdown);
      renew_shadow(system);
      Mp = multiply(system, p_, Mp_, v_);
      shadow_v = product(system, shadow_.data(), v_.data());
      if (shadow_v.vanishes()) return Step::failed(StopReason::breakdown);
    }
    const ComplexScalar alpha = state_.rho / shadow_v.value;
    system.update([&](Part part) { add_multiple(part, -alpha, v_.data(), r.data()); });

    const Real* Ms = multiply(system, r, Ms_, t_);
    const ComplexScalar omega = choose_omega(product(system, t_.data(), r.data()));
    const auto [real, imaginary, squared_norm] = system.sum([&](Part part) {
      add_multiple(part, alpha, Mp, system.x.data());
      add_multiple(part, omega, Ms, system.x.data());
      add_multiple(part, -omega, t_.data(), r.data());
      return std::array{part.dot(shadow_, r), imaginary_part(part, shadow_.data(), r.data()), part.dot(r, r)};
    });
    const double norm = std::sqrt(squared_norm);
    // The rounding errors of such a residual are larger than the first one.
    if (norm * epsilon > state_.first_norm) return Step::failed(StopReason::diverged);

    const ComplexScalar rho(real, imaginary);
    const ComplexScalar beta = omega == 0.0 ? 0 : rho / state_.rho * (alpha / omega);
    state_.rho = rho;
    system.update([&](Part part) {
      add_multiple(part, -omega, v_.data(), p_.data());
      BlockCopy<Real> next;
      std::copy_n(&r[part.first], part.size, next.data());
      add_multiple({0, part.size}, beta, &p_[part.first], next.data());
      std::copy_n(next.data(), part.size, &p_[part.first]);
    });
    return {.residual_norm = norm};
  }

  void archive(Archive& archive, const Space& space) override {
    archive.scalars(state_);
    archive.vectors(space, shadow_, p_);
  }

 private:
  static constexpr double epsilon = std::numeric_limits<Real>::epsilon();
  static constexpr Index most_breakdowns = 50;

  struct State {
    ComplexScalar rho;
    double first_norm = 0;
    Index breakdowns = 0;
  };

  /// An inner product, with the squared norms of its two vectors.
  struct Product {
    ComplexScalar value;
    double squared_left, squared_right;

    double bound() const { return std::sqrt(squared_left) * std::sqrt(squared_right); }
    bool vanishes() const { return std::abs(value) <= epsilon / 16 * bound(); }
  };

  double imaginary_part(Part part, const Real* u, const Real* v) const {
    return is_complex_ ? imaginary_dot(part, u, v) : 0;
  }

  Product product(System<Real>& system, const Real* u, const Real* v) const {
    const auto [real, imaginary, left, right] = system.sum([&](Part part) {
      const Real *own_u = u + part.first, *own_v = v + part.first;
      return std::array{dot(own_u, own_v, part.size), imaginary_part(part, u, v),
                        dot(own_u, own_u, part.size), dot(own_v, own_v, part.size)};
    });
    return {{real, imaginary}, left, right};
  }

  /// y = A M u. Returns M u, which is u itself without a preconditioner.
  static const Real* multiply(System<Real>& system, std::span<const Real> u, std::span<Real> Mu,
                              std::span<Real> y) {
    if (system.preconditioner() != nullptr) {
      system.preconditioner()->apply(u, Mu);
      u = Mu;
    }
    system.apply(u, y);
    return u.data();
  }

  /// The ω that minimises the residual vanishes for a nearly skew-symmetric matrix, and the next step divides
  /// by it. It is then lengthened (Sleijpen and van der Vorst, 1995).
  static ComplexScalar choose_omega(const Product& t_s) {
    if (t_s.squared_left == 0) return 0;
    if (std::abs(t_s.value) > std::sqrt(epsilon) * t_s.bound()) return t_s.value / t_s.squared_left;
    return 0.7 * t_s.bound() / t_s.squared_left;
  }

  /// Starts the recurrence again from r, with a random shadow vector r̂.
  void renew_shadow(System<Real>& system) {
    fill_at_random<Real>(system.space(), state_.breakdowns, shadow_);
    system.update([&](Part part) { part(p_) = part(system.r); });
    state_.rho = product(system, shadow_.data(), system.r.data()).value;
  }

  Buffer<Real> shadow_, p_, v_, t_, Mp_, Ms_;
  bool is_complex_ = false;
  State state_;
};

}  // namespace eigenstep
