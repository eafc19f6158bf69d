// The fully sampled block of k-space from which coil maps are estimated.
#pragma once

#include <eigenstep/array.hpp>

#include <vector>

namespace eigenstep {

/// The fewest samples along an axis that calibrate, unless the axis itself is shorter.
inline constexpr Index least_calibration_size = 6;

/// Throws Error, with its position, for a sample that is NaN or infinite.
void require_finite(Complex sample, const ArraySource& kspace, Index slice, const Extent& point, Index coil);

/// The images that go into one slice's maps: those of its first echo, in every frame.
std::vector<Index> calibration_images(const Shape& shape, Index slice);

/// The largest fully sampled block, up to `size` a side, at the peak of one slice's k-space: block x coils,
/// averaged over the frames. It reads only the lines near the middle, unless the peak proves to be elsewhere.
/// The result is empty if the slice is all zeros. Throws Error if there is no such block, or for a NaN.
Array find_calibration(const ArraySource& kspace, Index slice, Index size);

}  // namespace eigenstep
