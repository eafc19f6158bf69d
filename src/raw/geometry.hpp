// The sizes and the place of the image that a raw file's header asks for.
#pragma once

#include <eigenstep/scan.hpp>

#include "raw/sorting.hpp"

namespace eigenstep::io {

struct Grids {
  /// The encoded field of view, in voxels of the image's size.
  Extent encoded;
  /// Its central part.
  Extent image;
  std::optional<std::array<double, 3>> voxel_size;
};

Grids grids_of(const RawEncoding& encoding);

/// The orientation is left out unless the slices are parallel and evenly spaced.
Geometry geometry_of(const RawData& raw, const Sorting& sorting);

}  // namespace eigenstep::io
