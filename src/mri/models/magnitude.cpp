#include "mri/models/magnitude.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/clones.hpp"

namespace eigenstep {
namespace {

MagnitudeBits magnitude_of(float value) { return std::bit_cast<MagnitudeBits>(value) & 0x7fffffff; }

EIGENSTEP_CLONES MagnitudeBits largest_of(const float* parts, Index count) {
  MagnitudeBits largest = 0;
  for (Index i = 0; i < count; ++i) largest = std::max(largest, magnitude_of(parts[i]));
  return largest;
}

EIGENSTEP_CLONES void raise_each(const float* parts, Index count, MagnitudeBits* largest) {
  for (Index i = 0; i < count; ++i) largest[i] = std::max(largest[i], magnitude_of(parts[i]));
}

}  // namespace

MagnitudeBits largest_part(std::span<const Complex> values) {
  return largest_of(reinterpret_cast<const float*>(values.data()), 2 * std::ssize(values));
}

void raise_to_parts(std::span<const Complex> values, MagnitudeBits* largest) {
  raise_each(reinterpret_cast<const float*>(values.data()), 2 * std::ssize(values), largest);
}

double unit_scale(MagnitudeBits bits) {
  return bits == 0 ? 1 : std::ldexp(1.0, -std::ilogb(std::bit_cast<float>(bits)));
}

Index first_not_finite(std::span<const Complex> values) {
  const auto is_bad = [](const Complex& value) { return !is_finite(largest_part({&value, 1})); };
  return std::find_if(values.begin(), values.end(), is_bad) - values.begin();
}

void refuse_not_finite(const ArraySource& source, std::string_view what, Index image,
                       std::span<const Complex> piece, Index first_voxel) {
  const Shape& shape = source.shape();
  const Index bad = first_not_finite(piece);
  const Index voxels = std::ssize(piece) / shape.channels();
  const Index voxel = first_voxel + bad % voxels, channel = bad / voxels;
  std::string place = fmt::format("({}, {}, {}), coil {}", voxel % shape[0], voxel / shape[0] % shape[1],
                                  voxel / shape[0] / shape[1], channel % shape[axis::coil]);
  if (shape[axis::set] > 1) place += fmt::format(", set {}", channel / shape[axis::coil]);
  if (shape.images() > 1) place += fmt::format(", image {}", image);
  throw Error(fmt::format(
      "{}: the value at {} is {} (counting from 0). Mend it, or set it to zero", name_of(source, what), place,
      std::isnan(piece[bad].real()) || std::isnan(piece[bad].imag()) ? "NaN" : "infinite"));
}

std::string name_of(const ArraySource& source, std::string_view what) {
  const std::string name = source.name();
  return name.empty() ? std::string(what) : name;
}

}  // namespace eigenstep
