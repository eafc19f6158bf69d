// From sorted readouts to k-space. Both functions give a scan its k-space and its sizes, add their steps to
// the sorting's notes, and complete its encoding.
#pragma once

#include <eigenstep/scan.hpp>

#include <memory>

#include "io/arrays/stored_array.hpp"
#include "raw/sorting.hpp"

namespace eigenstep::io {

struct AssembledScan {
  Scan scan;
  /// The variance of the noise in a sample of its k-space, for noise scans of variance 1 at the same dwell
  /// time.
  double noise_gain = 1;
};

AssembledScan assemble_cartesian(const std::shared_ptr<const RawData>& raw, Sorting& sorting);

/// A `trajectory` that is not null replaces the file's own. `recentre` is as in ScanOptions.
AssembledScan assemble_non_cartesian(const RawData& raw, Sorting& sorting, const StoredArray* trajectory,
                                     bool recentre);

}  // namespace eigenstep::io
