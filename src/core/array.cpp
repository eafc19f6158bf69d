#include <eigenstep/array.hpp>

#include <algorithm>
#include <vector>

#include "core/parallel.hpp"

namespace eigenstep {

Shape::Shape(std::initializer_list<Index> lengths) {
  if (lengths.size() > lengths_.size()) throw Error("an array has at most 16 axes");
  lengths_.fill(1);
  std::copy(lengths.begin(), lengths.end(), lengths_.begin());
}

Shape::Shape(const Extent& extent, Index coils, Index sets)
    : Shape({extent[0], extent[1], extent[2], coils, sets}) {}

Index Shape::product(int first, int last) const {
  Index count = 1;
  for (int axis = first; axis < last; ++axis) {
    if (__builtin_mul_overflow(count, lengths_[axis], &count)) {
      throw Error("an array of " + to_string() + " has more elements than 64 bits can count");
    }
  }
  return count;
}

std::string Shape::to_string() const {
  int shown = axis::count;
  while (shown > 2 && lengths_[shown - 1] == 1) --shown;
  std::string text = std::to_string(lengths_[0]);
  for (int axis = 1; axis < shown; ++axis) text.append(" x ").append(std::to_string(lengths_[axis]));
  return text;
}

Array Array::copy_of(const ArraySource& source) {
  const Shape& shape = source.shape();
  Array array(shape);
  if (array.empty()) return array;
  constexpr Index piece_elements = Index{1} << 16;
  const Index length = shape[0], lines = shape[1] * shape[2], channels = shape.channels();
  const Index piece_lines = std::clamp<Index>(piece_elements / (length * channels), 1, lines);
  const Index pieces = (lines + piece_lines - 1) / piece_lines;
  std::vector<std::vector<Complex>> scratch(available_threads());
  parallel_for(shape.images() * pieces, [&](Index task, int thread) {
    const Index image = task / pieces, first = task % pieces * piece_lines;
    const Index count = std::min(piece_lines, lines - first);
    scratch[thread].resize(channels * count * length);
    source.read(image, first, count, scratch[thread].data());
    for (Index channel = 0; channel < channels; ++channel) {
      std::copy_n(&scratch[thread][channel * count * length], count * length,
                  &array[((image * channels + channel) * lines + first) * length]);
    }
  });
  return array;
}

void Array::read(Index image, Index first_line, Index lines, Complex* out) const {
  const Index count = lines * shape_[0], channels = shape_.channels(), voxels = shape_.voxels();
  for (Index channel = 0; channel < channels; ++channel) {
    std::copy_n(data() + (image * channels + channel) * voxels + first_line * shape_[0], count,
                out + channel * count);
  }
}

}  // namespace eigenstep
