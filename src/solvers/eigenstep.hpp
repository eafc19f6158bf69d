// Eigenstep, for A x = b with A symmetric and positive definite: x ← x + r / λ_k, with the λ_k of a schedule.
// A step removes from the error what belongs to the eigenvalue λ_k. Battaglia (2005).
// Two vectors of its own, and CG's while it learns; one product a step, and one reduction a sweep.
#pragma once

#include "solvers/cg.hpp"
#include "solvers/descent.hpp"
#include "solvers/scheduler.hpp"
#include "solvers/system_operator.hpp"
#include "spectrum/not_finite.hpp"

namespace eigenstep {

template <class Real>
class Eigenstep final : public Iteration<Real> {
 public:
  Eigenstep(const Space& space, const Options& options)
      : scheduler_(options.eigenstep, std::numeric_limits<Real>::epsilon()),
        cg_(space, options),
        descent_(space),
        q_(space.local_size()),
        safe_x_(space.local_size()) {}

  void start(System<Real>& system, double residual_norm) override {
    const EigenstepOptions& options = system.options().eigenstep;
    if (options.schedule) {
      scheduler_.adopt(options.schedule->values, options.renew && system.target() > 0);
    } else if (options.kind == ScheduleKind::exact) {
      adopt_eigenvalues(system);
    } else {
      scheduler_.reset();
    }
    restart(system, residual_norm);
  }

  void restart(System<Real>& system, double residual_norm) override {
    position_ = 0;
    if (scheduler_.is_learning()) {
      scheduler_.forget_coefficients();
      cg_.start(system, residual_norm);
    } else {
      norms_ = descent_.measure(system);
    }
  }

  Step step(System<Real>& system) override {
    if (scheduler_.is_learning()) return learn(system);
    if (position_ == 0) {
      if (const auto failure = rho_failure(norms_.rho)) return Step::failed(*failure);
      begin_sweep(system);
    }
    const auto length = static_cast<Real>(1 / scheduler_.sweep()[position_++]);
    const std::span<const Real> z = descent_.direction(system);
    system.apply(z, q_);
    // Updating r, where the source recomputes it, keeps the rounding errors as small as the residual.
    const auto move = [&](Part part) {
      part(system.x) += length * part(z);
      part(system.r) -= length * part(q_);
    };
    if (position_ == std::ssize(scheduler_.sweep()))
      return end_sweep(system, descent_.update_and_measure(system, move));
    descent_.update(system, move);
    if (position_ % steps_between_polls == 0) poll(system);
    return {};
  }

  void finish(System<Real>& system) override {
    const auto [lower, upper] = scheduler_.conclude();
    system.result().schedule_interval = {lower, upper};
    const Options& options = system.options();
    if (options.eigenstep.keep) *options.eigenstep.keep = scheduler_.schedule(options.tolerance);
  }

  void archive(Archive& archive, const Space& space) override {
    scheduler_.archive(archive);
    if (scheduler_.is_learning()) return cg_.archive(archive, space);
    archive.scalars(position_, norms_);
    archive.vectors(space, safe_x_);
    descent_.archive(archive, space);
  }

 private:
  using Norms = typename Descent<Real>::Norms;
  static constexpr Index steps_between_polls = 64;

  void adopt_eigenvalues(System<Real>& system) {
    if (system.preconditioner())
      throw Error("the exact schedule takes no preconditioner: choose another schedule");
    Schedule exact;
    try {
      exact = exact_schedule(all_eigenvalues(SystemOperator(system)));
    } catch (const NotFinite&) {
      // The first step meets it too, and gives the stop reason.
    }
    if (exact.values.empty()) return scheduler_.reset();
    scheduler_.adopt(exact.values, false);
  }

  /// A CG step is the best that a sweep's step could be, and yields a Ritz value besides.
  Step learn(System<Real>& system) {
    const Step step = cg_.step(system);
    if (step.failure) return step;
    const auto [alpha, beta] = cg_.coefficients();
    scheduler_.learn(alpha, beta);
    position_ = 0;
    if (!scheduler_.is_learning()) norms_ = descent_.measure(system);
    return step;
  }

  void begin_sweep(System<Real>& system) {
    const Index limit = system.options().max_iterations.value_or(std::numeric_limits<Index>::max());
    scheduler_.plan(norms_.residual / system.target(), limit - system.result().iterations);
    system.update([&](Part part) { part(safe_x_) = part(system.x); });
  }

  /// The safeguard: a sweep that has raised the residual is undone, and the values are renewed.
  Step end_sweep(System<Real>& system, Norms norms) {
    position_ = 0;
    const double contraction = std::sqrt(std::abs(norms.rho) / norms_.rho);
    if (contraction <= 1) {
      scheduler_.accept(contraction);
      norms_ = norms;
      return {.residual_norm = norms.residual};
    }
    system.update([&](Part part) { part(system.x) = part(safe_x_); });
    if (!system.options().eigenstep.renew) return Step::failed(StopReason::diverged);
    ++system.result().renewals;
    scheduler_.reject(contraction);
    const double norm = system.recompute_residual();
    restart(system, norm);
    return {.residual_norm = norm, .is_recomputed = true};
  }

  /// Requests to stop or to save reach the other ranks only with a reduction, and a sweep may be long.
  static void poll(System<Real>& system) {
    if (system.options().cancel || system.options().checkpointer) system.sum([](Part) { return 0.0; });
  }

  Scheduler scheduler_;
  ConjugateGradients<Real> cg_;
  Descent<Real> descent_;
  Buffer<Real> q_;
  /// The iterate and the norms at the start of the sweep, and the steps since.
  Buffer<Real> safe_x_;
  Norms norms_;
  Index position_ = 0;
};

}  // namespace eigenstep
