// The eigenvector line search, for A x = b with A symmetric: one exact search along each eigenvector.
// Chourdia (2022). A large system gets the searches along its lowest few, and CG does the rest with those
// deflated (Saad, Yeung, Erhel and Guyomarc'h, 2000). Finding the eigenvectors is set-up, and allocates. Two
// vectors of its own, and three for each eigenvector; one product and three or four reductions a step.
#pragma once

#include <eigenstep/spectrum.hpp>

#include "solvers/conjugate_basis.hpp"
#include "solvers/descent.hpp"
#include "solvers/system_operator.hpp"
#include "spectrum/normalised_operator.hpp"
#include "spectrum/not_finite.hpp"

namespace eigenstep {

template <class Real>
class EigenvectorSearch final : public Iteration<Real> {
 public:
  EigenvectorSearch(const Space& space, const Options& options)
      : reals_each_(space.field() == Field::real ? 1 : 2),
        count_(options.spectrum ? std::ssize(options.spectrum->smallest)
                                : direction_count(space, options, 4, space.size() / reals_each_)),
        searched_(space, reals_each_ * count_),
        p_(space.local_size()),
        q_(space.local_size()) {}

  void start(System<Real>& system, double /*residual_norm*/) override {
    pending_.clear();
    if (const Spectrum* given = system.options().spectrum) {
      queue(system, *given);
    } else {
      queue(system, lowest_pairs(system));
    }
    searched_.clear();
    rho_ = typical_eigenvalue_ = 0;
  }

  void restart(System<Real>& /*system*/, double /*residual_norm*/) override { rho_ = 0; }

  Step step(System<Real>& system) override {
    while (!pending_.empty()) {
      std::copy(pending_.back().begin(), pending_.back().end(), searched_.candidate().begin());
      pending_.pop_back();
      const std::optional<double> eigenvalue = searched_.conjugate_candidate(system);
      if (!eigenvalue || *eigenvalue == 0) continue;
      if (!std::isfinite(*eigenvalue)) return Step::failed(StopReason::not_finite);
      typical_eigenvalue_ = system.preconditioner() ? 1 : std::abs(*eigenvalue);
      return {.residual_norm = searched_.search_and_keep(system, *eigenvalue)};
    }
    return deflated_cg_step(system);
  }

  void archive(Archive& archive, const Space& space) override {
    std::size_t pending = pending_.size();
    archive.scalars(rho_, typical_eigenvalue_, pending);
    pending_.resize(pending, std::vector<double>(space.local_size()));
    for (std::vector<double>& vector : pending_) archive.vectors(space, vector);
    archive.vectors(space, p_);
    searched_.archive(archive, space);
  }

 private:
  /// Deflation is exact for any vectors, and gains almost as much from rough eigenvectors.
  Spectrum lowest_pairs(System<Real>& system) const {
    try {
      Spectrum found =
          spectrum(SystemOperator(system),
                   {.smallest = count_, .largest = 0, .tolerance = 0.5, .max_steps = 1000, .vectors = true});
      system.result().reductions += found.reductions;
      return found;
    } catch (const NotFinite&) {
      return {};  // The first step meets it too, and gives the stop reason.
    }
  }

  /// Lists the vectors to search along, the first one last. A complex eigenvector v is two directions, v and
  /// iv.
  void queue(System<Real>& system, const Spectrum& spectrum) {
    const Space& space = system.space();
    space.communicator().together([&] {
      const auto fits = [&](const Eigenpair& pair) { return std::ssize(pair.vector) == space.local_size(); };
      if (std::ssize(spectrum.smallest) > count_ ||
          !std::all_of(spectrum.smallest.begin(), spectrum.smallest.end(), fits)) {
        throw Error("the spectrum must hold this operator's eigenvectors: compute it with `vectors` set");
      }
    });
    for (auto pair = spectrum.smallest.rbegin(); pair != spectrum.smallest.rend(); ++pair) {
      // A search along the null space would divide by rounding errors.
      if (pair->converged && std::abs(pair->value) <= pair->error_bound) continue;
      if (pair->value < 0) system.result().is_saddle = true;
      if (reals_each_ == 2) multiply_by_i(space, pair->vector, pending_.emplace_back(space.local_size()));
      pending_.push_back(pair->vector);
    }
  }

  /// CG, in which each z = M r is first made conjugate to the eigenvectors.
  Step deflated_cg_step(System<Real>& system) {
    const std::span<Real> z = q_;
    if (const auto* M = system.preconditioner()) {
      M->apply(system.r, z);
    } else {
      system.update([&](Part part) { part(z) = part(system.r); });
    }
    searched_.deflate(system, z, typical_eigenvalue_);
    const double rho = system.dot(system.r, z);
    if (!std::isfinite(rho)) return Step::failed(StopReason::not_finite);
    if (rho == 0) return Step::failed(StopReason::stagnated);
    const auto beta = static_cast<Real>(rho_ > 0 && rho > 0 ? rho / rho_ : 0);
    rho_ = rho;
    system.update([&](Part part) {
      if (beta == 0) part(p_).setZero();
      part(p_) = part(z) + beta * part(p_);
    });

    // Only the searches that correct a negative eigenvector may have a negative curvature.
    const double curvature = system.apply_dot(p_, q_);
    const bool is_correction = rho < 0 && system.result().is_saddle;
    if (const auto failure = curvature_failure(is_correction ? -curvature : curvature)) {
      return Step::failed(*failure);
    }
    const auto alpha = static_cast<Real>(rho / curvature);
    typical_eigenvalue_ = curvature / rho;
    return {.residual_norm = std::sqrt(system.sum([&](Part part) {
              part(system.x) += alpha * part(p_);
              part(system.r) -= alpha * part(q_);
              return part.dot(system.r, system.r);
            }))};
  }

  Index reals_each_, count_;
  std::vector<std::vector<double>> pending_;
  ConjugateBasis<Real> searched_;
  Buffer<Real> p_, q_;
  double rho_ = 0;
  /// Where in CG's spectrum the deflated directions are put, so that correcting them costs no steps.
  double typical_eigenvalue_ = 0;
};

}  // namespace eigenstep
