#include "sparse/plan/plan_run.hpp"

#include <eigenstep/solver.hpp>

#include "sparse/plan/supervised.hpp"

namespace eigenstep {
namespace {

using Role = Stage::Role;

/// With so few entries a factorisation takes a millisecond or two, and checks every solution.
constexpr Index tiny_entries = 5000;

void copy(const Space& space, std::span<const double> from, std::span<double> to) {
  space.for_each([&](Block block) { Part{block}(to) = Part{block}(from); });
}

void add_counts(Result& total, const Result& round) {
  const Result before = std::exchange(total, round);
  total.iterations += before.iterations;
  total.products += before.products;
  total.reductions += before.reductions;
  total.renewals += before.renewals;
  total.is_saddle |= before.is_saddle;
  total.seconds.products += before.seconds.products;
  total.seconds.reductions += before.seconds.reductions;
}

/// The condition number at which CG would have converged as quickly as this round did.
double apparent_condition(const Result& round) {
  const double reduction = std::clamp(round.relative_residual, 1e-16, 1.0);
  return 1 + std::pow(2 * static_cast<double>(round.products) / std::log(2 / reduction), 2);
}

}  // namespace

PlanRun::PlanRun(const StoredSystem& system, const Plan& plan, Toolbox& toolbox, Precision precision,
                 std::span<const double> b, std::span<double> x, const Options& options)
    : system_(system),
      plan_(plan),
      toolbox_(toolbox),
      precision_(precision),
      space_(system.matrix().domain()),
      b_(b),
      x_(x),
      options_(options),
      error_target_(plan.controls_error ? 100 * options.tolerance : 0),
      first_guess_(std::ssize(x)),
      best_(std::ssize(x)),
      correction_(std::ssize(x)),
      first_guess_is_zero_(norm(space_, x) == 0) {
  enter(0);
  if (first_guess_is_zero_) return;
  copy(space_, x, first_guess_);
  state_.first = state_.best = {system.residuals(b, x, options.tolerance)};
}

void PlanRun::archive(Archive& archive) {
  state_.archive(archive);
  if (state_.best_attempt >= 0) archive.vectors(space_, best_);
  if (state_.round > 0) archive.vectors(space_, x_);
}

void PlanRun::enter(Index stage_index) {
  state_.stage_index = stage_index;
  state_.stage = plan_.stages[stage_index];
  state_.round = 0;
  state_.round_tolerance = options_.tolerance;
}

StopReason PlanRun::run() {
  const Index count = std::ssize(plan_.stages);
  StopReason reason = StopReason::stagnated;
  for (bool is_under_way = !state_.attempts.empty() || state_.stage_index < 0;; is_under_way = false) {
    if (is_under_way || should_try(state_.stage)) {
      if (!is_under_way || state_.attempts.empty()) {
        state_.attempts.push_back({state_.stage.method_name(), state_.stage.preconditioner});
      }
      reason = run_stage();
      if (reason == StopReason::cancelled) return reason;
      const bool is_out_of_iterations =
          options_.max_iterations && state_.total.iterations >= *options_.max_iterations;
      if (is_good(state_.best) || is_out_of_iterations || options_.tolerance == 0) break;
    }
    // A plan of one stage has had its turn if a checkpoint of format 1 was in it.
    if (state_.stage_index + 1 == count || count == 1) break;
    enter(state_.stage_index + 1);
  }
  restore_best();
  return reason;
}

bool PlanRun::has_stage_after(Role role) const {
  return std::any_of(plan_.stages.begin() + state_.stage_index + 1, plan_.stages.end(),
                     [&](const Stage& stage) { return stage.role == role; });
}

bool PlanRun::should_try(const Stage& stage) {
  const PlanState::Findings& found = state_.found;
  const bool has_factored = std::any_of(state_.attempts.begin(), state_.attempts.end(),
                                        [](const Attempt& attempt) { return attempt.method == "direct"; });
  const auto entries = static_cast<double>(system_.properties().entries);
  switch (stage.role) {
    case Role::any_factorisation:
      return true;
    case Role::cheap_factorisation:
      return options_.tolerance > 0 && toolbox_.products_to_factor() <= std::max(5000.0, 2e8 / entries);
    case Role::factorisation:
      // Where an iteration has reached rounding, little is left to gain.
      return !has_factored && !(system_.properties().first_empty_row && !system_.lambda()) &&
             toolbox_.products_to_factor() < (found.is_at_rounding ? 2e9 / entries : HUGE_VAL);
    case Role::least_squares: {
      // A factorisation's solution of a singular system has an arbitrary part in the null space.
      const bool best_is_factored =
          state_.best_attempt >= 0 && state_.attempts[state_.best_attempt].method == "direct";
      if (meets_tolerance(state_.best)) return found.is_singular && best_is_factored;
      return found.is_singular || !found.is_at_rounding;
    }
    case Role::if_indefinite:
    case Role::iteration:
      break;
  }
  // An iteration may still solve a singular system, since it does not run far along a null vector.
  if (has_factored && (!found.is_singular || meets_tolerance(state_.best))) return false;
  if (found.wants_factorisation || found.is_at_rounding) return false;
  if (stage.role == Role::if_indefinite ? !found.is_indefinite : found.is_indefinite) return false;
  const std::string& failure = toolbox_.preconditioner_of(stage).failure;
  if (failure.empty() || !plan_.controls_error || system_.lambda()) return true;
  state_.obstacles.push_back(failure);
  return false;
}

StopReason PlanRun::run_stage() {
  if (state_.round == 0 && state_.attempts.size() > 1) {
    // With a singular matrix, the best iterate may have a large part in the null space.
    const bool starts_afresh = state_.stage.role == Role::least_squares || state_.found.is_singular;
    starts_afresh ? copy(space_, first_guess_, x_) : restore_best();
  }
  if (state_.stage.factors()) return factor();
  const StopReason reason = iterate();
  state_.attempts.back().stop_reason = reason;
  state_.found.is_indefinite |= reason == StopReason::not_positive_definite ||
                                reason == StopReason::preconditioner_not_positive_definite;
  return reason;
}

StopReason PlanRun::factor() {
  Attempt& attempt = state_.attempts.back();
  if (options_.max_iterations == 0) return attempt.stop_reason = StopReason::iteration_limit;
  const DirectOutcome outcome = toolbox_.direct().solve(b_, x_);
  PlanState::Findings& found = state_.found;
  found.is_singular = outcome.is_singular && !(outcome.is_solved && system_.has_constant_null_space());
  if (found.is_singular) state_.best.error = HUGE_VAL;
  if (!outcome.is_solved) return attempt.stop_reason = StopReason::singular;
  const Quality reached = judge(outcome.is_singular ? HUGE_VAL : outcome.error + epsilon() / 2);

  if (meets_tolerance(state_.best) && state_.best_attempt >= 0) {
    space_.for_each([&](Block block) { Part{block}(correction_) = Part{block}(x_)-Part{block}(best_); });
    const double distance = norm(space_, correction_) / norm(space_, x_);
    if (outcome.is_singular || distance <= error_target_ / 10) {
      state_.best.error = distance + reached.error;
      found.is_checked_by_factorisation = true;
      state_.attempts.pop_back();
      return StopReason::converged;
    }
  }
  state_.total.iterations += attempt.iterations = outcome.steps;
  state_.total.products += outcome.steps;
  if (options_.observer) {
    if (state_.attempts.size() == 1) options_.observer({0, 0, state_.first.residuals.plain});
    options_.observer({state_.total.iterations, state_.total.products, reached.residuals.plain});
  }
  consider(reached, reached.error <= error_target_);
  if (meets_tolerance(reached)) return StopReason::converged;
  if (outcome.is_singular) return attempt.stop_reason = StopReason::singular;
  find_if_at_rounding(reached);
  found.is_at_rounding = true;
  return attempt.stop_reason = StopReason::stagnated;
}

StopReason PlanRun::iterate() {
  for (;; ++state_.round) {
    const bool trusts_ritz_values = state_.round == 0 && state_.stage.role == Role::iteration;
    Supervision supervision{
        .window = options_.tolerance > 0 ? state_.stage.window : 0,
        .should_give_way = [this](Index iterations) { return should_give_way(iterations); },
        .error_target = trusts_ritz_values ? error_target_ : 0,
        .row_weights = system_.properties().row_weights};
    // With rows of about one size, the plain residual bounds the scaled one.
    if (state_.round == 0 && !system_.lambda() && system_.properties().row_contrast() > 100) {
      supervision.weighted_target = 100 * options_.tolerance * norm(space_, b_, supervision.row_weights);
    }
    const Result round = run_round(supervision);
    add_counts(state_.total, round);
    state_.attempts.back().iterations += round.iterations;
    if (round.stop_reason == StopReason::cancelled) return round.stop_reason;

    const Quality reached = judge(estimate_error(round, supervision));
    const bool is_shortest = state_.stage.role == Role::least_squares && round.converged();
    state_.found.is_least_squares = is_shortest;
    state_.found.wants_factorisation |= supervision.gave_way;
    // A correction that was not found may have gone far along a null vector.
    if (state_.round == 0 || round.converged() || !meets_tolerance(state_.best))
      consider(reached, is_shortest);
    if (is_good(reached)) return StopReason::converged;
    if (const auto end = plan_next_round(round, reached)) {
      return meets_tolerance(reached) && !supervision.gave_way ? StopReason::converged : *end;
    }
    state_.current = reached;
  }
}

/// Sets the next round's tolerance, or returns why there is none.
std::optional<StopReason> PlanRun::plan_next_round(const Result& round, const Quality& reached) {
  constexpr Index most_rounds = 12;
  if (state_.stage.role == Role::least_squares)
    return round.converged() ? StopReason::singular : round.stop_reason;
  if (is_least_squares_stage() && !system_.lambda()) return StopReason::stagnated;
  const bool is_first = state_.round == 0, meets = meets_tolerance(reached);
  if (meets && state_.found.is_singular) return StopReason::converged;
  const bool has_stalled = round.stop_reason == StopReason::stagnated;
  const bool is_at_rounding = !meets && (has_stalled || round.converged()) && find_if_at_rounding(reached);
  // A correction from the accurate residual gets nearer to the rounded solution than the iteration could.
  if (!round.converged() && !(is_first && is_at_rounding && plan_.controls_error)) return round.stop_reason;

  const Quality& before = state_.current;
  const double missed_by = reached.residuals.tolerance_met() / options_.tolerance;
  const bool has_gained = meets ? !(reached.error > before.error / 2) || !meets_tolerance(before)
                                : reached.residuals.tolerance_met() < before.residuals.tolerance_met() / 2;
  if (options_.tolerance == 0 || (!is_first && !has_gained) || state_.round == most_rounds)
    return StopReason::stagnated;

  const bool is_unverified = is_first && plan_.controls_error && !std::isfinite(reached.error);
  const Index entries = system_.properties().entries;
  if (is_unverified && meets && entries <= quickly_analysed && has_stage_after(Role::factorisation)) {
    const double spent = static_cast<double>(round.products) + 2e7 / static_cast<double>(entries + 1);
    state_.found.wants_factorisation = toolbox_.products_to_factor() <= 4 * spent;
    if (state_.found.wants_factorisation) return StopReason::converged;
  }
  double reduction = meets ? 1 : 0.3 / missed_by;
  // A correction shows the error only once the residual has fallen by more than the condition number.
  const double revealing = is_unverified && may_hide_error(system_) ? 1e-7 : 0.1 / apparent_condition(round);
  if (plan_.controls_error) reduction = std::min({reduction, revealing, 0.03});
  reduction = std::clamp(reduction, std::sqrt(epsilon()), 0.3);
  // Least squares goes on from x, so its tolerance stays relative to Aᴴb.
  state_.round_tolerance =
      system_.lambda() ? std::max(reduction * reached.residuals.plain, 16 * epsilon()) : reduction;
  return std::nullopt;
}

bool PlanRun::find_if_at_rounding(const Quality& reached) {
  if (system_.lambda()) return false;
  Buffer<double> residual(std::ssize(b_));
  const Residuals level = system_.accurate_residual(b_, x_, residual, epsilon());
  state_.found.rounding_level = level.tolerance_met();
  // An x that has run far along a null vector has large rounding errors too.
  return state_.found.is_at_rounding = reached.residuals.tolerance_met() <= 10 * level.tolerance_met() &&
                                       level.scaled < 1e4 * std::sqrt(epsilon());
}

/// The analysis takes as long as a hundred products or more, so it waits until the iteration has proved slow.
bool PlanRun::should_give_way(Index iterations) {
  if (options_.tolerance == 0 || !has_stage_after(Role::factorisation)) return false;
  const MatrixProperties& properties = system_.properties();
  const Index products =
      state_.stage.products_per_iteration() * (state_.attempts.back().iterations + iterations);
  const Index patience = properties.entries > 1'000'000 ? 3000 : 500;
  return products >= patience && static_cast<double>(products) >= toolbox_.products_to_factor();
}

/// Infinite if only a further round, or a factorisation, can tell.
double PlanRun::estimate_error(const Result& round, const Supervision& supervision) {
  if (!plan_.controls_error || state_.stage.role == Role::least_squares || state_.found.is_singular)
    return HUGE_VAL;
  if (state_.round > 0) {
    if (!round.converged()) return HUGE_VAL;
    // Least squares that needed no iteration was at rounding already, which says nothing of its error.
    if (system_.lambda() && round.iterations == 0 && may_hide_error(system_)) return HUGE_VAL;
    return norm(space_, correction_) / norm(space_, x_) + epsilon();
  }
  if (!round.converged() || needs_second_opinion(round)) return HUGE_VAL;
  if (!system_.lambda()) return supervision.error;
  return std::max(round.relative_residual, epsilon()) * apparent_condition(round);
}

bool PlanRun::needs_second_opinion(const Result& round) const {
  const MatrixProperties& properties = system_.properties();
  if (system_.lambda() && (round.iterations > 100 || 2 * round.iterations > properties.rows)) return true;
  return may_hide_error(system_, state_.stage) ||
         (properties.entries <= tiny_entries && has_stage_after(Role::factorisation));
}

Options PlanRun::round_options(double residual_share) {
  const Stage& stage = state_.stage;
  Options options = options_;
  options.method = stage.method;
  options.tolerance = state_.round_tolerance;
  options.lambda = system_.lambda().value_or(0);
  if (stage.preconditioner != given_preconditioner) {
    options.preconditioner = toolbox_.preconditioner_of(stage).inverse.get();
  }
  if (options.max_iterations)
    *options.max_iterations -= std::min(*options.max_iterations, state_.total.iterations);
  if (state_.round > 0 && !system_.lambda()) options.minimum.reset();
  if (stage.role == Role::least_squares) {
    // Aᴴb may be rounding errors alone, so the tolerance is relative to ‖A‖ ‖b‖.
    options.tolerance = 64 * epsilon();
    options.reference_norm = system_.properties().largest_row * norm(space_, b_);
  }
  if (!options_.observer) return options;
  options.observer = [this, residual_share](Progress progress) {
    if (progress.iteration == 0 && (state_.total.products > 0 || state_.round > 0)) return;
    progress.iteration += state_.total.iterations;
    progress.products += state_.total.products;
    progress.relative_residual *= residual_share;
    if (state_.round > 0) progress.scale = 1;
    options_.observer(progress);
  };
  return options;
}

/// Leaves the round's iterate in x and, after round 0, the change in `correction_`.
Result PlanRun::run_round(Supervision& supervision) {
  const bool corrects = state_.round > 0, is_from_residual = corrects && !system_.lambda();
  Buffer<double> own_b(is_from_residual || state_.stage.is_negated ? std::ssize(b_) : 0);
  std::span<const double> b = b_;
  if (is_from_residual) {
    system_.accurate_residual(b_, x_, own_b, epsilon(), state_.current.residuals.plain <= options_.tolerance);
    if (system_.has_known_null_space()) system_.project_on_range(own_b);
    std::fill(correction_.begin(), correction_.end(), 0.0);
    b = own_b;
  } else if (corrects) {
    copy(space_, x_, correction_);
  }
  if (state_.stage.is_negated) {
    space_.for_each([&](Block block) { Part{block}(own_b) = -Part{block}(b); });
    b = own_b;
  }

  const Options options = round_options(is_from_residual ? state_.current.residuals.plain : 1);
  const std::span<double> unknown = corrects ? std::span<double>(correction_) : x_;
  const Result result = precision_ == Precision::float32
                            ? run_method<float>(b, unknown, options, supervision)
                            : run_method<double>(b, unknown, options, supervision);
  if (!corrects) return result;
  if (system_.has_constant_null_space()) system_.remove_mean(correction_);
  space_.for_each([&](Block block) {
    const Part part{block};
    if (!is_from_residual) part(correction_) -= part(x_);
    part(x_) += part(correction_);
  });
  return result;
}

template <class Real>
Result PlanRun::run_method(std::span<const double> b, std::span<double> x, Options options,
                           Supervision& supervision) {
  const auto run_on = [&](std::span<const Real> own_b, std::span<Real> own_x) {
    MatrixForms<Real>& forms = toolbox_.matrix_of(state_.stage).template forms<Real>();
    std::unique_ptr<Iteration<Real>> method;
    if (state_.stage_index < 0) {
      method = make_iteration<Real>(space_, options);
    } else {
      method = std::make_unique<Supervised<Real>>(space_, options, supervision);
    }
    Solver<Real> solver(space_, std::move(method), options);
    return is_least_squares_stage() ? solver.solve(forms.least_squares(), own_b, own_x)
                                    : solver.solve(forms.forward(), own_b, own_x);
  };
  if constexpr (std::is_same_v<Real, double>) {
    return run_on(b, x);
  } else {
    Buffer<float> single_x = in_precision<float>(x, space_, "the first guess");
    const Result result =
        run_on(in_precision<float>(b, system_.matrix().range(), "the right-hand side"), single_x);
    std::copy(single_x.begin(), single_x.end(), x.begin());
    return result;
  }
}

/// Makes x what would be returned, and measures that.
Quality PlanRun::judge(double error) {
  if (system_.has_constant_null_space()) system_.remove_mean(x_);
  if (precision_ == Precision::float32) {
    for (double& value : x_) value = static_cast<float>(value);
  }
  return {system_.residuals(b_, x_, options_.tolerance), std::isnan(error) ? HUGE_VAL : error};
}

/// Keeps x if it is the best so far. One that `is_preferred` need only be no worse than the first guess.
void PlanRun::consider(const Quality& candidate, bool is_preferred) {
  const Quality& best = state_.best;
  const auto rank = [&](const Quality& quality) {
    return std::pair(std::max(quality.residuals.plain, options_.tolerance),
                     quality.residuals.tolerance_met());
  };
  bool is_better = std::isfinite(candidate.residuals.plain) && options_.tolerance == 0;
  if (meets_tolerance(candidate)) {
    is_better = !meets_tolerance(best) || is_preferred || candidate.error <= best.error;
  } else if (!meets_tolerance(best) && candidate.residuals.plain <= state_.first.residuals.plain) {
    is_better = is_better || is_preferred || rank(candidate) <= rank(best);
  }
  if (!is_better) return;
  state_.best = candidate;
  state_.best_attempt = std::ssize(state_.attempts) - 1;
  copy(space_, x_, best_);
}

void PlanRun::restore_best() { copy(space_, state_.best_attempt < 0 ? first_guess_ : best_, x_); }

bool PlanRun::meets_tolerance(const Quality& quality) const {
  return quality.residuals.tolerance_met() <= options_.tolerance;
}

bool PlanRun::is_good(const Quality& quality) const {
  return meets_tolerance(quality) && (!plan_.controls_error || quality.error <= error_target_);
}

bool PlanRun::is_least_squares_stage() const {
  return system_.lambda() || state_.stage.method == Method::lsqr;
}

double PlanRun::epsilon() const {
  return precision_ == Precision::float32 ? std::numeric_limits<float>::epsilon()
                                          : std::numeric_limits<double>::epsilon();
}

}  // namespace eigenstep
