// eigenstep spectrum INPUT
#include <eigenstep/spectrum.hpp>

#include <cmath>

#include "common/command.hpp"
#include "internal.hpp"
#include "io/matrices/vector_output.hpp"
#include "problem_input.hpp"
#include "sparse/eigenvalues/matrix_spectrum.hpp"

namespace eigenstep::cli {
namespace {

/// A column of the table, and a list in the report.
struct EigenvalueList {
  std::string name;
  const std::vector<Eigenpair>& pairs;
  /// Marks a value that has not converged.
  char mark;
};

std::vector<EigenvalueList> lists_of(const Spectrum& found) {
  std::vector<EigenvalueList> lists;
  if (!found.smallest.empty()) lists.push_back({"smallest", found.smallest, '<'});
  if (!found.largest.empty()) lists.push_back({"largest", found.largest, '>'});
  if (!found.nearest.empty()) lists.push_back({"nearest", found.nearest, '?'});
  return lists;
}

void print_spectrum(Job& job, const Spectrum& found) {
  const std::vector<EigenvalueList> lists = lists_of(found);
  std::string text = "  ";
  for (const EigenvalueList& list : lists) text += fmt::format("   {:>18} {:>12}", list.name, "error bound");
  for (std::size_t k = 0; k < lists.front().pairs.size(); ++k) {
    text += fmt::format("\n{:>4}", k + 1);
    for (const EigenvalueList& list : lists) {
      const Eigenpair& pair = list.pairs[k];
      text += fmt::format("{}{} {:>16.9e} {:>12.1e}", &list == lists.data() ? " " : "   ",
                          pair.converged ? ' ' : list.mark, pair.value, pair.error_bound);
    }
  }
  if (lists.size() < 2) return job.print(text + "\n");
  const bool is_bound = !found.smallest[0].converged || !found.largest[0].converged;
  const std::string condition =
      !found.condition               ? "not determined by the ends, since the operator is indefinite"
      : std::isinf(*found.condition) ? "infinite: the smallest is 0 to within rounding"
                                     : fmt::format("{}{:.6e}", is_bound ? "> " : "", *found.condition);
  job.print(fmt::format("{}\ncondition {}\n", text, condition));
}

void report_lists(Json& report, const Spectrum& found) {
  for (const EigenvalueList& list : lists_of(found)) {
    for (const Eigenpair& pair : list.pairs) {
      report[list.name].push_back(pair.value);
      report[list.name + "_error_bounds"].push_back(pair.error_bound);
      report[list.name + "_converged"].push_back(pair.converged);
    }
  }
}

/// From the eigenvalues of AᴴA or A Aᴴ.
Spectrum singular_values(Spectrum squares) {
  for (std::vector<Eigenpair>* pairs : {&squares.smallest, &squares.largest}) {
    for (Eigenpair& pair : *pairs) {
      const double value = std::sqrt(std::max(pair.value, 0.0));
      pair = {value, std::min(std::sqrt(pair.error_bound), pair.error_bound / value), pair.converged};
    }
  }
  if (squares.condition) squares.condition = std::sqrt(*squares.condition);
  return squares;
}

std::string describe_methods(const Spectrum& found) {
  std::string text = found.method == SpectrumMethod::dense     ? "from the dense matrix"
                     : found.method == SpectrumMethod::spectra ? "by Spectra's Lanczos"
                     : found.method == SpectrumMethod::lobpcg  ? "by LOBPCG"
                                                               : "by the Lanczos recurrence";
  if (!found.preconditioner.empty()) {
    text += fmt::format("{} {},", found.method == SpectrumMethod::lobpcg ? " and" : ", and near zero by",
                        found.preconditioner == "amg" ? "multigrid" : "a factorisation");
  }
  return fmt::format("{} with {}", text, counted(found.products, "product"));
}

class SpectrumCommand final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.describe(
        "Find the extreme eigenvalues and the condition number",
        "They are those of a Hermitian matrix itself, and of A'A + lambda I for a scan or with --lambda. Any "
        "other matrix gets its singular values. Each comes with a bound on its error.");
    arguments.example("eigenstep spectrum A.mtx --count 3", "The three smallest and the three largest");
    arguments.example("eigenstep spectrum K.mtx --mass M.mtx --shift 0 --count 10 --vectors modes.npy",
                      "The ten lowest modes of a structure");
    arguments.example("eigenstep spectrum kspace --maps maps --lambda 0.005", "Of a SENSE problem");

    arguments.add("INPUT", input_name_, "A matrix as for solve, or a scan as for recon")
        .required()
        .input(ProblemInput::files_of);
    arguments.add("--count", count_, "The eigenvalues to find at each end, or near the shift")
        .called("K")
        .within(1, 1000);
    arguments.add("--end", end_, "Which end to find").one_of({"smallest", "largest", "both"}).default_text =
        "both, but the smallest with a mass matrix of over 20000 rows";
    arguments.add("--shift", shift_, "Find the eigenvalues nearest to this number, and not the ends");
    arguments.add("--mass", mass_name_, "A positive definite M, for A x = lambda M x")
        .called("FILE")
        .input(matrix_files);
    arguments
        .add("--vectors", vectors_name_,
             "Where to write the eigenvectors, one in each column, as solve writes x")
        .called("FILE")
        .output();
    arguments.add("--tol", tolerance_, "The error bound to reach, relative to each eigenvalue")
        .within(0, 1)
        .default_text = "1e-6, and 1e-3 for a scan";
    arguments.add("--max-iter", max_steps_, "The most steps for each eigenvalue").within(1).default_text =
        "20000, and 2000 for a scan";
    arguments.add("--precision", precision_, "The precision of the products").one_of({"single", "double"});
    input_.declare(arguments);
  }

  ExitCode run(Job& job) override {
    if (shift_ && end_) throw Error("--shift and --end each choose the eigenvalues; give only one");
    if (!vectors_name_.empty()) io::check_vector_output(vectors_name_);
    const Spectrum found = input_.is_matrix(job, input_name_) ? of_matrix(job)
                           : precision_ == "single"           ? of_scan<float>(job)
                                                              : of_scan<double>(job);
    job.end_phase("solve");
    const Spectrum& shown = singular_ ? *singular_ : found;
    print_spectrum(job, shown);
    report(job.report(), found);
    job.note(describe_methods(found));
    if (!vectors_name_.empty()) write_vectors(job, found);
    if (found.converged() && shown.converged()) return ExitCode::done;
    job.warn(
        "not converged: a value marked < or > is only a bound on the true one, and one marked ? a guess. "
        "Raise --max-iter, or loosen --tol");
    return ExitCode::not_converged;
  }

 private:
  bool is_pencil() const { return shift_ || !mass_name_.empty(); }

  SpectrumOptions options_for(Job& job, const Space& space, SpectrumOptions options = {}) {
    const Index order = space.size() / (space.field() == Field::real ? 1 : 2),
                count = std::min(count_, order);
    if (count_ > order) job.note(fmt::format("there are only {}", counted(order, "eigenvalue")));
    if (!mass_name_.empty() && !shift_ && !end_ && order > 20'000) {
      end_ = "smallest";
      job.note("with a large mass matrix the largest eigenvalues come slowly, so they need --end both");
    }
    options.smallest = shift_ || end_ == "largest" ? 0 : count;
    options.largest = shift_ || end_ == "smallest" ? 0 : count;
    options.nearest = shift_ ? count : 0;
    options.shift = shift_.value_or(0);
    options.vectors = !vectors_name_.empty();
    options.tolerance = tolerance_.value_or(options.tolerance);
    options.max_steps = max_steps_.value_or(options.max_steps);
    job.report()["tolerance"] = options.tolerance;
    return options;
  }

  template <class Real>
  Spectrum of_scan(Job& job) {
    if (is_pencil() || !vectors_name_.empty())
      io::fail(input_name_, "is a scan, and --mass, --shift and --vectors are for matrices");
    lambda_ = input_.lambda().value_or(ProblemInput::usual_lambda);
    const auto image = input_.load_image<Real>(job, input_name_);
    const Operator<Real>& A = *image;
    // The ends of a scan's spectrum are crowded, so the bounds fall slowly although the values have settled.
    const SpectrumOptions options = options_for(job, A.space(), {.tolerance = 1e-3, .max_steps = 2000});
    return io::about_file(input_name_, [&] { return spectrum(A, options); });
  }

  Spectrum of_matrix(Job& job) {
    lambda_ = input_.lambda();
    if (is_pencil() && (lambda_ || precision_ == "single"))
      throw Error("--mass and --shift take neither --lambda nor single precision");
    MatrixInput input = load_matrix_input(job, input_name_);
    AnyMatrix& matrix = input.matrix;
    std::optional<AnyMatrix> mass;
    if (!mass_name_.empty()) {
      mass = load_matrix(mass_name_, io::Wanted::matrix, job.world()).matrix;
      if (mass->is_complex() != matrix.is_complex()) (mass->is_complex() ? matrix : *mass).make_complex();
      job.end_phase("read");
    }
    space_ = matrix.domain();
    const SpectrumOptions options = options_for(job, space_);
    return io::about_file(input_name_, [&] {
      if (lambda_) job.note("the eigenvalues are those of A'A + lambda I");
      if (lambda_) return by_products(matrix, options);
      if (!is_pencil() && !matrix.is_hermitian()) return with_singular_values(job, matrix, options);
      if (matrix.is_only_nearly_hermitian())
        job.note("the matrix is Hermitian only to within rounding, so its Hermitian part is taken");
      return precision_ == "single" ? by_products(matrix, options)
                                    : matrix_spectrum(matrix, mass ? &*mass : nullptr, options);
    });
  }

  Spectrum by_products(AnyMatrix& matrix, const SpectrumOptions& options) const {
    const auto find = [&]<class Real>(MatrixForms<Real>& forms) {
      if (!lambda_) return spectrum(forms.forward(), options);
      Buffer<Real> scratch(forms.range().local_size());
      return spectrum(NormalOperator<Real>(forms.least_squares(), *lambda_, scratch), options);
    };
    return precision_ == "single" ? find(matrix.forms<float>()) : find(matrix.forms<double>());
  }

  /// Returns the spectrum of AᴴA.
  Spectrum with_singular_values(Job& job, AnyMatrix& matrix, const SpectrumOptions& options) {
    job.note(fmt::format(
        "the matrix {}, so these are its singular values; the report's eigenvalues are those of A'A",
        matrix.why_not_hermitian()));
    lambda_ = 0;
    const auto of_normal = [&](AnyMatrix& A, const SpectrumOptions& own) {
      return precision_ == "single" ? by_products(A, own) : normal_spectrum(A, own);
    };
    Spectrum found = of_normal(matrix, options);
    if (matrix.range().size() >= matrix.domain().size()) {
      singular_ = singular_values(found);
    } else {
      AnyMatrix tall =
          matrix.stored().with_entries([](const auto& entries) { return AnyMatrix(entries.adjoint()); });
      singular_ = singular_values(of_normal(tall, options_for(job, tall.domain())));
    }
    return found;
  }

  void report(Json& report, const Spectrum& found) const {
    report_lists(report, found);
    // JSON has no such number, and most languages read this text as one.
    report["condition"] = std::isinf(found.condition.value_or(0)) ? Json("Infinity") : Json(found.condition);
    if (singular_) report_lists(report["singular_values"], *singular_);
    if (singular_ || (!lambda_ && !is_pencil())) {
      const double condition = (singular_ ? *singular_ : found).condition.value_or(HUGE_VAL);
      report["matrix_condition"] = std::isinf(condition) ? std::nullopt : std::optional(condition);
    }
    report["converged"] = found.converged();
    report["stop_reason"] = name(found.converged() ? StopReason::converged : StopReason::iteration_limit);
    report["method"] = name(found.method);
    report["preconditioner"] = found.preconditioner.empty() ? "none" : found.preconditioner;
    report["precision"] = precision_;
    report["products"] = found.products;
    report["reductions"] = found.reductions;
    report["lambda"] = lambda_;
    if (shift_) report["shift"] = *shift_;
  }

  void write_vectors(Job& job, const Spectrum& found) const {
    std::vector<double> reals;
    Index columns = 0;
    for (const EigenvalueList& list : lists_of(found)) {
      for (const Eigenpair& pair : list.pairs)
        reals.insert(reals.end(), pair.vector.begin(), pair.vector.end());
      columns += std::ssize(list.pairs);
    }
    io::add_vector(job.outputs(), vectors_name_, space_, reals, columns);
    job.end_phase("write");
  }

  std::string input_name_, mass_name_, vectors_name_;
  Index count_ = 1;
  std::optional<std::string> end_;
  std::optional<double> shift_, tolerance_;
  std::optional<Index> max_steps_;
  std::string precision_ = "double";
  ProblemInput input_;
  /// Set where the operator is A'A + lambda I.
  std::optional<double> lambda_;
  /// Of a matrix's eigenvectors.
  Space space_;
  /// Of a matrix that is not Hermitian.
  std::optional<Spectrum> singular_;
};

}  // namespace

std::unique_ptr<Command> spectrum_command() { return std::make_unique<SpectrumCommand>(); }

}  // namespace eigenstep::cli
