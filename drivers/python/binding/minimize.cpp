// Objectives that are not quadratic, as Python callables.
#include <eigenstep/minimize.hpp>

#include "common.hpp"
#include "internal.hpp"

namespace eigenstep::python {

namespace {

class PythonObjective final : public Objective {
 public:
  PythonObjective(Space space, const Keywords& given)
      : space_(std::move(space)), value_(given["fun"]), gradient_(given["jac"]), hessian_(given["hessp"]) {}

  const Space& space() const override { return space_; }

  double value(std::span<const double> x) const override {
    const nb::gil_scoped_acquire locked;
    return nb::cast<double>(value_(copy_to_numpy(x)));
  }

  void gradient(std::span<const double> x, std::span<double> g) const override {
    const nb::gil_scoped_acquire locked;
    copy_from_numpy(gradient_(copy_to_numpy(x)), g);
  }

  bool hessian_product(std::span<const double> x, std::span<const double> v,
                       std::span<double> product) const override {
    if (hessian_.is_none()) return false;
    const nb::gil_scoped_acquire locked;
    copy_from_numpy(hessian_(copy_to_numpy(x), copy_to_numpy(v)), product);
    return true;
  }

 private:
  Space space_;
  nb::object value_, gradient_, hessian_;
};

nb::dict find_minimum(const Vector<double>& x, const nb::kwargs& keywords) {
  const Keywords given(keywords);
  const PythonObjective f(Space::from_local_size(std::ssize(span_of(x)), to_communicator(given["comm"])),
                          given);
  std::atomic<bool> cancel = false;
  MinimizeOptions options{.cancel = &cancel};
  if (const auto method = given.get<std::string>("method")) options.method = minimizer_named(*method);
  if (const auto search = given.get<std::string>("line_search"))
    options.line_search = line_search_named(*search);
  given.read("tol", options.tolerance);
  given.read("maxiter", options.max_iterations);
  given.read("minimum", options.minimum);
  const nb::object callback = given["callback"];
  options.observer = [&](const MinimizeProgress& progress) {
    if (callback.is_none() || progress.iteration == 0) return;
    const nb::gil_scoped_acquire locked;
    callback();
  };

  MinimizeResult result;
  run_interruptibly(cancel, [&] { result = minimize(f, span_of(x), options); });
  nb::dict fields;
  fields["converged"] = result.converged();
  fields["stop_reason"] = name(result.stop_reason);
  fields["method"] = name(result.method);
  fields["iterations"] = result.iterations;
  fields["evaluations"] = result.evaluations;
  fields["gradients"] = result.gradients;
  fields["value"] = result.value;
  fields["relative_gradient"] = result.relative_gradient;
  fields["message"] = result.summary();
  return fields;
}

}  // namespace

void bind_minimize(nb::module_& module) {
  module.def("minimize", find_minimum, nb::arg().noconvert(), nb::arg("keywords"));
}

}  // namespace eigenstep::python
