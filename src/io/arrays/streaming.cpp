#include "io/arrays/streaming.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "io/arrays/axes.hpp"

namespace eigenstep::io {

void for_each_run(const ArraySource& array, FunctionRef<void(Index, std::span<const Complex>)> visit) {
  const Shape& shape = array.shape();
  if (shape.size() == 0) return;
  constexpr Index run_elements = Index{1} << 15;
  const Index length = shape[0], lines = shape[1] * shape[2], channels = shape.channels();
  const Index run_lines = std::clamp<Index>(run_elements / length, 1, lines);
  const Index runs = (lines + run_lines - 1) / run_lines;
  std::vector<Buffer<Complex>> pieces(available_threads());
  parallel_for(shape.images() * runs, [&](Index task, int thread) {
    const Index image = task / runs, first = task % runs * run_lines,
                count = std::min(run_lines, lines - first);
    Buffer<Complex>& piece = pieces[thread];
    if (piece.size() == 0) piece = Buffer<Complex>(channels * run_lines * length);
    array.read(image, first, count, piece.data());
    for (Index channel = 0; channel < channels; ++channel) {
      visit(((image * channels + channel) * lines + first) * length,
            std::span(&piece[channel * count * length], count * length));
    }
  });
}

float part_of(Complex value, Part part) {
  if (part == Part::real) return value.real();
  if (part == Part::imaginary) return value.imag();
  // In double precision the squares neither overflow nor underflow, and it is faster than std::abs.
  const double real = value.real(), imaginary = value.imag();
  return static_cast<float>(std::sqrt(real * real + imaginary * imaginary));
}

void write_elements(const OutputFile& file, Index offset, const ArraySource& array, Part part) {
  for_each_run(array, [&](Index first, std::span<const Complex> values) {
    if (part == Part::both)
      return file.write_at(offset + first * Index{sizeof(Complex)}, std::as_bytes(values));
    std::vector<float> parts(values.size());
    for (std::size_t i = 0; i < values.size(); ++i) parts[i] = part_of(values[i], part);
    file.write_at(offset + first * Index{sizeof(float)}, std::as_bytes(std::span(parts)));
  });
}

AxisList listed_axes(const Shape& shape, const Geometry& geometry) {
  AxisList order = complete_order(geometry.axis_order);
  std::erase_if(order, [&](int axis) { return shape[axis] == 1; });
  if (order.empty()) order.push_back(axis::read);
  return order;
}

void write_elements(const OutputFile& file, Index offset, const ArraySource& array, Part part,
                    AxisList order) {
  std::erase_if(order, [&](int axis) { return array.shape()[axis] == 1; });
  if (std::is_sorted(order.begin(), order.end())) return write_elements(file, offset, array, part);
  Shape shape;
  std::vector<Move> moves(axis::count, Move{1, 0});
  Index stride = 1;
  for (int i = 0; i < std::ssize(order); stride *= shape[i++]) {
    shape[i] = array.shape()[order[i]];
    moves[order[i]] = {shape[i], stride};
  }
  Array reordered(shape);
  transpose(read_from(std::make_shared<Array>(Array::copy_of(array))), moves, reordered.data());
  write_elements(file, offset, reordered, part);
}

}  // namespace eigenstep::io
