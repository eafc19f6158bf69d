#pragma once

#include <limits>

#include "core/journal.hpp"
#include "solvers/cg.hpp"
#include "solvers/methods.hpp"
#include "spectrum/tridiagonal.hpp"

namespace eigenstep {

/// What a plan asks of one run of a method, and what it learns.
struct Supervision {
  /// The run ends if this many iterations fail to lower the residual tenfold; with 0, never.
  Index window = 0;
  /// Whether a run that has taken this many iterations should end, because something else is now cheaper.
  std::function<bool(Index iterations)> should_give_way;
  /// If it is positive, CG goes on past the tolerance while its estimate of the relative error is larger.
  double error_target = 0;
  /// If it is positive, CG also goes on while the weighted residual is a little larger than this.
  double weighted_target = 0;
  /// 1 over the diagonal, or near that.
  std::span<const double> row_weights;

  bool gave_way = false;
  double error = HUGE_VAL;
};

/// A method that a plan may cut short or, if it is CG, prolong.
template <class Real>
class Supervised final : public Iteration<Real> {
 public:
  Supervised(const Space& space, const Options& options, Supervision& supervision)
      : method_(make_iteration<Real>(space, options)),
        cg_(dynamic_cast<ConjugateGradients<Real>*>(method_.get())),
        supervision_(supervision) {}

  void prepare(System<Real>& system) override { method_->prepare(system); }
  void finish(System<Real>& system) override { method_->finish(system); }

  void start(System<Real>& system, double residual_norm) override {
    method_->start(system, residual_norm);
    state_ = {.milestone = residual_norm};
  }

  void restart(System<Real>& system, double residual_norm) override {
    method_->restart(system, residual_norm);
    state_.phi = 1;
    alphas_.clear();
    betas_.clear();
  }

  Step step(System<Real>& system) override {
    const Index iterations = system.result().iterations;
    if (supervision_.should_give_way(iterations)) {
      supervision_.gave_way = true;
      return Step::failed(StopReason::iteration_limit);
    }
    if (supervision_.window > 0 && iterations - state_.milestone_iteration >= supervision_.window) {
      return Step::failed(StopReason::stagnated);
    }
    Step step = method_->step(system);
    if (!step.residual_norm) return step;
    if (*step.residual_norm < state_.milestone / 10) {
      state_.milestone = *step.residual_norm;
      state_.milestone_iteration = iterations;
    }
    if (cg_ == nullptr) return step;
    const bool meets_target = *step.residual_norm <= system.target();
    if (supervision_.error_target > 0) record_coefficients();
    step.is_provisional = meets_target && (has_large_error(system) || misses_weighted_target(system));
    return step;
  }

  void archive(Archive& archive, const Space& space) override {
    method_->archive(archive, space);
    archive.scalars(state_, supervision_.error);
    archive_list(archive, alphas_);
    archive_list(archive, betas_);
  }

 private:
  struct State {
    double milestone = 0;
    Index milestone_iteration = 0;
    /// The least ⟨r, M r⟩ over the Krylov space, as a share of CG's own.
    double phi = 1;
    /// The extreme Ritz values of M A so far.
    double lowest = HUGE_VAL, highest = 0;
  };

  void record_coefficients() {
    const auto [alpha, beta] = cg_->coefficients();
    alphas_.push_back(alpha);
    betas_.push_back(beta);
    state_.phi /= state_.phi + beta;
  }

  /// A few more steps cost far less than a further round. A wide miss needs that round's accurate residual.
  bool misses_weighted_target(System<Real>& system) const {
    if (!(supervision_.weighted_target > 0)) return false;
    const double factor = 1 / (system.scale() * supervision_.weighted_target);
    const double squared = system.sum([&](Part part) {
      double sum = 0;
      for (Index i = part.first; i < part.first + part.size; ++i) {
        const double weighted = supervision_.row_weights[i] * system.r[i] * factor;
        sum += weighted * weighted;
      }
      return sum;
    });
    return squared > 0.9 && squared < 1e6;
  }

  /// The error is at most about φ ‖p‖ / λ_min (Meurant and Tichý, 2019), with the lowest Ritz value for
  /// λ_min. Rounding adds ε times the condition number, which the Ritz values and x's own Rayleigh quotient
  /// bound from below.
  bool has_large_error(System<Real>& system) {
    if (supervision_.error_target == 0) return false;
    const auto [squared_p, squared_x, diagonal_energy, energy] = system.sum([&](Part part) {
      return std::array{part.dot(cg_->direction(), cg_->direction()), part.dot(system.x, system.x),
                        weighted_square(part, system.x),
                        system.scale() * part.dot(system.x, system.unscaled_b())};
    });
    const double step = state_.phi * std::sqrt(squared_p / squared_x);
    if (step <= supervision_.error_target * state_.lowest) update_ritz_values();
    const double condition = std::max(state_.highest / state_.lowest, diagonal_energy / std::abs(energy));
    const double of_rounding = std::numeric_limits<Real>::epsilon() * condition;
    supervision_.error = step / state_.lowest + of_rounding;
    return supervision_.error > std::max(supervision_.error_target, 2 * of_rounding);
  }

  /// One block's share of xᵀD x.
  double weighted_square(Block block, std::span<const Real> x) const {
    double sum = 0;
    for (Index i = block.first; i < block.first + block.size; ++i) {
      const double weight = supervision_.row_weights[i];
      sum += weight > 0 ? x[i] / weight * x[i] : 0;
    }
    return sum;
  }

  void update_ritz_values() {
    Tridiagonal lanczos;
    lanczos.assign_from_cg(alphas_, betas_);
    state_.highest = std::max(state_.highest, lanczos.extreme(End::highest).value);
    const double resolvable = std::numeric_limits<double>::epsilon() * state_.highest;
    state_.lowest = std::min(state_.lowest, std::max(resolvable, lanczos.extreme(End::lowest).value));
  }

  std::unique_ptr<Iteration<Real>> method_;
  ConjugateGradients<Real>* cg_;
  Supervision& supervision_;
  State state_;
  std::vector<double> alphas_, betas_;
};

}  // namespace eigenstep
