// The direction of steepest descent, z = M r, which without a preconditioner M is r itself.
#pragma once

#include <eigenstep/iteration.hpp>

#include <cmath>

namespace eigenstep {

template <class Real>
class Descent {
 public:
  /// ‖r‖, and ρ = ⟨r, z⟩, the square of the norm in which a preconditioned method works.
  struct Norms {
    double residual = 0;
    double rho = 0;
  };

  explicit Descent(const Space& space) : z_(space.local_size()) {}

  std::span<Real> direction(System<Real>& system) {
    return system.preconditioner() ? std::span<Real>(z_) : system.r;
  }

  /// Runs change(part), which may alter r, and brings z up to date. There is no reduction.
  template <class Change>
  void update(System<Real>& system, const Change& change) {
    system.update(fused(system, change));
    if (needs_own_pass(system)) system.preconditioner()->apply(system.r, z_);
  }

  /// The same, and then the sum of measure(part), in the same pass if the preconditioner allows.
  template <class Change, class Measure>
  auto update_and_sum(System<Real>& system, const Change& change, const Measure& measure) {
    const bool is_apart = needs_own_pass(system);
    if (is_apart) update(system, change);
    const auto change_both = fused(system, change);
    return system.sum([&](Part part) {
      if (!is_apart) change_both(part);
      return measure(part);
    });
  }

  template <class Change>
  Norms update_and_measure(System<Real>& system, const Change& change) {
    const auto [squared_norm, rho] =
        update_and_sum(system, change, [&](Part part) { return norms(system, part); });
    return {std::sqrt(squared_norm), rho};
  }

  /// Takes up a new r. Every solve begins with this.
  Norms measure(System<Real>& system) {
    is_in_use_ = system.preconditioner() != nullptr;
    return update_and_measure(system, [](Part) {});
  }

  /// A block's share of ‖r‖² and of ρ.
  std::array<double, 2> norms(System<Real>& system, Part part) const {
    const double squared_norm = part.dot(system.r, system.r);
    return {squared_norm, system.preconditioner() ? part.dot(system.r, z_) : squared_norm};
  }

  void archive(Archive& archive, const Space& space) {
    archive.scalars(is_in_use_);
    if (is_in_use_) archive.vectors(space, z_);
  }

 private:
  static bool needs_own_pass(System<Real>& system) {
    return system.preconditioner() && !system.preconditioner()->is_diagonal();
  }

  template <class Change>
  auto fused(System<Real>& system, const Change& change) {
    return [this, &system, &change, M = system.preconditioner()](Part part) {
      change(part);
      if (const Real* entries = M ? M->diagonal(part) : nullptr) {
        part(z_) = Eigen::Map<const Eigen::ArrayX<Real>>(entries, part.size) * part(system.r);
      }
    };
  }

  Buffer<Real> z_;
  bool is_in_use_ = false;
};

/// Why a step along a direction p with this ⟨p, A p⟩ cannot be taken, if it cannot.
inline std::optional<StopReason> curvature_failure(double curvature) {
  if (!std::isfinite(curvature)) return StopReason::not_finite;
  if (curvature <= 0) return StopReason::not_positive_definite;
  return std::nullopt;
}

/// The same for ρ = ⟨r, M r⟩.
inline std::optional<StopReason> rho_failure(double rho) {
  if (!std::isfinite(rho)) return StopReason::not_finite;
  if (rho <= 0) return StopReason::preconditioner_not_positive_definite;
  return std::nullopt;
}

}  // namespace eigenstep
