#include "solvers/scheduler.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "core/journal.hpp"

namespace eigenstep {
namespace {

// These were tuned on SENSE problems, Laplacians and geometric spectra. The cost varies by a tenth around
// them.

/// A few steps leave the lowest Ritz value above the lowest eigenvalue, and so does a sweep's estimate.
constexpr double below_ritz_value = 0.8, below_estimate = 0.85;
/// The highest eigenvalue lies up to 1.6 error bounds above its Ritz value where the data hardly excite it.
/// An interval that ends too low costs a renewal, and one that ends too high only half its excess.
constexpr double error_bounds_above = 2.5;
/// Sweeps stay shallow while the interval is in doubt, since a deep one on the wrong interval is wasted.
constexpr double first_depth = 2;
/// The polynomial ripples, so a sweep mostly gains this much more than its bound.
constexpr double usual_bonus = 1.25;

Index checked_learning_steps(const EigenstepOptions& options) {
  if (options.ritz_values < 1 || options.ritz_values > Scheduler::longest_sweep) {
    throw Error("eigenstep takes between 1 and " + std::to_string(Scheduler::longest_sweep) + " Ritz values");
  }
  return options.ritz_values;
}

}  // namespace

Scheduler::Scheduler(const EigenstepOptions& options, double epsilon)
    : kind_(options.kind),
      learning_steps_(checked_learning_steps(options)),
      // The outer nodes are (π / degree)² apart, which must stay well above the rounding of a step's length.
      max_degree_(std::min(longest_sweep, static_cast<Index>(0.25 / std::sqrt(epsilon)))),
      max_depth_(-0.6 * std::log(epsilon)),
      scratch_(longest_sweep),
      lanczos_matrix_(learning_steps_) {
  alphas_.reserve(learning_steps_);
  betas_.reserve(learning_steps_);
  values_.reserve(std::max(longest_sweep, options.schedule ? std::ssize(options.schedule->values) : 0));
}

void Scheduler::reset() {
  state_ = {};
  values_.clear();
  forget_coefficients();
}

void Scheduler::adopt(std::span<const double> values, bool may_adapt) {
  if (values.empty()) throw Error("the schedule has no values");
  for (Index k = 0; k < std::ssize(values); ++k) {
    if (std::isnormal(values[k])) continue;
    throw Error("value " + std::to_string(k + 1) +
                " of the schedule is 0 or not finite: each step divides by one");
  }
  reset();
  values_.assign(values.begin(), values.end());
  state_.stage = Stage::fixed;
  if (const auto interval = may_adapt ? ChebyshevInterval::from_roots(values) : std::nullopt) {
    state_ = {.stage = Stage::first_of_chebyshev, .interval = *interval, .depth = first_depth};
  }
}

void Scheduler::learn(double alpha, double beta) {
  alphas_.push_back(alpha);
  // A preconditioner that is not definite ends the solve at CG's next step.
  betas_.push_back(std::max(beta, 0.0));
  if (std::ssize(alphas_) == learning_steps_) end_learning();
}

void Scheduler::forget_coefficients() {
  alphas_.clear();
  betas_.clear();
}

void Scheduler::end_learning() {
  lanczos_matrix_.assign_from_cg(alphas_, betas_);
  const std::span<const RitzValue> ritz = lanczos_matrix_.ritz_values();
  forget_coefficients();
  if (kind_ == ScheduleKind::ritz) {
    values_.clear();
    for (const RitzValue& each : ritz) values_.push_back(each.value);
    leja_order(values_, scratch_);
    state_.stage = Stage::fixed;
    return;
  }
  const RitzValue& top = ritz.back();
  const double upper = 1.01 * (top.value + std::min(error_bounds_above * top.error_bound, 0.2 * top.value));
  const double lower = std::max(below_ritz_value * ritz.front().value, 1e-15 * upper);
  state_.stage = Stage::chebyshev;
  state_.interval = {std::min(lower, state_.confirmed_lower), std::max(upper, state_.interval.upper)};
  state_.depth = first_depth;
}

void Scheduler::plan(double reduction, Index iterations_left) {
  if (state_.stage != Stage::chebyshev) return;
  const double needed = std::acosh(std::max(reduction / usual_bonus, 1.1));
  // Every new sweep loses a factor of 2, so a short remainder joins this one.
  const double depth = needed < std::min(1.5 * state_.depth, max_depth_) ? needed : state_.depth;
  const auto most = static_cast<double>(std::min(max_degree_, iterations_left));
  values_.resize(static_cast<Index>(std::clamp(std::ceil(depth / state_.interval.rate()), 1.0, most)));
  state_.interval.roots(values_);
  leja_order(values_, scratch_);
}

/// A sweep that gains less than its bound has met an eigenvalue below the interval, and its gain says where
/// (Hageman and Young, Applied Iterative Methods).
void Scheduler::accept(double contraction) {
  if (state_.stage == Stage::fixed) return;
  state_.stage = Stage::chebyshev;
  ChebyshevInterval& interval = state_.interval;
  const double distance = interval.distance_outside(contraction, std::ssize(values_));
  if (distance < 0.2 * interval.lower) {
    state_.confirmed_lower = interval.lower;
    state_.depth = std::min(2 * state_.depth, max_depth_);
  }
  if (distance > 0) {
    const double estimate = std::max(interval.lower - distance, interval.lower / 100);
    interval.lower = std::max(below_estimate * estimate, 1e-15 * interval.upper);
  }
}

/// Growth means an eigenvalue above the interval, too faint in the residual for CG to have seen it.
void Scheduler::reject(double growth) {
  ChebyshevInterval& interval = state_.interval;
  if (state_.stage != Stage::fixed) {
    const double distance =
        std::isfinite(growth) ? interval.distance_outside(growth, std::ssize(values_)) : 0.1 * interval.upper;
    interval.upper = 1.05 * (interval.upper + std::min(distance, 100 * interval.upper));
  }
  state_.stage = Stage::learning;
}

ChebyshevInterval Scheduler::conclude() {
  if (is_learning() && !alphas_.empty()) end_learning();
  if (state_.stage != Stage::fixed) return state_.interval;
  const auto [lowest, highest] = std::minmax_element(values_.begin(), values_.end());
  return {*lowest, *highest};
}

Schedule Scheduler::schedule(double contraction) const {
  if (state_.stage != Stage::chebyshev) return {values_};
  const double deepest = std::max(1 / std::cosh(1.25 * max_depth_),
                                  1 / std::cosh(static_cast<double>(max_degree_) * state_.interval.rate()));
  return chebyshev_schedule(state_.interval.lower, state_.interval.upper,
                            std::min(std::max(contraction, deepest), 0.999));
}

void Scheduler::archive(Archive& archive) {
  archive.scalars(state_);
  for (std::vector<double>* list : {&alphas_, &betas_, &values_}) archive_list(archive, *list);
}

}  // namespace eigenstep
