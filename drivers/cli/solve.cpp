// eigenstep solve MATRIX [RHS]
#include "common/command.hpp"
#include "common/lambda_option.hpp"
#include "common/solver_options.hpp"
#include "io/bytes/messages.hpp"
#include "io/matrices/vector_output.hpp"
#include "matrix_input.hpp"
#include "sparse/plan/matrix_solver.hpp"

namespace eigenstep::cli {
namespace {

/// What the report says of one right-hand side, or of all together, beyond a plain Result's keys.
void report_plan(Json& report, const SparseResult& result) {
  report["preconditioner"] = result.preconditioner_name;
  report["scaled_residual"] = result.scaled_residual;
  report["error_estimate"] = result.error_estimate;
  report["attempts"] = Json::list();
  for (const Attempt& attempt : result.attempts) {
    Json entry;
    entry["method"] = attempt.method;
    entry["preconditioner"] = attempt.preconditioner;
    entry["iterations"] = attempt.iterations;
    entry["stop_reason"] = name(attempt.stop_reason);
    report["attempts"].push_back(std::move(entry));
  }
}

void report_columns(Job& job, std::span<const SparseResult> columns) {
  std::vector<std::string> failed;
  for (const SparseResult& result : columns) {
    Json entry;
    entry["converged"] = result.converged();
    entry["stop_reason"] = name(result.stop_reason);
    entry["method"] = result.method_name;
    entry["iterations"] = result.iterations;
    entry["relative_residual"] = result.relative_residual;
    report_plan(entry, result);
    job.report()["columns"].push_back(std::move(entry));
    if (!result.converged()) failed.push_back(std::to_string(&result - columns.data() + 1));
  }
  job.note(fmt::format("{} right-hand sides: the counts are of all, and the verdict is the worst one's",
                       columns.size()));
  if (failed.empty()) return;
  job.warn(fmt::format("{} not converge, first of all column {} (counted from 1)",
                       counted(std::ssize(failed), "right-hand side") + " did", failed.front()));
}

class SolveCommand final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.describe(
        "Solve a sparse linear system, or a least-squares problem",
        "With no --method and no --precond it takes the cheapest route that suits the matrix, goes "
        "on to others if that stalls, and estimates the error of x. For least squares the "
        "tolerance is on the normal equations.");
    arguments.add("MATRIX", matrix_, matrix_help).required().input(matrix_files);
    arguments.add("RHS", right_hand_side_, right_hand_side_help).input(matrix_files);
    arguments
        .add("-o,--output", output_, "Where to write x, in full: .mtx, .txt, .csv, .npy, .mtx.gz or .txt.gz")
        .called("FILE")
        .output();
    arguments.add("--x0", first_guess_, "The first guess (default: zero)").called("FILE").input(matrix_files);
    arguments
        .add("--precond", choices_.preconditioner,
             "The preconditioner; ic is incomplete Cholesky, ilu is ILU(0), ilut is threshold ILU, amg is "
             "algebraic multigrid, and hypre is BoomerAMG")
        .one_of({preconditioner_names.begin(), preconditioner_names.end()})
        .default_text = "to suit the method";
    arguments
        .add("--block-size", choices_.multigrid.block_size,
             "For multigrid: the consecutive unknowns of one node")
        .called("N")
        .within(1, 32)
        .default_text = "from the pattern";
    arguments
        .add("--near-null", near_null_space_,
             "For multigrid: the near-null space, such as the rigid-body modes, a vector in each column")
        .called("FILE")
        .input(matrix_files);
    declare_lambda(arguments, choices_.lambda, lambda_is_auto_, "Minimise |Ax - b|^2 + lambda |x|^2");
    solver_.declare(arguments, true);
    arguments.example("eigenstep solve A.mtx b.txt -o x.txt", "Solve A x = b");
    arguments.example("eigenstep solve A.npz b.npy --lambda 0.01 -o x.npy", "Least squares with a penalty");
    arguments.example("mpirun -n 4 eigenstep solve laplace7:200", "A Poisson problem on four ranks");
  }

  ExitCode run(Job& job) override {
    if (!output_.empty()) io::check_vector_output(output_);
    const bool in_boxes = choose_box_order(job, matrix_, solver_.checkpoints());
    const Options options = solver_.options(job);
    MatrixInput input = load_matrix_input(job, matrix_, right_hand_side_, first_guess_, in_boxes);
    if (!near_null_space_.empty()) read_near_null_space(job, input.matrix.domain());
    if (lambda_is_auto_) choose_penalty(job, input);
    choices_.method = solver_.method_name().value_or("auto");
    choices_.precision = solver_.precision();
    MatrixSolver solver = io::about_file(matrix_, [&] { return MatrixSolver(input.matrix, choices_); });
    job.end_phase("setup");

    // A later stage of the plan has a set-up of its own.
    const double first_setup = solver.setup_seconds();
    const std::vector<SparseResult> columns = solver.solve(input.b, input.x, input.columns, options);
    job.end_phase("solve");
    job.add_phase("setup", solver.setup_seconds() - first_setup);
    job.add_phase("solve", first_setup - solver.setup_seconds());

    const SparseResult result = worst_of(columns);
    for (const std::string& note : result.notes) job.note(note);
    for (const std::string& warning : result.warnings) job.warn(warning);
    if (input.columns > 1 && result.stop_reason != StopReason::cancelled) report_columns(job, columns);
    const ExitCode code = solver_.conclude(job, result, solver.lambda().value_or(0));
    if (code == ExitCode::checkpointed) return code;
    report_plan(job.report(), result);
    if (const auto shift = solver.shift()) job.report()["shift"] = *shift;
    if (solver.lambda()) report_norms(job, solver.norms(input.b, input.x, input.columns));

    if (!output_.empty()) {
      input.restore_order_of_x();
      io::add_vector(job.outputs(), output_, input.matrix.domain(), input.x, input.columns);
      job.end_phase("write");
    }
    return code;
  }

 private:
  void read_near_null_space(Job& job, const Space& space) {
    io::VectorFile file(near_null_space_, job.world());
    const Index count = file.columns_in(space, "columns"), size = space.local_size();
    const Buffer<double> all = std::move(file).distribute(space, "columns");
    for (Index k = 0; k < count; ++k)
      choices_.multigrid.near_null_space.emplace_back(all.begin() + k * size, all.begin() + (k + 1) * size);
    job.end_phase("read");
  }

  void choose_penalty(Job& job, MatrixInput& input) {
    if (input.columns > 1) throw Error("--lambda auto takes one right-hand side; give lambda as a number");
    const LambdaChoice choice =
        choose_lambda(input.matrix.forms<double>().least_squares(), std::span<const double>(input.b));
    choices_.lambda = choice.lambda;
    report_choice(job, choice);
    job.report()["noise_level"] = choice.noise_level;
    if (choice.noise_level) {
      job.note(fmt::format("noise level {:.3g}, estimated from the residual", *choice.noise_level));
    }
    job.end_phase("lambda");
  }

  static void report_norms(Job& job, std::array<double, 2> norms) {
    job.report()["residual_norm"] = norms[0];
    job.report()["solution_norm"] = norms[1];
    job.note(fmt::format("the residual is that of the normal equations; |Ax - b| = {:.10g}, |x| = {:.10g}",
                         norms[0], norms[1]));
  }

  std::string matrix_, right_hand_side_, output_, first_guess_, near_null_space_;
  SparseChoices choices_;
  bool lambda_is_auto_ = false;
  SolverOptions solver_{1e-8, Precision::float64};
};

}  // namespace

std::unique_ptr<Command> solve_command() { return std::make_unique<SolveCommand>(); }

}  // namespace eigenstep::cli
