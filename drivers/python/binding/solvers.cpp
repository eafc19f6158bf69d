// Linear systems and spectra. Vectors arrive as reals, and x is written in place.
#include <eigenstep/regularisation.hpp>
#include <eigenstep/schedule.hpp>
#include <eigenstep/solver.hpp>

#include "core/parallel.hpp"
#include "operands.hpp"
#include "sparse/eigenvalues/matrix_spectrum.hpp"
#include "sparse/plan/matrix_solver.hpp"
#include "spectrum/cancellable.hpp"

namespace eigenstep::python {

namespace {

/// The options of one solve, and what they point to.
class Solve {
 public:
  explicit Solve(const Keywords& given) : callback_(given["callback"]) {
    given.read("rtol", options_.tolerance);
    given.read("maxiter", options_.max_iterations);
    given.read("lamda", options_.lambda);
    given.read("threads", options_.threads);
    given.read("restart", options_.gmres.restart);
    given.read("schedule", schedule_.values);
    if (const auto minimum = given.get<double>("minimum")) options_.minimum = Minimum{*minimum};
    if (!schedule_.values.empty()) options_.eigenstep.schedule = &schedule_;
    options_.eigenstep.keep = &schedule_;
    options_.cancel = &cancel_;
    options_.observer = [this](const Progress& progress) { observe(progress); };
  }

  nb::dict run(FunctionRef<Result(Options)> solve) {
    Result result;
    run_interruptibly(cancel_, [&] { result = solve(options_); });
    nb::dict fields = to_dict(result, history_);
    if (!schedule_.values.empty()) fields["schedule"] = to_numpy(schedule_.values);
    return fields;
  }

 private:
  void observe(const Progress& progress) {
    history_.push_back(progress);
    if (callback_.is_none() || progress.iteration == 0) return;
    const nb::gil_scoped_acquire locked;
    callback_(progress.scale);
  }

  nb::object callback_;
  Options options_;
  Schedule schedule_;
  std::atomic<bool> cancel_ = false;
  std::vector<Progress> history_;
};

/// With a given method, and any kind of matrix and preconditioner. With `lamda`, it is least squares.
template <class Real>
nb::dict solve_operand(nb::handle matrix, const Vector<const Real>& b, const Vector<Real>& x,
                       const nb::kwargs& keywords) {
  const Keywords given(keywords);
  Operand<Real> A(matrix), M(given["M"]);
  Method method = Method::cg;
  given.read("method", method);
  const bool is_least_squares = !given["lamda"].is_none();
  return Solve(given).run([&](Options options) {
    options.method = method;
    options.preconditioner = M.square(!takes_any_matrix(method));
    return is_least_squares ? solve(A.least_squares(), span_of(b), span_of(x), options)
                            : solve(*A.square(!takes_any_matrix(method)), span_of(b), span_of(x), options);
  });
}

nb::list to_list(const std::vector<Attempt>& attempts) {
  nb::list list;
  for (const Attempt& attempt : attempts) {
    list.append(nb::make_tuple(attempt.method, attempt.preconditioner, attempt.iterations,
                               name(attempt.stop_reason)));
  }
  return list;
}

/// As the command does it: what is not given is chosen to suit the matrix. M is a name or an operand.
nb::dict solve_matrix(AnyMatrix& matrix, const Vector<const double>& b, const Vector<double>& x,
                      const nb::kwargs& keywords) {
  const Keywords given(keywords);
  SparseChoices choices;
  given.read("method", choices.method);
  given.read("lamda", choices.lambda);
  given.read("precision", choices.precision);
  given.read("block_size", choices.multigrid.block_size);
  given.read("near_null", choices.multigrid.near_null_space);
  const bool is_named = given["M"].is_none() || nb::isinstance<nb::str>(given["M"]);
  Operand<double> M(is_named ? nb::none() : given["M"]);
  is_named ? given.read("M", choices.preconditioner) : void(choices.preconditioner = given_preconditioner);
  const Index columns = given.get<Index>("columns").value_or(1);
  const bool may_reorder = given["callback"].is_none();

  SparseResult result;
  nb::dict fields = Solve(given).run([&](Options options) {
    const ThreadLimit limit(options.threads);
    options.preconditioner = M.square(false);
    result =
        worst_of(MatrixSolver(matrix, choices, may_reorder).solve(span_of(b), span_of(x), columns, options));
    return Result(result);
  });
  result.notes.insert(result.notes.end(), result.warnings.begin(), result.warnings.end());
  fields["method"] = result.method_name;
  fields["message"] = result.summary();
  fields["notes"] = to_texts(result.notes);
  fields["warnings"] = to_texts(result.warnings);
  fields["scaled_residual"] = result.scaled_residual;
  fields["error_estimate"] = result.error_estimate;
  fields["attempts"] = to_list(result.attempts);
  return fields;
}

template <class Real>
double choose_penalty(nb::handle matrix, const Vector<const Real>& b, int threads) {
  Operand<Real> A(matrix);
  const ThreadLimit limit(threads);
  std::atomic<bool> cancel = false;
  double lambda = 0;
  run_interruptibly(cancel, [&] { lambda = choose_lambda(A.least_squares(), span_of(b), &cancel).lambda; });
  return lambda;
}

nb::list to_list(std::vector<Eigenpair> pairs) {
  nb::list list;
  for (Eigenpair& pair : pairs) {
    list.append(nb::make_tuple(pair.value, pair.error_bound, to_numpy(std::move(pair.vector))));
  }
  return list;
}

template <class Real>
nb::dict find_spectrum(nb::handle matrix, const nb::kwargs& keywords) {
  const Keywords given(keywords);
  SpectrumOptions options;
  given.read("smallest", options.smallest);
  given.read("largest", options.largest);
  given.read("tol", options.tolerance);
  given.read("maxiter", options.max_steps);
  given.read("nearest", options.nearest);
  given.read("sigma", options.shift);
  given.read("vectors", options.vectors);
  given.read("threads", options.threads);

  Operand<Real> A(matrix);
  std::atomic<bool> cancel = false;
  Spectrum found;
  AnyMatrix* const entries = nb::isinstance<AnyMatrix>(matrix) ? nb::cast<AnyMatrix*>(matrix) : nullptr;
  AnyMatrix* const mass = given["M"].is_none() ? nullptr : nb::cast<AnyMatrix*>(given["M"]);
  run_interruptibly(cancel, [&] {
    found = entries != nullptr ? matrix_spectrum(*entries, mass, options, &cancel)
                               : spectrum(Cancellable(*A.square(true), &cancel), options);
  });
  nb::dict fields;
  fields["converged"] = found.converged();
  fields["condition"] = found.condition;
  fields["products"] = found.products;
  fields["smallest"] = to_list(std::move(found.smallest));
  fields["largest"] = to_list(std::move(found.largest));
  fields["nearest"] = to_list(std::move(found.nearest));
  return fields;
}

}  // namespace

void bind_solvers(nb::module_& module) {
  bind_operands(module);
  // A converted x would be a copy, and the solution would be lost with it.
  const auto exact = nb::arg().noconvert();
  module.def("solve_operand", solve_operand<float>, nb::arg(), exact, exact, nb::arg("keywords"));
  module.def("solve_operand", solve_operand<double>, nb::arg(), exact, exact, nb::arg("keywords"));
  module.def("solve_matrix", solve_matrix, nb::arg(), exact, exact, nb::arg("keywords"));
  module.def("choose_penalty", choose_penalty<float>, nb::arg(), exact, nb::arg());
  module.def("choose_penalty", choose_penalty<double>, nb::arg(), exact, nb::arg());
  module.def("spectrum_single", find_spectrum<float>);
  module.def("spectrum_double", find_spectrum<double>);
}

}  // namespace eigenstep::python
