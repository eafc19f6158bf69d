// Between a scanner's raw data and a scan that is ready to reconstruct.
#pragma once

#include <eigenstep/io.hpp>

#include "io/arrays/stored_array.hpp"
#include "io/scanners/raw_file.hpp"

namespace eigenstep::io {

/// What goes with a measurement, from elsewhere.
struct RawCompanions {
  /// It replaces the measurement's own.
  std::optional<StoredArray> trajectory;
  /// Where to look for noise scans if the measurement has none, in order, or before its own if
  /// ScanOptions::noise_scan names them. The first is the phrase for the summary.
  std::vector<std::pair<std::string, std::function<RawData()>>> noise;
};

/// Does what the header directs, and names each step in Scan::preparation.
Scan prepare_raw_scan(RawData data, const ScanOptions& options = {}, const RawCompanions& companions = {});

/// Chooses the measurement that the options mean, finds its companions, and prepares it.
Scan read_raw_scan(const RawFile& file, const ScanOptions& options);

/// The lines of a file that serve for another scan's maps: its calibration lines if it has any apart from an
/// image, and otherwise all of them.
std::shared_ptr<const ArraySource> read_raw_calibration(const RawFile& file);

/// The raw data that a scanner would have recorded for one image's `kspace`, with voxels of 1 mm. The
/// trajectory, in cycles per field of view on `grid`, and the noise scan, samples x coils, may be empty.
/// So may the times along a trajectory's readout, which give the dwell time. The arrays must outlive the
/// result.
RawData record_raw_scan(const Array& kspace, const Array& trajectory, const Extent& grid, const Array& noise,
                        const std::string& kind, const Array& times = {});

}  // namespace eigenstep::io
