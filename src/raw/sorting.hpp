// Which image each acquisition of a raw file belongs to.
#pragma once

#include "raw/selection.hpp"

namespace eigenstep::io {

struct Sorting : Selection {
  /// For each acquisition, its image or, if it is a separate calibration line, its slice.
  std::vector<std::int32_t> images;
  /// 1 x 1 x 1 x coils, and the axes of echoes, frames and slices.
  Shape shape;
  /// For each slice, in the order of their positions, the index of one of its acquisitions.
  std::vector<Index> slices;
  /// The same for the single-band calibration lines of a multiband scan, whose `slices` are the groups.
  std::vector<Index> single_bands;

  Index slice_of_image(Index image) const { return image / (shape.images() / shape[axis::slice]); }
};

/// With `separate_averages`, each repeat of a line goes to an image of its own.
Sorting sort_acquisitions(const RawData& raw, bool separate_averages);

}  // namespace eigenstep::io
