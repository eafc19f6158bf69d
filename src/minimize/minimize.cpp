// The table of minimisers, and how their iterates are judged.
#include <eigenstep/minimize.hpp>

#include <algorithm>
#include <cstdio>

#include "core/loop.hpp"
#include "core/parallel.hpp"
#include "core/stopwatch.hpp"
#include "minimize/bfgs.hpp"
#include "minimize/gradient_steppers.hpp"
#include "minimize/newton.hpp"
#include "minimize/nonlinear_cg.hpp"

namespace eigenstep {
namespace {

struct Entry {
  Minimizer method;
  std::string_view name;
  std::unique_ptr<Stepper> (*make)(const Space&, const MinimizeOptions&);
  /// For a method with a dense matrix, the one to take for a larger problem.
  std::string_view matrix_free_form = {};
};

template <class State>
std::unique_ptr<Stepper> make(const Space& space, const MinimizeOptions& options) {
  return std::make_unique<State>(space, options);
}

constexpr std::array table{
    Entry{Minimizer::gradient_descent, "gradient-descent", make<GradientDescent>},
    Entry{Minimizer::scaled, "scaled", make<ScaledDescent>},
    Entry{Minimizer::scaled_fit, "scaled-fit", make<ScaledDescent>},
    Entry{Minimizer::eigenstep, "eigenstep", make<HessianEigenstep>},
    Entry{Minimizer::fletcher_reeves, "fletcher-reeves", make<NonlinearCg>},
    Entry{Minimizer::polak_ribiere, "polak-ribiere", make<NonlinearCg>},
    Entry{Minimizer::hestenes_stiefel, "hestenes-stiefel", make<NonlinearCg>},
    Entry{Minimizer::newton, "newton", make<DenseNewton>, "newton-cg"},
    Entry{Minimizer::newton_cg, "newton-cg", make<NewtonCg>},
    Entry{Minimizer::bfgs, "bfgs", make<Bfgs>, "lbfgs"},
    Entry{Minimizer::lbfgs, "lbfgs", make<LimitedMemoryBfgs>},
};

const Entry& entry_of(Minimizer method) {
  for (const Entry& row : table) {
    if (row.method == method) return row;
  }
  throw Error("there is no minimiser number " + std::to_string(static_cast<int>(method)));
}

void check(const Space& space, const MinimizeOptions& options) {
  for (const double value : {options.tolerance, options.step_tolerance, options.reference_norm.value_or(0),
                             static_cast<double>(options.max_iterations)}) {
    if (!(value >= 0) || std::isinf(value))
      throw Error("tolerances and limits must be finite numbers, 0 or more");
  }
  if (!std::isfinite(options.minimum.value_or(0))) throw Error("the minimum must be a finite number");
  if (options.scaled_first_step && !options.minimum)
    throw Error("a scaled first step needs the minimum value");
  const Entry& entry = entry_of(options.method);
  if (!entry.matrix_free_form.empty() &&
      (space.size() > max_dense_unknowns || space.communicator().size() > 1)) {
    throw Error(std::string(entry.name) + " holds a dense matrix, so it takes one rank and up to " +
                std::to_string(max_dense_unknowns) + " unknowns: choose " +
                std::string(entry.matrix_free_form));
  }
}

/// A minimisation in the loop. Its measure of progress is the relative norm of the gradient.
class Minimization final : private IterativeProcess {
 public:
  Minimization(const Objective& f, Vector x, const MinimizeOptions& options)
      : options_(options),
        result_{.method = options.method},
        stepper_(entry_of(options.method).make(f.space(), options)),
        state_(f, x, options, result_),
        best_x_(x),
        first_value_(state_.value()),
        reference_(options.reference_norm.value_or(state_.gradient_norm())) {}

  MinimizeResult run() {
    const StopReason stop = iterate(
        *this, result_.iterations, {options_.max_iterations, state_.space().communicator(), options_.cancel});
    const bool is_stuck = stop == StopReason::stagnated && is_stationary();
    result_.stop_reason = is_stuck ? StopReason::wrong_minimum : stop;
    if (result_.converged()) keep();
    result_.value = best_.value;
    result_.relative_gradient = best_.relative_gradient;
    return result_;
  }

 private:
  /// Steps in a row that lower neither f nor ‖g‖. Method 1 can wander for thousands.
  Index most_idle_steps() const { return options_.method == Minimizer::scaled ? 10'000 : 100; }

  Verdict start() override { return judge(); }
  std::optional<StopReason> step() override { return stepper_->step(state_); }

  void observe(double measure) override {
    if (options_.observer)
      options_.observer({result_.iterations, result_.evaluations, state_.value(), measure});
  }

  Verdict judge() override {
    const double value = state_.value(), norm = state_.gradient_norm();
    result_.relative_gradient = norm == 0 ? 0 : norm / reference_;
    const bool is_finite = std::isfinite(value) && std::isfinite(norm);
    const bool is_lowest = result_.iterations == 0 || (is_finite && value < best_.value);
    if (is_lowest) keep();
    if (!is_finite) return {.stop = StopReason::not_finite};
    // A reference norm of 0 makes the ratio infinite, though the iterate is sound.
    return {std::min(result_.relative_gradient, std::numeric_limits<double>::max()),
            reason_to_stop(is_lowest)};
  }

  std::optional<StopReason> reason_to_stop(bool is_lowest) {
    const double value = state_.value(), norm = state_.gradient_norm();
    if (is_stationary() && !is_above_minimum(value)) return StopReason::converged;
    if (norm == 0) return StopReason::wrong_minimum;
    idle_steps_ = is_lowest || norm < lowest_norm_ ? 0 : idle_steps_ + 1;
    lowest_norm_ = std::min(lowest_norm_, norm);
    const bool is_short = options_.step_tolerance > 0 && result_.iterations > 0 &&
                          state_.last_distance() < options_.step_tolerance;
    if (is_short || idle_steps_ > most_idle_steps()) return StopReason::stagnated;
    return std::nullopt;
  }

  bool is_stationary() const { return state_.gradient_norm() <= options_.tolerance * reference_; }

  /// The gradient vanishes on a plateau and at a local minimum too.
  bool is_above_minimum(double value) const {
    if (!options_.minimum) return false;
    const double minimum = *options_.minimum;
    const double allowed = options_.tolerance * (first_value_ - minimum) + 1e-14 * std::abs(minimum);
    return value - minimum > std::max(allowed, 0.0);
  }

  void keep() {
    std::copy(state_.x().begin(), state_.x().end(), best_x_.begin());
    best_ = {state_.value(), result_.relative_gradient};
  }

  const MinimizeOptions& options_;
  MinimizeResult result_;
  std::unique_ptr<Stepper> stepper_;
  SearchState state_;
  Vector best_x_;
  struct {
    double value = 0, relative_gradient = 0;
  } best_;
  double first_value_, reference_;
  double lowest_norm_ = HUGE_VAL;
  Index idle_steps_ = 0;
};

std::string_view explain(StopReason reason) {
  switch (reason) {
    case StopReason::stagnated:
      return "no step lowers the function further: check the gradient, or loosen the tolerance";
    case StopReason::wrong_minimum:
      return "the function went below the given minimum, or is stationary above it: correct the minimum, or "
             "start "
             "elsewhere";
    case StopReason::not_finite:
      return "the function or a derivative is NaN or infinite";
    case StopReason::cancelled:
      return "it was cancelled";
    default:
      return "the iteration limit was reached: raise it, or choose another method";
  }
}

}  // namespace

std::span<const Minimizer> all_minimizers() {
  static constexpr auto methods = [] {
    std::array<Minimizer, table.size()> list{};
    std::transform(table.begin(), table.end(), list.begin(), [](const Entry& row) { return row.method; });
    return list;
  }();
  return methods;
}

std::string_view name(Minimizer method) { return entry_of(method).name; }

Minimizer minimizer_named(std::string_view name) {
  std::string choices;
  for (const Entry& row : table) {
    if (row.name == name) return row.method;
    choices.append(choices.empty() ? "" : ", ").append(row.name);
  }
  throw Error("there is no minimiser \"" + std::string(name) + "\": choose from " + choices);
}

std::string MinimizeResult::summary() const {
  std::array<char, 96> figures{};
  std::snprintf(figures.data(), figures.size(), ", at f = %.9g with a relative gradient of %.2e", value,
                relative_gradient);
  std::string text(name(method));
  text += converged() ? " converged in " : " stopped after ";
  text.append(std::to_string(iterations)).append(iterations == 1 ? " iteration" : " iterations");
  text += figures.data();
  if (!converged()) text.append("; ").append(explain(stop_reason));
  return text;
}

MinimizeResult minimize(const Objective& f, std::span<double> x, const MinimizeOptions& options) {
  check(f.space(), options);
  check_vector<double>(f.space(), x, "the first guess");
  const ThreadLimit limit(options.threads);
  const Stopwatch watch;
  MinimizeResult result = Minimization(f, x, options).run();
  result.seconds = watch.seconds();
  return result;
}

}  // namespace eigenstep
