#pragma once

#include <eigenstep/scan.hpp>

namespace eigenstep {

/// The centre of one slice of a scan off the grid, as Cartesian k-space x coils of a little more than `size`
/// a side. It is the least-squares fit to the samples there, from the first echo of every frame, and is zero
/// wherever they are too sparse to tell.
Array resample_centre(const Scan& scan, Index slice, Index size);

}  // namespace eigenstep
