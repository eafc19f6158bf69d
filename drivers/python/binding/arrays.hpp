// NumPy arrays as the library's, and back. Here an array has all sixteen of the library's axes, in their
// order; the Python package arranges that, with views.
#pragma once

#include <eigenstep/scan.hpp>

#include "common.hpp"

namespace eigenstep::python {

using Source = std::shared_ptr<const ArraySource>;

/// Reads a complex64 or complex128 array where it lies, whatever its strides, and keeps it alive.
/// None gives null. `name` is what messages call it.
Source view_of(nb::handle array, const std::string& name);

/// Sets those parts of `model` that are given.
void read_model(const Keywords& given, SignalModel& model);

/// Takes over the memory of `array`.
nb::object array_to_numpy(Array array);
/// Reads the whole of `source`.
nb::object load_to_numpy(const ArraySource& source);

std::vector<Index> lengths_of(const Shape& shape);

}  // namespace eigenstep::python
