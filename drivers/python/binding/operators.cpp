#include "operators.hpp"

#include <eigenstep/mri_operators.hpp>

#include "arrays.hpp"

namespace eigenstep::python {

namespace {

template <class Scalar>
NativeOperator flattened(const LinearOperator<Scalar>& A) {
  return {LinearOperator<Scalar>({A.output().size()}, {A.input().size()},
                                 std::make_shared<LinearOperator<Scalar>>(A))};
}

/// Calls make(Scalar{}) for the type that NumPy's character code names.
NativeOperator make_complex(char type, const auto& make) {
  const nb::gil_scoped_release unlocked;
  return type == 'F' ? flattened(make(std::complex<float>{})) : flattened(make(std::complex<double>{}));
}

NativeOperator make_any(char type, const auto& make) {
  if (type == 'f') return flattened(make(float{}));
  if (type == 'd') return flattened(make(double{}));
  return type == 'F' ? flattened(make(std::complex<float>{})) : flattened(make(std::complex<double>{}));
}

/// Calls make(A's typed operator).
NativeOperator derive(const NativeOperator& A, const auto& make) {
  return std::visit([&](const auto& typed) { return NativeOperator{make(typed)}; }, A.typed);
}

template <class Typed>
const Typed& like(const Typed& /*model*/, const NativeOperator& other) {
  return std::get<Typed>(other.typed);
}

template <class Scalar>
LinearOperator<Scalar> scaled(const LinearOperator<Scalar>& A, std::complex<double> factor) {
  if constexpr (std::is_floating_point_v<Scalar>) {
    return A * static_cast<Scalar>(factor.real());
  } else {
    return A * Scalar(factor);
  }
}

template <class Real>
void apply_operator(const NativeOperator& A, const Vector<const Real>& x, const Vector<Real>& y) {
  const nb::gil_scoped_release unlocked;
  A.in_precision<Real>().apply(span_of(x), span_of(y));
}

void bind_algebra(nb::module_& module) {
  using Native = const NativeOperator&;
  const auto exact = nb::arg().noconvert();
  nb::class_<NativeOperator>(module, "Operator")
      .def("apply", apply_operator<float>, exact, exact)
      .def("apply", apply_operator<double>, exact, exact)
      .def("adjoint", [](Native A) { return derive(A, [](const auto& a) { return a.adjoint(); }); })
      .def("times",
           [](Native A, Native B) { return derive(A, [&](const auto& a) { return a * like(a, B); }); })
      .def("plus",
           [](Native A, Native B) { return derive(A, [&](const auto& a) { return a + like(a, B); }); })
      .def("scaled", [](Native A, std::complex<double> factor) {
        return derive(A, [&](const auto& a) { return scaled(a, factor); });
      });
  module.def("stack", [](const std::vector<NativeOperator>& parts) {
    return derive(parts.at(0), [&]<class Typed>(const Typed& first) {
      std::vector<Typed> typed;
      for (Native part : parts) typed.push_back(like(first, part));
      return stack(typed);
    });
  });
}

void bind_array_operators(nb::module_& module) {
  module.def("identity", [](char type, Index size) {
    return make_any(type, [&]<class Scalar>(Scalar) { return identity<Scalar>({size}); });
  });
  module.def("multiply", [](char type, nb::handle values, const Lengths& lengths, const Lengths& output,
                            const Lengths& input) {
    return make_any(type, [&]<class Scalar>(Scalar) {
      const auto typed = nb::cast<Vector<const Scalar>>(values);
      return multiply<Scalar>(span_of(typed), to_shape(lengths), to_shape(output), to_shape(input));
    });
  });
  module.def("finite_differences",
             [](char type, const Lengths& shape, const std::vector<int>& axes, bool is_periodic) {
               return make_any(type, [&]<class Scalar>(Scalar) {
                 return finite_differences<Scalar>(to_shape(shape), axes,
                                                   is_periodic ? Boundary::periodic : Boundary::neumann);
               });
             });
  module.def("functions", [](char type, Index rows, Index columns, nb::object forward, nb::object adjoint) {
    return make_any(type, [&]<class Scalar>(Scalar) {
      const auto calling = [](nb::object product) {
        return [product](std::span<const Scalar> in, std::span<Scalar> out) {
          const nb::gil_scoped_acquire locked;
          copy_from_numpy(product(copy_to_numpy(in)), out);
        };
      };
      return linear_operator<Scalar>({rows}, {columns}, calling(forward), calling(adjoint));
    });
  });
}

void bind_fourier_operators(nb::module_& module) {
  module.def("fft", [](char type, const Lengths& shape, const std::vector<int>& axes, bool centred) {
    return make_complex(type,
                        [&]<class Scalar>(Scalar) { return fft<Scalar>(to_shape(shape), axes, centred); });
  });
  module.def("nufft", [](char type, const Lengths& shape, nb::handle trajectory) {
    const Source points = view_of(trajectory, "coord");
    return make_complex(type, [&]<class Scalar>(Scalar) { return nufft<Scalar>(to_shape(shape), *points); });
  });
  module.def("sense", [](char type, nb::handle maps, nb::handle sampled, bool is_cartesian,
                         const nb::kwargs& keywords) {
    const Source S = view_of(maps, "maps"), where = view_of(sampled, is_cartesian ? "mask" : "coord");
    SignalModel model;
    read_model(Keywords(keywords), model);
    const bool is_plain = keywords.size() == 0;
    return make_complex(type, [&]<class Scalar>(Scalar) {
      if (is_plain) return is_cartesian ? sense<Scalar>(*S, *where) : non_cartesian_sense<Scalar>(*S, *where);
      return is_cartesian ? sense<Scalar>(*S, *where, model) : non_cartesian_sense<Scalar>(*S, *where, model);
    });
  });
  module.def("out_of_phase", [](char type, nb::handle reference) {
    const Source source = view_of(reference, "reference");
    return make_complex(type, [&]<class Scalar>(Scalar) { return out_of_phase<Scalar>(*source); });
  });
}

}  // namespace

void bind_operators(nb::module_& module) {
  bind_algebra(module);
  bind_array_operators(module);
  bind_fourier_operators(module);
}

}  // namespace eigenstep::python
