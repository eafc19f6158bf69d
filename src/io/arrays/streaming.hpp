// Passes over an ArraySource that never hold the whole of it.
#pragma once

#include <eigenstep/array.hpp>

#include <span>
#include <vector>

#include "io/arrays/stored_array.hpp"
#include "io/bytes/output_file.hpp"

namespace eigenstep::io {

/// Calls visit(first, values) on the available threads, for runs of elements that cover `array` once.
/// `first` is the index of values[0] in the whole array.
void for_each_run(const ArraySource& array,
                  FunctionRef<void(Index first, std::span<const Complex> values)> visit);

/// What is kept of a complex value: both floats, or one.
enum class Part { both, real, imaginary, magnitude };

float part_of(Complex value, Part part);

/// Writes the elements of `array` in our order, from byte `offset` on.
void write_elements(const OutputFile& file, Index offset, const ArraySource& array, Part part);

/// The axes of `shape` that are longer than 1, in the order of Geometry::axis_order.
AxisList listed_axes(const Shape& shape, const Geometry& geometry);

/// As write_elements, with the first of the axes `order` fastest. They must include all that are longer
/// than 1. Any order but ours needs the whole array in memory.
void write_elements(const OutputFile& file, Index offset, const ArraySource& array, Part part,
                    AxisList order);

}  // namespace eigenstep::io
