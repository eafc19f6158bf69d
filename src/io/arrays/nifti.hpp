// NIfTI-1 images, as .nii or .nii.gz.
#pragma once

#include <eigenstep/io.hpp>

#include "io/arrays/stored_array.hpp"
#include "io/bytes/output_file.hpp"

namespace eigenstep::io {

/// As Geometry::voxel_to_patient.
using VoxelToPatient = std::array<std::array<double, 4>, 3>;

/// The voxels in the file's own order, times its scale.
StoredArray open_nifti(const std::string& path);
std::optional<VoxelToPatient> read_nifti_orientation(const std::string& path);

/// Magnitudes, or real values, as floats. The slices of a 2D scan are its third axis, and frames the fourth;
/// echoes and the like follow. The voxel size and the orientation are written where the geometry has them.
void write_nifti(OutputFile& file, const ArraySource& array, const WriteOptions& options);

}  // namespace eigenstep::io
