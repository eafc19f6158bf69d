#pragma once

#include <eigenstep/scan.hpp>

namespace eigenstep {

/// One slice of a non-Cartesian scan around the cell `middle`, as Cartesian k-space x coils of a little more
/// than `size` a side. It is the least-squares fit to the samples there, from the first echo of every frame,
/// and is zero wherever they are too sparse to tell.
Array resample_around(const Extent& middle, const Scan& scan, Index slice, Index size);

/// As find_calibration, for a non-Cartesian scan. A linear phase across the object moves the echo away from
/// the trajectory's origin, and the block follows it as far as the samples are dense enough.
Array find_non_cartesian_calibration(const Scan& scan, Index slice, Index size);

}  // namespace eigenstep
