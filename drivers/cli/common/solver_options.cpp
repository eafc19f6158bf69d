#include "common/solver_options.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace eigenstep::cli {

namespace {

std::string precision_name(Precision precision) {
  return precision == Precision::float32 ? "single" : "double";
}

/// Why the solve stopped short, and which option to change.
std::string advice(const Result& result) {
  const bool is_single = result.precision == Precision::float32;
  switch (result.stop_reason) {
    case StopReason::iteration_limit:
      return "it reached the iteration limit. Raise --max-iter, or loosen --tol";
    case StopReason::stagnated:
      return is_single ? "the residual stopped falling, through rounding or because the system is singular. "
                         "Try --precision double, or loosen --tol"
                       : "the residual stopped falling, through rounding or because the system is singular. "
                         "Loosen --tol, or try --method lsqr for a least-squares solution";
    case StopReason::not_positive_definite:
      return "the operator is not positive definite. Try --method minres";
    case StopReason::wrong_minimum:
      return "the iterates contradict --minimum. Correct it, or leave it out to have it estimated";
    default:
      return explain(result.stop_reason, result.precision);
  }
}

std::string shortfall(const Result& result, double tolerance, std::string_view cause) {
  return fmt::format("the best iterate has a relative residual of {:.2e}, not {:g}; {}",
                     result.relative_residual, tolerance, cause);
}

}  // namespace

void report_result(Json& report, const Result& result, std::span<const Progress> history) {
  report["converged"] = result.converged();
  report["stop_reason"] = name(result.stop_reason);
  report["method"] = name(result.method);
  report["precision"] = precision_name(result.precision);
  report["iterations"] = result.iterations;
  report["products"] = result.products;
  report["reductions"] = result.reductions;
  report["relative_residual"] = result.relative_residual;
  report["solve_seconds"]["products"] = result.seconds.products;
  report["solve_seconds"]["reductions"] = result.seconds.reductions;
  report["renewals"] = result.renewals;
  if (result.method == Method::eigenvector) report["saddle"] = result.is_saddle;
  if (result.method == Method::eigenstep) {
    report["schedule_interval"] = std::vector{result.schedule_interval.lower, result.schedule_interval.upper};
  }
  // Some methods know their residual only now and then, so each entry comes with its place in the solve.
  for (const char* key : {"history", "history_iterations", "history_products"}) report[key] = Json::list();
  for (const Progress& progress : history) {
    report["history"].push_back(progress.relative_residual);
    report["history_iterations"].push_back(progress.iteration);
    report["history_products"].push_back(progress.products);
  }
}

SolverOptions::SolverOptions(double tolerance, Precision precision)
    : tolerance_(tolerance), precision_(precision_name(precision)) {}

void SolverOptions::declare(Arguments& arguments, bool with_plans) {
  has_plans_ = with_plans;
  std::vector<std::string> names;
  if (with_plans) names = {"auto", "direct"};
  for (const Method method : all_methods()) names.emplace_back(name(method));
  arguments.add("--method", method_, "The method").one_of(names).default_text = names.front();
  declare_without_method(arguments);
  method_options_.declare(arguments);
  method_options_.declare_output(arguments);
}

void SolverOptions::declare_without_method(Arguments& arguments) {
  arguments
      .add("--tol", tolerance_, "The relative residual to reach; with 0, run exactly --max-iter iterations")
      .within(0, 1);
  arguments
      .add("--max-iter", max_iterations_, "The most iterations (default: far more than convergence needs)")
      .within(0);
  arguments.add("--precision", precision_, "The precision of the vectors").one_of({"single", "double"});
  checkpoints_.declare(arguments);
}

std::optional<Method> SolverOptions::method() const {
  if (!method_ || method_ == "auto" || method_ == "direct") return std::nullopt;
  return method_named(*method_);
}

Precision SolverOptions::precision() const {
  return precision_ == "single" ? Precision::float32 : Precision::float64;
}

Options SolverOptions::options(Job& job) {
  if (tolerance_ == 0 && !max_iterations_) {
    throw Error("--tol 0 runs a fixed number of iterations: give that number with --max-iter");
  }
  history_.clear();
  Options options;
  options.method = method().value_or(Method::cg);
  method_options_.check_suits(has_plans_ && method_ != "direct" ? method() : options.method);
  method_options_.apply(job, options);
  options.tolerance = tolerance_;
  options.max_iterations = max_iterations_;
  options.threads = job.threads();
  checkpoints_.open(job);
  options.cancel = checkpoints_.cancel();
  if (Journal* journal = checkpoints_.journal()) {
    options.checkpointer =
        &checkpointer_.emplace(*journal, checkpoints_.name_of("solve"), job.world(), history_);
  }
  options.observer = [this, &job](const Progress& progress) {
    if (job.wants_report() || checkpointer_) history_.push_back(progress);
    if (!job.shows_progress()) return;
    job.progress(fmt::format("iteration {}, residual {:.1e}", progress.iteration, progress.relative_residual),
                 fraction_done(progress));
  };
  return options;
}

/// The residual falls about geometrically, so the share of its digits gained is the share of the time.
double SolverOptions::fraction_done(const Progress& progress) const {
  const double of_digits = tolerance_ > 0 ? std::log(progress.relative_residual) / std::log(tolerance_) : 0;
  if (!max_iterations_) return of_digits;
  return std::max(of_digits, static_cast<double>(progress.iteration) / static_cast<double>(*max_iterations_));
}

ExitCode SolverOptions::conclude(Job& job, const Result& result, double lambda) const {
  return conclude(job, result, lambda, history_);
}

ExitCode SolverOptions::conclude(Job& job, const Result& result, double lambda,
                                 std::span<const Progress> history) const {
  return conclude(job, result, lambda, history, name(result.method),
                  shortfall(result, tolerance_, advice(result)));
}

ExitCode SolverOptions::conclude(Job& job, const SparseResult& result, double lambda) const {
  const std::string cause = result.diagnosis.empty() ? advice(result) : result.diagnosis;
  return conclude(job, result, lambda, history_, result.method_name,
                  result.relative_residual > tolerance_
                      ? shortfall(result, tolerance_, cause)
                      : fmt::format("with the equations scaled to one size, the best iterate has a relative "
                                    "residual of {:.2e}, not {:g}; {}",
                                    result.scaled_residual, 100 * tolerance_, cause));
}

ExitCode SolverOptions::conclude(Job& job, const Result& result, double lambda,
                                 std::span<const Progress> history, std::string_view method,
                                 std::string_view shortfall) const {
  report_result(job.report(), result, history);
  job.report()["method"] = method;
  job.report()["tolerance"] = tolerance_;
  job.report()["lambda"] = lambda;
  if (result.stop_reason == StopReason::cancelled) return checkpoints_.stop(job);
  checkpoints_.finish(job);

  const char* verb = result.converged() ? "converged" : "stopped";
  job.note(fmt::format("{} {} after {} ({}): relative residual {:.2e}", method, verb,
                       counted(result.iterations, "iteration"), counted(result.products, "product"),
                       result.relative_residual));
  method_options_.conclude(job, result);
  // With no tolerance to meet, a solve has done its job unless the method broke down.
  const bool ran_its_course =
      result.stop_reason == StopReason::iteration_limit || result.stop_reason == StopReason::stagnated;
  if (result.converged() || (tolerance_ == 0 && ran_its_course)) return ExitCode::done;

  job.warn(fmt::format("not converged: {}", shortfall));
  return ExitCode::not_converged;
}

}  // namespace eigenstep::cli
