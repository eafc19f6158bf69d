// What a raw file's header says about its trajectory: the grid that it spans, its unit, and its centre.
#pragma once

#include "raw/sorting.hpp"

namespace eigenstep::io {

/// Gives the scan its grid, and the sizes of its image. A trajectory in cycles or radians a metre is
/// converted to cycles per field of view; any other keeps its unit. With `is_stack`, its third coordinates
/// are in cycles per field of view on entry, and in the unit of the others on return.
void fit_trajectory_grid(Array& trajectory, bool is_from_file, bool is_stack, Sorting& sorting, Scan& scan);

/// With `recentre`, moves each slice's position to the centre of its image. Otherwise it only names any
/// offset.
void centre_slices(const RawData& raw, Sorting& sorting, bool recentre, Scan& scan);

}  // namespace eigenstep::io
