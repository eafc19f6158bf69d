// eigenstep compare INPUT
#include <eigenstep/solver.hpp>

#include <algorithm>
#include <cmath>

#include "common/checkpoints.hpp"
#include "common/command.hpp"
#include "common/method_options.hpp"
#include "common/solver_options.hpp"
#include "io/bytes/messages.hpp"
#include "minimize/line_search.hpp"
#include "minimize/test_functions.hpp"
#include "problem_input.hpp"
#include "sparse/plan/matrix_solver.hpp"

namespace eigenstep::cli {
namespace {

bool names_a_function(const std::string& name) {
  return std::find(test_function_names.begin(), test_function_names.end(), name) != test_function_names.end();
}

/// A row of the table for a linear method, and for a minimiser. Each is printed as soon as it is known.
constexpr std::string_view linear_row = "{:<20} {:>10} {:>9} {:>10} {:>9} {:>9}  {}\n";
constexpr std::string_view function_row = "{:<16} {:>10} {:>11} {:>9} {:>10} {:>9} {:>9} {:>9} {:>9}  {}\n";

std::string brief(double value) { return fmt::format("{:.2e}", value); }

class Compare final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.describe("Run every suitable method on one problem",
                       "Each starts from the same point. The report holds their histories, which "
                       "jobs/plot.py draws. The test "
                       "functions are rosenbrock, beale, easom, booth, paraboloid and quartic.");
    arguments.example("eigenstep compare laplace7:30 --report runs.json", "On a matrix, with the histories");
    arguments.example("eigenstep compare kspace --maps maps --methods cg,eigenstep", "Two methods on a scan");
    arguments.example("eigenstep compare rosenbrock", "The minimisers on a test function");

    arguments.add("INPUT", input_name_, "A matrix as for solve, a scan as for recon, or a test function")
        .required()
        .input([](const std::string& name) {
          return names_a_function(name) ? std::vector<std::string>() : ProblemInput::files_of(name);
        });
    arguments.add("RHS", right_hand_side_, "A matrix's right-hand side (default: A times a vector of ones)")
        .input(matrix_files);
    arguments.add("--methods,--method", methods_, "The methods, joined by commas (default: all)")
        .called("LIST");
    arguments.add("--tol", tolerance_, "The relative residual, or gradient, to reach")
        .within(0, 1)
        .default_text = "1e-8, and 1e-4 for a scan";
    arguments.add("--max-iter", max_iterations_, "The most iterations of each method").within(0);
    arguments.add("--precision", precision_, "The precision of the vectors")
        .one_of({"single", "double"})
        .default_text = "double, and single for a scan";
    arguments.add("--x0", first_guess_, "A matrix's first guess (default: zero)")
        .called("FILE")
        .input(matrix_files);
    arguments.add("--precond", preconditioner_, "For a matrix, the preconditioner of every method")
        .one_of({preconditioner_names.begin(), preconditioner_names.end()});
    checkpoints_.declare(arguments);
    method_options_.declare(arguments);
    declare_function_options(arguments);
    input_.declare(arguments);
  }

  ExitCode run(Job& job) override {
    job.report()["runs"] = Json::list();
    if (names_a_function(input_name_)) refuse(job, "a test function", {"--checkpoint"});
    checkpoints_.open(job);
    if (names_a_function(input_name_)) {
      input_.refuse_scan_options(input_name_);
      refuse(job, "a test function",
             {"RHS", "--x0", "--precond", "--lambda", "--precision", "--schedule", "--relaxation",
              "--directions"});
      compare_on_function(job);
    } else if (input_.is_matrix(job, input_name_)) {
      refuse(job, "a matrix", {"--line-search", "--scaled-first-step", "--step-tol"});
      compare_on_matrix(job);
    } else {
      refuse(job, "a scan",
             {"RHS", "--x0", "--precond", "--line-search", "--scaled-first-step", "--step-tol"});
      precision_ == "double" ? compare_on_scan<double>(job) : compare_on_scan<float>(job);
    }
    job.end_phase("solve");
    job.report()["converged"] = any_converged_;
    if (is_stopped_) return checkpoints_.stop(job);
    checkpoints_.finish(job);
    if (any_converged_ || tolerance_ == 0) return ExitCode::done;
    job.warn("no method converged: raise --max-iter, loosen --tol, or see each one's reason");
    return ExitCode::not_converged;
  }

 private:
  void declare_function_options(Arguments& arguments) {
    arguments.add("--line-search", line_search_, "For a test function (default: each method's own)")
        .one_of({line_search_names.begin(), line_search_names.end()});
    arguments.add("--scaled-first-step", scaled_first_step_,
                  "Begin each line search at the scaled method's step");
    arguments.add("--step-tol", step_tolerance_, "For a test function, also stop at a step shorter than this")
        .within(0);
  }

  void refuse(Job& job, std::string_view kind, std::initializer_list<std::string_view> options) const {
    for (const std::string_view option : options) {
      if (job.arguments().was_given(option))
        io::fail(input_name_, "is {}, so {} does not apply", kind, option);
    }
  }

  /// Those of --methods, or else all.
  template <class AnyMethod>
  std::vector<AnyMethod> chosen(std::span<const AnyMethod> all, AnyMethod (*named)(std::string_view)) const {
    if (!methods_) return {all.begin(), all.end()};
    std::vector<AnyMethod> list;
    for (std::size_t first = 0, last = 0; last != std::string::npos; first = last + 1) {
      last = methods_->find(',', first);
      list.push_back(named(methods_->substr(first, last - first)));
    }
    return list;
  }

  void compare_on_matrix(Job& job) {
    const std::vector<Method> methods = chosen(all_methods(), method_named);
    MatrixInput input = load_matrix_input(job, input_name_, right_hand_side_, first_guess_,
                                          choose_box_order(job, input_name_, checkpoints_));
    if (input.columns > 1) {
      io::fail(right_hand_side_.empty() ? input_name_ : right_hand_side_,
               "holds {} right-hand sides, and compare takes one; name a file with one column as RHS",
               input.columns);
    }
    SparseChoices choices{.preconditioner = preconditioner_,
                          .lambda = input_.lambda(),
                          .precision = precision_ == "single" ? Precision::float32 : Precision::float64};
    const bool takes_normal_equations = !choices.lambda && !input.matrix.is_hermitian();
    if (takes_normal_equations) {
      job.note(fmt::format("the matrix {}, so every method{} solves the normal equations",
                           input.matrix.why_not_hermitian(),
                           input.matrix.is_square() ? " but gmres and bicgstab" : ""));
    }
    job.report()["lambda"] = choices.lambda.value_or(0);
    job.report()["preconditioner"] = preconditioner_;
    Buffer<double> x(input.x.size());
    compare_linear(job, methods, 1e-8, [&](const Options& options) {
      SparseChoices own = choices;
      own.method = name(options.method);
      if (takes_normal_equations && !takes_any_matrix(options.method)) own.lambda = 0;
      std::copy(input.x.begin(), input.x.end(), x.begin());
      MatrixSolver solver(input.matrix, own);
      if (solver.lambda() && !own.lambda && !takes_normal_equations) {
        job.note("lsqr's residual is that of the normal equations");
      }
      return Result(solver.solve(input.b, x, options));
    });
  }

  template <class Real>
  void compare_on_scan(Job& job) {
    const std::vector<Method> methods = chosen(all_methods(), method_named);
    const auto image = input_.load_image<Real>(job, input_name_);
    job.report()["lambda"] = input_.lambda().value_or(ProblemInput::usual_lambda);
    compare_linear(job, methods, 1e-4, [&](Options options) {
      if (options.minimum) options.minimum->value = image->data().normal_value(options.minimum->value);
      return solve(*image, image->rhs(), Buffer<Real>(std::ssize(image->rhs())), options);
    });
  }

  void compare_linear(Job& job, std::span<const Method> methods, double usual_tolerance,
                      FunctionRef<Result(const Options&)> solve_by) {
    std::vector<Progress> history;
    Options options{.tolerance = tolerance_.value_or(usual_tolerance), .max_iterations = max_iterations_};
    method_options_.apply(job, options);
    options.observer = [&](const Progress& progress) {
      if (job.wants_report() || checkpoints_.journal() != nullptr) history.push_back(progress);
      job.progress(name(options.method), std::log(progress.relative_residual) / std::log(options.tolerance));
    };
    job.report()["tolerance"] = options.tolerance;
    job.print(fmt::format(linear_row, "method", "iterations", "products", "reductions", "seconds", "residual",
                          "outcome"));

    run_each(job, methods, [&](Method method) {
      if (is_stopped_) return;
      options.method = method;
      history.clear();
      const Result result =
          checkpoints_.solve_part(job, std::string(name(method)), options, history, solve_by);
      is_stopped_ = result.stop_reason == StopReason::cancelled;
      if (is_stopped_) return;
      job.print(
          fmt::format(linear_row, name(method), result.iterations, result.products, result.reductions,
                      fmt::format("{:.3f}", result.seconds.total), brief(result.relative_residual),
                      fmt::format("{}{}", name(result.stop_reason), result.is_saddle ? " (saddle)" : "")));
      Json run;
      report_result(run, result, history);
      run["seconds"] = result.seconds.total;
      add_run(job, std::move(run), result.converged());
    });
  }

  void compare_on_function(Job& job) {
    const TestFunction function = make_test_function(input_name_, job.world());
    MinimizeOptions options{.tolerance = tolerance_.value_or(1e-8),
                            .step_tolerance = step_tolerance_,
                            .max_iterations = max_iterations_,
                            .minimum = method_options_.minimum().value_or(function.minimum),
                            .scaled_first_step = scaled_first_step_};
    if (line_search_) options.line_search = line_search_named(*line_search_);
    const std::vector<Minimizer> methods = chosen(all_minimizers(), minimizer_named);
    job.report()["tolerance"] = options.tolerance;
    job.print(fmt::format(function_row, "method", "iterations", "evaluations", "gradients", "reductions",
                          "seconds", "f - f*", "gradient", "error", "outcome"));
    run_each(job, std::span(methods), [&](Minimizer method) {
      options.method = method;
      minimize_once(job, function, options);
    });
  }

  void minimize_once(Job& job, const TestFunction& function, MinimizeOptions options) {
    Json run;
    options.observer = [&](const MinimizeProgress& progress) {
      if (!job.wants_report()) return;
      run["history"].push_back(progress.relative_gradient);
      run["history_values"].push_back(progress.value);
      run["history_evaluations"].push_back(progress.evaluations);
    };
    std::vector<double> x = function.start;
    const MinimizeResult result = minimize(*function.objective, x, options);
    const double error = function.largest_error(x);
    job.print(fmt::format(function_row, name(result.method), result.iterations, result.evaluations,
                          result.gradients, result.reductions, fmt::format("{:.4f}", result.seconds),
                          brief(result.value - function.minimum), brief(result.relative_gradient),
                          brief(error), name(result.stop_reason)));
    run["method"] = name(result.method);
    run["converged"] = result.converged();
    run["stop_reason"] = name(result.stop_reason);
    run["iterations"] = result.iterations;
    run["evaluations"] = result.evaluations;
    run["gradients"] = result.gradients;
    run["hessian_products"] = result.hessian_products;
    run["reductions"] = result.reductions;
    run["value"] = result.value;
    run["relative_gradient"] = result.relative_gradient;
    run["error"] = error;
    run["seconds"] = result.seconds;
    add_run(job, std::move(run), result.converged());
  }

  /// A method that refuses the problem is left out, unless it was asked for or all do.
  template <class AnyMethod, class Run>
  void run_each(Job& job, std::span<const AnyMethod> methods, const Run& run) const {
    for (const AnyMethod method : methods) {
      try {
        run(method);
      } catch (const Error& refusal) {
        if (methods_ || (method == methods.back() && !any_ran_)) throw;
        job.note(fmt::format("{} is left out: {}", name(method), refusal.what()));
      }
    }
  }

  void add_run(Job& job, Json run, bool converged) {
    job.report()["runs"].push_back(std::move(run));
    any_ran_ = true;
    any_converged_ = any_converged_ || converged;
  }

  std::string input_name_, right_hand_side_, first_guess_;
  std::optional<std::string> methods_, precision_, line_search_;
  std::string preconditioner_ = "none";
  std::optional<double> tolerance_;
  Index max_iterations_ = 10'000;
  double step_tolerance_ = 0;
  bool scaled_first_step_ = false;
  MethodOptions method_options_;
  ProblemInput input_;
  Checkpoints checkpoints_;
  bool any_ran_ = false, any_converged_ = false, is_stopped_ = false;
};

}  // namespace

std::unique_ptr<Command> compare_command() { return std::make_unique<Compare>(); }

}  // namespace eigenstep::cli
