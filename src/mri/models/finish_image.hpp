#pragma once

#include <eigenstep/array.hpp>

namespace eigenstep {

/// The root sum of squares over the sets.
Array combine_sets(const Array& image);

/// The part of that extent whose centre, ⌊N/2⌋ on each axis, is the image's.
Array crop_centre(const Array& image, const Extent& extent);

}  // namespace eigenstep
