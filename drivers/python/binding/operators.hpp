// The library's operators, between flat vectors. The Python package keeps and checks their shapes.
#pragma once

#include <eigenstep/linear_operator.hpp>

#include <variant>

#include "common.hpp"

namespace eigenstep::python {

/// An operator on any of NumPy's four floating types.
struct NativeOperator {
  std::variant<LinearOperator<float>, LinearOperator<double>, LinearOperator<std::complex<float>>,
               LinearOperator<std::complex<double>>>
      typed;

  /// Throws Error if it has the other precision.
  template <class Real>
  const LeastSquaresOperator<Real>& in_precision() const {
    if (const auto* real = std::get_if<LinearOperator<Real>>(&typed)) return *real;
    if (const auto* complex = std::get_if<LinearOperator<std::complex<Real>>>(&typed)) return *complex;
    throw Error("the operator and the vectors differ in precision");
  }
};

void bind_operators(nb::module_& module);

}  // namespace eigenstep::python
