// The library's operators, between flat vectors. The Python package keeps and checks their shapes.
#pragma once

#include <eigenstep/linear_operator.hpp>

#include <variant>

#include "common.hpp"

namespace eigenstep::python {

/// In the library's order, the fastest first.
using Lengths = std::vector<Index>;

inline Shape to_shape(const Lengths& lengths) {
  if (lengths.size() > axis::count) throw Error("an array has at most 16 axes");
  Shape shape;
  for (int axis = 0; axis < std::ssize(lengths); ++axis) shape[axis] = lengths[axis];
  return shape;
}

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
void bind_proximal(nb::module_& module);

}  // namespace eigenstep::python
