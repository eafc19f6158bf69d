// K-space that a file holds as a plain array. array_scan.cpp also opens the maps that go with a scan.
#pragma once

#include <eigenstep/io.hpp>

#include "io/arrays/stored_array.hpp"

namespace eigenstep::io {

/// The k-space among the `arrays` of the file `path`, with its axes and any trajectory.
Scan read_array_scan(const std::string& path, std::span<const StoredArray> arrays,
                     const ScanOptions& options);

/// The calibration data for `scan` among the `arrays` of the file `path`. Their axes are matched to the
/// scan's.
std::shared_ptr<const ArraySource> open_calibration_array(const std::string& path,
                                                          std::span<const StoredArray> arrays,
                                                          const Scan& scan);

}  // namespace eigenstep::io
