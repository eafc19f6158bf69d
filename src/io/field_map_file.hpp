#pragma once

#include "io/arrays/nifti.hpp"

namespace eigenstep::io {

/// Of the image that the scan is reconstructed to.
Extent image_extent(const Scan& scan);

/// Turns and flips a map so that its axes run along those of the scan's image, which has an orientation.
/// Throws Error, about the file `name`, unless both cover the same place.
Array aligned_with_image(const std::string& name, const Array& map, const VoxelToPatient& of_map,
                         const Scan& scan);

}  // namespace eigenstep::io
