// eigenstep solve MATRIX [RHS]
#include "common/command.hpp"
#include "common/lambda_option.hpp"
#include "common/solver_options.hpp"
#include "io/bytes/messages.hpp"
#include "io/matrices/vector_output.hpp"
#include "matrix_input.hpp"

namespace eigenstep::cli {
namespace {

class SolveCommand final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.describe(
        "Solve a sparse linear system, or a least-squares problem",
        "With no --method it uses cg for a Hermitian matrix, minres if that proves indefinite, and "
        "lsqr for any other. For least squares the tolerance is on the normal equations.");
    arguments.add("MATRIX", matrix_, matrix_help).required().input();
    arguments
        .add("RHS", right_hand_side_,
             "The right-hand side b, as Matrix Market, .npy or bare numbers (default: A times a vector of "
             "ones)")
        .input();
    arguments.add("-o,--output", output_, "Where to write x, in full: .mtx, .txt, .npy, .mtx.gz or .txt.gz")
        .called("FILE")
        .output();
    arguments.add("--x0", first_guess_, "The first guess (default: zero)").called("FILE").input();
    declare_matrix_choices(arguments, choices_);
    solver_.declare(arguments, "cg, minres or lsqr, to suit the matrix");
    arguments.example("eigenstep solve A.mtx b.txt -o x.txt", "Solve A x = b");
    arguments.example("eigenstep solve A.npz b.npy --lambda 0.01 -o x.npy", "Least squares with a penalty");
    arguments.example("mpirun -n 4 eigenstep solve laplace7:200 --precond ic",
                      "A Poisson problem on four ranks");
  }

  ExitCode run(Job& job) override {
    if (!output_.empty()) io::check_vector_output(output_);
    Options options = solver_.options(job);
    MatrixInput input = load_matrix_input(job, matrix_, right_hand_side_, first_guess_);
    if (const auto choice = settle_lambda(input.matrix, input.b, choices_)) {
      report_choice(job, *choice);
      job.report()["noise_level"] = choice->noise_level;
      if (choice->noise_level)
        job.note(fmt::format("noise level {:.3g}, estimated from the residual", *choice->noise_level));
      job.end_phase("lambda");
    }
    MatrixSolver solver = prepare(job, input.matrix);
    job.end_phase("setup");

    const Result result = solver.solve(input.b, input.x, std::move(options));
    job.end_phase("solve");
    const ExitCode code = solver_.conclude(job, result, solver.lambda().value_or(0));
    if (code == ExitCode::checkpointed) return code;
    job.report()["preconditioner"] = solver.preconditioner().name;
    if (const auto shift = solver.preconditioner().shift) job.report()["shift"] = *shift;
    if (solver.lambda()) report_norms(job, solver.norms(input.b, input.x));

    if (!output_.empty()) {
      io::add_vector(job.outputs(), output_, input.matrix.domain(), input.x);
      job.end_phase("write");
    }
    return code;
  }

 private:
  MatrixSolver prepare(Job& job, AnyMatrix& matrix) {
    choices_.method = solver_.method();
    choices_.precision = solver_.precision();
    connect(choices_, job);
    return io::about_file(matrix_, [&] { return MatrixSolver(matrix, choices_); });
  }

  static void report_norms(Job& job, std::array<double, 2> norms) {
    job.report()["residual_norm"] = norms[0];
    job.report()["solution_norm"] = norms[1];
    job.note(fmt::format("the residual is that of the normal equations; |Ax - b| = {:.10g}, |x| = {:.10g}",
                         norms[0], norms[1]));
  }

  std::string matrix_, right_hand_side_, output_, first_guess_;
  MatrixChoices choices_;
  SolverOptions solver_{1e-8, Precision::float64};
};

}  // namespace

std::unique_ptr<Command> solve_command() { return std::make_unique<SolveCommand>(); }

}  // namespace eigenstep::cli
