#include "proximal/proximal_solver.hpp"

#include "core/clones.hpp"
#include "core/journal.hpp"
#include "core/stopwatch.hpp"

namespace eigenstep {
namespace {

/// The step times L. It leaves room below 4/3 for an L that is 6 % too small.
constexpr double relative_step = 1.25;
constexpr Index first_dual_steps = 3, most_dual_steps = 100;

/// Moves x and z on to the next iterate. The terms are ‖from − next‖², and ⟨from − next, next − x⟩, which is
/// positive if the momentum pointed uphill. `from` is x or z.
template <class Real>
[[gnu::always_inline]] inline void extrapolate_block(const Real* from, const Real* next, Index size, Real* x,
                                                     Real* z, double* terms) {
  std::array<Real, Block::capacity> residual, motion;
#pragma omp simd
  for (Index i = 0; i < size; ++i) {
    residual[i] = from[i] - next[i];
    motion[i] = next[i] - x[i];
    x[i] = next[i];
    z[i] = next[i] + motion[i];
  }
  terms[0] = dot(residual.data(), residual.data(), size);
  terms[1] = dot(residual.data(), motion.data(), size);
}

EIGENSTEP_CLONES void extrapolate(const float* from, const float* next, Index size, float* x, float* z,
                                  double* terms) {
  extrapolate_block(from, next, size, x, z, terms);
}
void extrapolate(const double* from, const double* next, Index size, double* x, double* z, double* terms) {
  extrapolate_block(from, next, size, x, z, terms);
}

}  // namespace

template <class Real>
ProximalSolver<Real>::ProximalSolver(Method method, const Penalty<Real>& penalty)
    : method_(method),
      penalty_(penalty),
      dual_penalty_(dynamic_cast<const DualPenalty<Real>*>(&penalty)),
      z_(penalty.space().local_size()),
      descended_(z_.size()),
      next_(z_.size()),
      dual_(dual_penalty_ ? dual_penalty_->dual_parts() * dual_penalty_->dual_space().local_size() : 0) {}

template <class Real>
Result ProximalSolver<Real>::solve(const DataTerm<Real>& data, double weight, std::span<Real> x,
                                   const ProximalOptions& options) {
  if (!(options.tolerance >= 0) || std::isinf(options.tolerance))
    throw Error("the tolerance must be a finite number, 0 or more");
  if (options.max_iterations < 0) throw Error("the iteration limit cannot be negative");
  const Stopwatch watch;
  data_ = &data;
  options_ = &options;
  x_ = x;
  step_ = data.lipschitz() > 0 ? relative_step / data.lipschitz() : 1;
  weight_ = weight;
  state_ = {.dual_steps = method_ == Method::fista ? first_dual_steps : 1};
  result_ = {.method = method_,
             .precision = std::is_same_v<Real, float> ? Precision::float32 : Precision::float64};
  result_.stop_reason = iterate(
      *this, result_.iterations,
      {options.max_iterations, penalty_.space().communicator(), options.cancel, options.checkpointer});
  if (!result_.converged()) result_.relative_residual = residual_of_x();
  result_.seconds.total = watch.seconds();
  return result_;
}

template <class Real>
double ProximalSolver<Real>::map(std::span<const Real> from) {
  const Stopwatch watch;
  data_->descend(from, step_, descended_);
  ++result_.products;
  result_.seconds.products += watch.seconds();

  const double step = step_ * weight_;
  if (dual_penalty_ == nullptr) {
    penalty_.proximal(descended_, step, next_);
    return 0;
  }
  double squared_change = 0;
  dual_penalty_->primal(descended_, step, dual_, next_);
  for (Index i = 0; i < state_.dual_steps; ++i) {
    squared_change = dual_penalty_->ascend(next_, step, dual_);
    dual_penalty_->primal(descended_, step, dual_, next_);
    ++result_.reductions;
  }
  return squared_change;
}

/// Where Aᴴy is 0, the first residual takes its place.
template <class Real>
double ProximalSolver<Real>::relative(double squared_residual) const {
  const double norm = std::sqrt(squared_residual) / step_, reference = data_->reference_norm();
  if (reference > 0) return norm / reference;
  return state_.first_residual > 0 ? norm / state_.first_residual : norm;
}

template <class Real>
std::optional<StopReason> ProximalSolver<Real>::step() {
  const std::span<const Real> from = state_.restarts ? x_ : std::span<Real>(z_);
  const double dual_change = map(from);
  std::array<ExactSum, 2> sums;
  penalty_.space().accumulate(sums, [&](Block block, double* terms) {
    const Index i = block.first;
    extrapolate(&from[i], &next_[i], block.size, &x_[i], &z_[i], terms);
  });
  penalty_.space().reduce(sums);
  ++result_.reductions;

  const double squared_residual = sums[0].value() + dual_change;
  if (result_.iterations == 0) state_.first_residual = relative(squared_residual);
  state_.residual = relative(squared_residual);
  state_.dual_share = dual_change / squared_residual;
  state_.restarts = method_ != Method::fista || sums[1].value() > 0;
  return std::nullopt;
}

template <class Real>
double ProximalSolver<Real>::residual_of_x() {
  const double dual_change = map(x_);
  ++result_.reductions;
  return relative(dual_change + sum_over_blocks(penalty_.space(), [&](Block block) {
                    Real* difference = &next_[block.first];
                    for (Index i = 0; i < block.size; ++i) difference[i] -= x_[block.first + i];
                    return dot(difference, difference, block.size);
                  }));
}

/// A step measures the residual at z. Only that at x, which is usually lower, can give the verdict.
template <class Real>
Verdict ProximalSolver<Real>::judge() {
  if (options_->tolerance > 0 && state_.residual <= options_->tolerance) {
    result_.relative_residual = residual_of_x();
    if (result_.relative_residual <= options_->tolerance)
      return {result_.relative_residual, StopReason::converged};
  }
  return {state_.residual, watch_progress()};
}

template <class Real>
std::optional<StopReason> ProximalSolver<Real>::watch_progress() {
  constexpr Index patience = 10, most_idle_steps = 300;
  if (result_.iterations == 1 || state_.residual < 0.99 * state_.lowest) {
    state_.lowest = state_.residual;
    state_.lowest_iteration = result_.iterations;
  }
  if (state_.residual > 1e4 * std::max(state_.first_residual, 1.0)) return StopReason::diverged;

  // Momentum magnifies the error of a proximal map that is not exact, and that can stop the progress.
  const Index idle_steps = result_.iterations - state_.lowest_iteration;
  if (method_ == Method::fista && idle_steps > 0 && idle_steps % patience == 0 && state_.dual_share > 1e-3)
    state_.dual_steps = std::min(most_dual_steps, 2 * state_.dual_steps);
  const bool has_stagnated = idle_steps > std::max(most_idle_steps, 2 * state_.lowest_iteration);
  return has_stagnated && options_->tolerance > 0 ? std::optional(StopReason::stagnated) : std::nullopt;
}

template <class Real>
void ProximalSolver<Real>::observe(double measure) {
  if (options_->observer) options_->observer({result_.iterations, result_.products, measure});
}

template <class Real>
void ProximalSolver<Real>::archive(Archive& archive) {
  archive_result(archive, result_);
  archive.scalars(state_.first_residual, state_.lowest, state_.lowest_iteration, state_.dual_steps,
                  state_.restarts);
  archive.vectors(penalty_.space(), x_, z_);
  for (Index part = 0; dual_penalty_ != nullptr && part < dual_penalty_->dual_parts(); ++part) {
    const Space& space = dual_penalty_->dual_space();
    archive.vectors(space, std::span(dual_.data() + part * space.local_size(), space.local_size()));
  }
}

template class ProximalSolver<float>;
template class ProximalSolver<double>;

}  // namespace eigenstep
