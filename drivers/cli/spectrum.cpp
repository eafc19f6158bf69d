// eigenstep spectrum INPUT
#include <eigenstep/spectrum.hpp>

#include <cmath>

#include "common/command.hpp"
#include "internal.hpp"
#include "problem_input.hpp"

namespace eigenstep::cli {
namespace {

class SpectrumCommand final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.describe("Find the extreme eigenvalues and the condition number",
                       "They are those of a Hermitian matrix itself, and of A'A + lambda I for a scan, for "
                       "any other matrix, or "
                       "with --lambda. Each comes with a bound on its error.");
    arguments.example("eigenstep spectrum A.mtx --count 3", "The three smallest and the three largest");
    arguments.example("eigenstep spectrum kspace --maps maps --lambda 0.005", "Of a SENSE problem");

    arguments.add("INPUT", input_name_, "A matrix as for solve, or a scan as for recon")
        .required()
        .input(ProblemInput::files_of);
    arguments.add("--count", count_, "The eigenvalues to find at each end").called("K").within(1, 1000);
    arguments.add("--tol", tolerance_, "The error bound to reach, relative to each eigenvalue")
        .within(0, 1)
        .default_text = "1e-6, and 1e-3 for a scan";
    arguments.add("--max-iter", max_steps_, "The most Lanczos steps for each eigenvalue")
        .within(1)
        .default_text = "20000, and 2000 for a scan";
    arguments.add("--precision", precision_, "The precision of the products").one_of({"single", "double"});
    input_.declare(arguments);
  }

  ExitCode run(Job& job) override {
    const Spectrum found = precision_ == "single" ? compute<float>(job) : compute<double>(job);
    job.end_phase("solve");
    print(job, found);
    report(job.report(), found);
    job.note(fmt::format("{} with {}", describe(found.method), counted(found.products, "product")));
    if (found.converged()) return ExitCode::done;
    job.warn(
        "not converged: a value marked < or > is only a bound on the true one. Raise --max-iter, or loosen "
        "--tol");
    return ExitCode::not_converged;
  }

 private:
  template <class Real>
  Spectrum compute(Job& job) {
    if (!input_.is_matrix(job, input_name_)) {
      lambda_ = input_.lambda().value_or(ProblemInput::usual_lambda);
      // The ends of a scan's spectrum are crowded, so the bounds fall slowly although the values have
      // settled.
      return of(job, *input_.load_image<Real>(job, input_name_), {.tolerance = 1e-3, .max_steps = 2000});
    }
    MatrixInput input = load_matrix_input(job, input_name_);
    MatrixForms<Real>& forms = input.matrix.forms<Real>();
    lambda_ = input_.lambda();
    if (!lambda_ && input.matrix.why_not_hermitian().empty()) return of(job, forms.forward(), {});

    job.note(lambda_ ? "the eigenvalues are those of A'A + lambda I"
                     : fmt::format(
                           "the matrix {}, so the eigenvalues are those of A'A, its squared singular values",
                           input.matrix.why_not_hermitian()));
    lambda_ = lambda_.value_or(0);
    Buffer<Real> scratch(forms.range().local_size());
    return of(job, NormalOperator<Real>(forms.least_squares(), *lambda_, scratch), {});
  }

  template <class Real>
  Spectrum of(Job& job, const Operator<Real>& A, SpectrumOptions options) const {
    const Index order = A.space().size() / (A.space().field() == Field::real ? 1 : 2);
    if (count_ > order) job.note(fmt::format("there are only {}", counted(order, "eigenvalue")));
    options.smallest = options.largest = std::min(count_, order);
    options.tolerance = tolerance_.value_or(options.tolerance);
    options.max_steps = max_steps_.value_or(options.max_steps);
    job.report()["tolerance"] = options.tolerance;
    return io::about_file(input_name_, [&] { return spectrum(A, options); });
  }

  static std::string_view describe(SpectrumMethod method) {
    if (method == SpectrumMethod::dense) return "from the dense matrix";
    return method == SpectrumMethod::spectra ? "by Spectra's Lanczos" : "by the Lanczos recurrence";
  }

  static std::string describe_condition(const Spectrum& found) {
    if (!found.condition) return "not determined by the ends, since the operator is indefinite";
    if (std::isinf(*found.condition)) return "infinite: an eigenvalue is 0 to within rounding";
    const bool is_bound = !found.smallest[0].converged || !found.largest[0].converged;
    return fmt::format("{}{:.6e}", is_bound ? "> " : "", *found.condition);
  }

  static void print(Job& job, const Spectrum& found) {
    const auto cell = [](const Eigenpair& pair, char bound) {
      return fmt::format("{} {:>16.9e} {:>12.1e}", pair.converged ? ' ' : bound, pair.value,
                         pair.error_bound);
    };
    std::string text = fmt::format("{:>4} {:>18} {:>12}   {:>18} {:>12}\n", "", "smallest", "error bound",
                                   "largest", "error bound");
    for (std::size_t k = 0; k < found.smallest.size(); ++k) {
      text +=
          fmt::format("{:>4} {}   {}\n", k + 1, cell(found.smallest[k], '<'), cell(found.largest[k], '>'));
    }
    job.print(text + fmt::format("condition {}\n", describe_condition(found)));
  }

  void report(Json& report, const Spectrum& found) const {
    const auto add_end = [&](const std::string& end, const std::vector<Eigenpair>& pairs) {
      for (const Eigenpair& pair : pairs) {
        report[end].push_back(pair.value);
        report[end + "_error_bounds"].push_back(pair.error_bound);
        report[end + "_converged"].push_back(pair.converged);
      }
    };
    add_end("smallest", found.smallest);
    add_end("largest", found.largest);
    // JSON has no such number, and most languages read this text as one.
    report["condition"] = std::isinf(found.condition.value_or(0)) ? Json("Infinity") : Json(found.condition);
    report["converged"] = found.converged();
    report["stop_reason"] = name(found.converged() ? StopReason::converged : StopReason::iteration_limit);
    report["method"] = name(found.method);
    report["precision"] = precision_;
    report["products"] = found.products;
    report["reductions"] = found.reductions;
    report["lambda"] = lambda_;
  }

  std::string input_name_;
  Index count_ = 1;
  std::optional<double> tolerance_;
  std::optional<Index> max_steps_;
  std::string precision_ = "double";
  ProblemInput input_;
  /// Set where the operator is A'A + lambda I.
  std::optional<double> lambda_;
};

}  // namespace

std::unique_ptr<Command> spectrum_command() { return std::make_unique<SpectrumCommand>(); }

}  // namespace eigenstep::cli
