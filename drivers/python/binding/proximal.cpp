// Penalties and proximal methods, on flat vectors of reals.
#include <eigenstep/proximal.hpp>

#include "operators.hpp"

namespace eigenstep::python {

namespace {

struct NativePenalty {
  std::variant<SharedPenalty<float>, SharedPenalty<double>> typed;

  template <class Real>
  const SharedPenalty<Real>& in_precision() const {
    if (const auto* penalty = std::get_if<SharedPenalty<Real>>(&typed)) return *penalty;
    throw Error("the penalty and the vectors differ in precision");
  }

  /// The same, checked against a vector.
  template <class Real>
  const Penalty<Real>& for_size(std::size_t size) const {
    const Penalty<Real>& penalty = *in_precision<Real>();
    if (penalty.space().size() != static_cast<Index>(size))
      throw Error("the penalty and the vector differ in size");
    return penalty;
  }
};

/// Calls make(Scalar{}) for the type that NumPy's character code names.
NativePenalty make_penalty(char type, const auto& make) {
  if (type == 'f') return {make(float{})};
  if (type == 'd') return {make(double{})};
  return type == 'F' ? NativePenalty{make(std::complex<float>{})}
                     : NativePenalty{make(std::complex<double>{})};
}

template <class Real>
void bind_in_precision(nb::module_& module, nb::class_<NativePenalty>& penalties) {
  const auto exact = nb::arg().noconvert();
  penalties.def(
      "proximal",
      [](const NativePenalty& g, const Vector<const Real>& v, double step, const Vector<Real>& x) {
        const nb::gil_scoped_release unlocked;
        g.for_size<Real>(std::min(v.size(), x.size())).proximal(span_of(v), step, span_of(x));
      },
      exact, nb::arg(), exact);
  penalties.def(
      "value",
      [](const NativePenalty& g, const Vector<const Real>& x) {
        return g.for_size<Real>(x.size()).value(span_of(x));
      },
      exact);

  const auto solve = [](const NativeOperator& A, const Vector<const Real>& y, const NativePenalty& g,
                        const Vector<Real>& x, bool has_momentum, const nb::kwargs& keywords) {
    const Keywords given(keywords);
    std::atomic<bool> cancel = false;
    std::vector<Progress> history;
    ProximalOptions options{.observer = [&](const Progress& now) { history.push_back(now); },
                            .cancel = &cancel};
    given.read("tol", options.tolerance);
    given.read("max_iter", options.max_iterations);
    given.read("lipschitz", options.lipschitz);
    given.read("threads", options.threads);
    Result result;
    run_interruptibly(cancel, [&] {
      const auto& model = A.in_precision<Real>();
      result = has_momentum ? fista(model, span_of(y), g.in_precision<Real>(), span_of(x), options)
                            : primal_dual(model, span_of(y), g.in_precision<Real>(), span_of(x), options);
    });
    return to_dict(result, history);
  };
  module.def("solve_proximal", solve, nb::arg(), exact, nb::arg(), exact, nb::arg(), nb::arg("keywords"));
}

}  // namespace

void bind_proximal(nb::module_& module) {
  nb::class_<NativePenalty> penalties(module, "Penalty");
  bind_in_precision<float>(module, penalties);
  bind_in_precision<double>(module, penalties);

  module.def("l1", [](char type, Index size, double lambda) {
    return make_penalty(type, [&]<class Scalar>(Scalar) { return l1_penalty<Scalar>(Shape{size}, lambda); });
  });
  module.def("l1_of_operator", [](const NativeOperator& K, double lambda) {
    const nb::gil_scoped_release unlocked;
    return std::visit([&](const auto& typed) { return NativePenalty{l1_penalty(typed, lambda)}; }, K.typed);
  });
  module.def("total_variation",
             [](char type, const Lengths& shape, const std::vector<int>& axes, double lambda) {
               return make_penalty(type, [&]<class Scalar>(Scalar) {
                 return total_variation<Scalar>(to_shape(shape), axes, lambda);
               });
             });
  module.def("wavelet", [](char type, const Lengths& shape, double lambda) {
    return make_penalty(
        type, [&]<class Scalar>(Scalar) { return wavelet_penalty<Scalar>(to_shape(shape), lambda); });
  });
  module.def("custom_penalty", [](char type, Index size, const nb::object& proximal) {
    return make_penalty(type, [&]<class Scalar>(Scalar) {
      return custom_penalty<Scalar>({size},
                                    [proximal](std::span<const Scalar> v, double step, std::span<Scalar> x) {
                                      const nb::gil_scoped_acquire locked;
                                      copy_from_numpy(proximal(copy_to_numpy(v), step), x);
                                    });
    });
  });
}

}  // namespace eigenstep::python
