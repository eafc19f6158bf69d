// From the grid that was solved on to the grid that a raw file's header asks for.
#pragma once

#include <eigenstep/array.hpp>

namespace eigenstep {

/// Pads k-space with zeros about its centre, or cuts it.
Array pad_spectrum(const Array& spectra, const Extent& grid);

/// Pads each image's spectrum with zeros, or cuts it. Both transforms are unitary, as the model's is.
Array interpolate_spectrum(const Array& images, const Extent& grid);

/// The value of the nearest voxel, for maps that are not band-limited, such as a g-factor's.
Array interpolate_nearest(const Array& maps, const Extent& grid);

/// Linear interpolation of maps that are the central part of a field of view, which is `whole` in their
/// voxels, to a grid that covers all of it. The values at their edges continue outward.
Array interpolate_linearly(const Array& maps, const Extent& grid, const Extent& whole);

}  // namespace eigenstep
