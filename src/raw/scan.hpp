// Between a scanner's raw data and a scan that is ready to reconstruct.
#pragma once

#include <eigenstep/scan.hpp>

#include "io/arrays/stored_array.hpp"
#include "io/scanners/acquisitions.hpp"

namespace eigenstep::io {

/// Does what the header directs, and names each step in Scan::preparation. A `trajectory` that is not null
/// replaces the file's own.
Scan prepare_raw_scan(const RawData& raw, bool with_whitening, const StoredArray* trajectory);

/// The raw data that a scanner would have recorded for one image's `kspace`, with voxels of 1 mm. The
/// trajectory, in cycles per field of view on `grid`, and the noise scan, samples x coils, may be empty.
/// The arrays must outlive the result.
RawData record_raw_scan(const Array& kspace, const Array& trajectory, const Extent& grid, const Array& noise,
                        const std::string& kind);

}  // namespace eigenstep::io
