// The vector loops that apply the gridding kernel. A row of its footprint is 8 complex numbers, which is
// one 512-bit vector.
#pragma once

#include <eigenstep/array.hpp>

#include <array>
#include <cstdint>
#include <span>

#include "fourier/kaiser_bessel.hpp"

namespace eigenstep {

inline constexpr int kernel_width = kaiser_bessel::width;

/// The cells that one sample touches.
struct Footprint {
  /// Where the sample lies in the caller's order.
  Index sample;
  /// The first of the cells, within a plane.
  std::int32_t cell;
  /// On each axis, cell j of the footprint lies j - 3.5 + offset / 2 from the sample. An offset is in [-1,
  /// 1].
  std::array<float, 3> offsets;
};

/// The samples whose footprints start on one plane.
struct Footprints {
  std::span<const Footprint> each;
  /// The step between the rows of a plane, or 0 in 2D, where a plane is a single row.
  Index row_pitch;
};

/// The planes that those footprints reach.
using Planes = std::array<Complex*, kernel_width>;

/// Adds each sample, times the kernel, to the cells around it. Neighbours in the list that touch the same
/// cells are summed apart first. Otherwise rounding builds up where many thousands meet, as at the centre of
/// a radial scan.
void spread(const Footprints& footprints, const Complex* samples, const Planes& planes);

/// Its adjoint: sets each sample to the weighted sum of the cells around it.
void interpolate(const Footprints& footprints, const Planes& planes, Complex* samples);

}  // namespace eigenstep
