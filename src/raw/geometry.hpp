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

/// Whether the readout alone has twice the image's samples over the same field of view. Converters that do
/// not know the oversampling write that, and so grids_of takes it as oversampling.
bool may_be_oversampled(const RawEncoding& encoding);

double dot(const Acquisition::Vector& a, const Acquisition::Vector& b);

/// The directions in the patient along which the image's three indices grow.
std::array<Acquisition::Vector, 3> image_axes(const RawHeader& header, const Acquisition& head);

/// Sets the scan's geometry, and says what was assumed or is missing.
void add_geometry(const RawData& raw, const Sorting& sorting, Scan& scan);

/// The size and the voxels of the image, for fastMRI's k-space and the header that lies beside it.
void apply_header(Scan& scan, const RawEncoding& encoding);

}  // namespace eigenstep::io
