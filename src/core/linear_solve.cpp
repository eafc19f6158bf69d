#include "core/linear_solve.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/stopwatch.hpp"

namespace eigenstep {
namespace {

/// This many checks in a row that fail to lower the true residual by a tenth mean that rounding has won.
constexpr int most_fruitless_checks = 3;

template <class Real>
const Operator<Real>* checked_preconditioner(const AnyOperator* given, const Space& space) {
  if (given == nullptr) return nullptr;
  const auto* preconditioner = dynamic_cast<const Operator<Real>*>(given);
  if (preconditioner == nullptr) throw Error("the preconditioner and the operator differ in precision");
  if (given->space().size() != space.size() || given->space().local_size() != space.local_size()) {
    throw Error("the preconditioner and the operator differ in size");
  }
  return preconditioner;
}

/// Of the order of the values' norm, 0 only if all are, and not finite only if one is not.
template <class Real>
double magnitude(const Real* values, Index size) {
  const double squared = dot(values, values, size);
  if (std::is_same_v<Real, float> || std::isnormal(squared) || std::isnan(squared)) return std::sqrt(squared);
  return Eigen::Map<const Eigen::ArrayX<Real>>(values, size).abs().maxCoeff();
}

}  // namespace

template <class Real>
LinearSolve<Real>::LinearSolve(const Problem<Real>& problem, std::span<Real> x, const Options& options,
                               Iteration<Real>& iteration, std::span<Real> residual, std::span<Real> best)
    : options_(options), iteration_(iteration), result_(system_.result_), best_(best) {
  system_.x = x;
  system_.r = residual;
  system_.operator_ = &problem.A;
  system_.preconditioner_ = checked_preconditioner<Real>(options.preconditioner, problem.A.space());
  system_.least_squares_ = problem.least_squares;
  system_.options_ = &options;
  system_.b_ = problem.b;
  system_.data_ = problem.data;
  result_.method = options.method;
  result_.precision = std::is_same_v<Real, float> ? Precision::float32 : Precision::float64;
}

template <class Real>
Result LinearSolve<Real>::run() {
  const Stopwatch watch;
  if (!choose_scale()) {
    std::fill(system_.x.begin(), system_.x.end(), Real{0});
    return result_;
  }
  if (!x_is_zero_) multiply_x(system_.scale_);
  try {
    iteration_.prepare(system_);
    const Space& space = system_.space();
    const Index limit = options_.max_iterations.value_or(std::max<Index>(100'000, 10 * space.size()));
    result_.stop_reason = iterate(*this, result_.iterations,
                                  {limit, space.communicator(), options_.cancel, options_.checkpointer});
    if (result_.iterations > 0) iteration_.finish(system_);
    if (!result_.converged()) return_best();
  } catch (...) {
    multiply_x(1 / system_.scale_);
    throw;
  }
  multiply_x(1 / system_.scale_);
  result_.relative_residual = state_.true_norm / system_.b_norm_;
  result_.seconds.total = watch.seconds();
  return result_;
}

/// Checks b and x, and finds the power of two that brings b's magnitude near 1. False if b is zero.
template <class Real>
bool LinearSolve<Real>::choose_scale() {
  const Space& space = system_.space();
  const std::span<const Real> b = system_.b_, x = system_.x;
  const bool sizes_fit = std::ssize(b) == space.local_size() && std::ssize(x) == space.local_size();
  std::array<ExactSum, 2> magnitudes;
  if (sizes_fit) {
    space.accumulate(magnitudes, [&](Block block, double* terms) {
      terms[0] = magnitude(&b[block.first], block.size);
      terms[1] = magnitude(&x[block.first], block.size);
    });
  } else {
    magnitudes[0] += std::numeric_limits<double>::quiet_NaN();
  }
  system_.reduce(magnitudes);
  const double b_magnitude = magnitudes[0].value(), x_magnitude = magnitudes[1].value();
  if (std::isnan(b_magnitude) || std::isnan(x_magnitude)) {
    check_vector(space, b, "the right-hand side");
    check_vector(space, x, "the first guess");
  }
  if (b_magnitude == 0) return false;
  x_is_zero_ = x_magnitude == 0;
  constexpr int widest = std::numeric_limits<Real>::max_exponent - 2;
  system_.scale_ = std::ldexp(1.0, -std::clamp(std::ilogb(b_magnitude), -widest, widest));
  return true;
}

template <class Real>
void LinearSolve<Real>::set_first_residual() {
  System<Real>& system = system_;
  system.b_norm_ = std::sqrt(system.sum([&](Part part) {
    part(system.r) = static_cast<Real>(system.scale_) * part(system.b_);
    part(best_) = part(system.x);
    return part.dot(system.r, system.r);
  }));
  const double reference =
      options_.reference_norm ? *options_.reference_norm * system.scale_ : system.b_norm_;
  system.target_ = options_.tolerance * reference;
  const double norm = x_is_zero_ ? system.b_norm_ : system.recompute_residual();
  state_ = {.true_norm = norm, .lowest_true_norm = norm, .lowest_estimate = norm, .best_norm = norm};
  plan_next_check(system.target_);
}

template <class Real>
Verdict LinearSolve<Real>::start() {
  set_first_residual();
  return verdict(state_.true_norm,
                 state_.true_norm <= system_.target_ ? std::optional(StopReason::converged) : std::nullopt);
}

/// Whenever the true residual has just been computed, the method goes on from it.
template <class Real>
void LinearSolve<Real>::proceed() {
  if (!state_.x_is_checked) return;
  if (result_.iterations > 0) {
    iteration_.restart(system_, state_.true_norm);
  } else if (options_.max_iterations != 0) {
    iteration_.start(system_, state_.true_norm);
  }
}

template <class Real>
std::optional<StopReason> LinearSolve<Real>::step() {
  step_ = iteration_.step(system_);
  state_.x_is_checked = false;
  return step_.failure;
}

template <class Real>
Verdict LinearSolve<Real>::judge() {
  if (!step_.residual_norm) return {};
  const double estimate = *step_.residual_norm;
  if (!std::isfinite(estimate)) return verdict(estimate);
  const bool seems_done =
      estimate <= state_.next_check || (step_.is_recomputed && estimate <= system_.target_);
  if (seems_done && !step_.is_provisional) return check();
  if (!step_.is_provisional) keep_if_best(estimate);

  if (estimate < 0.99 * state_.lowest_estimate) {
    state_.lowest_estimate = estimate;
    state_.lowest_iteration = result_.iterations;
  }
  watch_peaks(estimate);
  return verdict(estimate, has_stagnated() ? std::optional(StopReason::stagnated) : std::nullopt);
}

/// A Krylov method's residual may stay level for several times as many steps as there are unknowns. On an
/// ill-conditioned system it may first rise, and stay high for far longer while the error falls.
template <class Real>
bool LinearSolve<Real>::has_stagnated() const {
  const bool has_risen =
      state_.lowest_estimate > 1e-3 * state_.true_norm && state_.lowest_peak > 10 * state_.true_norm;
  const Index steps_per_unknown = has_risen ? 50 : 5;
  const Index allowed =
      std::max({Index{2000}, steps_per_unknown * system_.space().size(), 3 * state_.lowest_iteration});
  return !runs_fixed_count() && result_.iterations - state_.lowest_iteration > allowed;
}

/// A gradient method's residual can dip far below its trend, so falling peaks count as progress too.
template <class Real>
void LinearSolve<Real>::watch_peaks(double estimate) {
  constexpr Index window = 1000;
  state_.peak = std::max(state_.peak, estimate);
  if (result_.iterations % window != 0) return;
  if (state_.peak < state_.lowest_peak / 2) {
    state_.lowest_peak = state_.peak;
    state_.lowest_iteration = result_.iterations;
  }
  state_.peak = 0;
}

/// The method believes that it is done. If the true residual says otherwise, the method goes on from that.
template <class Real>
Verdict LinearSolve<Real>::check() {
  const double norm = step_.is_recomputed ? *step_.residual_norm : system_.recompute_residual();
  state_.true_norm = norm;
  state_.x_is_checked = true;
  if (!std::isfinite(norm)) return verdict(norm);
  if (norm <= system_.target_) return verdict(norm, StopReason::converged);

  state_.fruitless_checks = norm < 0.9 * state_.lowest_true_norm ? 0 : state_.fruitless_checks + 1;
  if (norm < state_.lowest_true_norm) {
    state_.lowest_true_norm = norm;
    std::copy(system_.x.begin(), system_.x.end(), best_.begin());
    state_.best_norm = 0;  // From here on estimates are in doubt, and none may displace this iterate.
  }
  if (state_.fruitless_checks == most_fruitless_checks && !runs_fixed_count()) {
    return verdict(norm, StopReason::stagnated);
  }
  state_.lowest_estimate = norm;
  state_.lowest_iteration = result_.iterations;
  plan_next_check(system_.target_ / 2);
  return verdict(norm);
}

/// An estimate that has fallen by the whole precision since the last check means nothing, whatever the
/// target.
template <class Real>
void LinearSolve<Real>::plan_next_check(double target) {
  state_.next_check = std::max(target, std::numeric_limits<Real>::epsilon() / 4 * state_.true_norm);
}

template <class Real>
Requests LinearSolve<Real>::requests(const LoopControls& controls) {
  if (controls.ranks.size() == 1) return system_.own_requests();
  return std::exchange(system_.requests_, {});
}

/// A copy at every halving costs little, and is never far from the best.
template <class Real>
void LinearSolve<Real>::keep_if_best(double norm) {
  if (norm >= state_.best_norm / 2) return;
  system_.update([&](Part part) { part(best_) = part(system_.x); });
  state_.best_norm = norm;
}

/// Leaves in x the better of the last iterate and the kept one, by their true residuals.
template <class Real>
void LinearSolve<Real>::return_best() {
  const double last = state_.x_is_checked ? state_.true_norm : system_.recompute_residual();
  state_.true_norm = last;
  if (last <= system_.target_ && result_.stop_reason != StopReason::cancelled) {
    result_.stop_reason = StopReason::converged;
    return;
  }
  const bool wants_last = runs_fixed_count() && result_.stop_reason == StopReason::iteration_limit;
  if (std::isfinite(last) && (wants_last || last <= state_.best_norm)) return;

  const auto swap = [&] { std::swap_ranges(best_.begin(), best_.end(), system_.x.begin()); };
  swap();
  const double kept = system_.recompute_residual();
  if (last <= kept) return swap();
  state_.true_norm = kept;
  if (wants_last) result_.stop_reason = StopReason::not_finite;
}

template <class Real>
void LinearSolve<Real>::observe(double measure) {
  if (!options_.observer) return;
  options_.observer({result_.iterations, result_.products, measure, system_.scale_});
}

template <class Real>
void LinearSolve<Real>::archive(Archive& archive) {
  archive.scalars(system_.scale_, system_.b_norm_, system_.target_);
  archive.scalars(result_.iterations, result_.products, result_.reductions, result_.renewals,
                  result_.is_saddle);
  archive.scalars(state_.true_norm, state_.x_is_checked, state_.next_check, state_.lowest_true_norm,
                  state_.fruitless_checks, state_.lowest_estimate, state_.lowest_iteration, state_.best_norm);
  archive.scalars(state_.peak, state_.lowest_peak);
  archive.vectors(system_.space(), system_.x, system_.r, best_);
  iteration_.archive(archive, system_.space());
}

template <class Real>
void LinearSolve<Real>::multiply_x(double factor) {
  system_.update([&](Part part) { part(system_.x) *= static_cast<Real>(factor); });
}

template class LinearSolve<float>;
template class LinearSolve<double>;

}  // namespace eigenstep
