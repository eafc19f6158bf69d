// When the samples of raw data were taken, in seconds from the echo. Each is null if the file does not tell.
#pragma once

#include "raw/cartesian_layout.hpp"

namespace eigenstep::io {

/// Along the readout of each echo or, for EPI, along the lines, with each line taken as one instant.
std::shared_ptr<const Array> cartesian_times(const RawData& raw, const Sorting& sorting,
                                             const CartesianLayout& layout);

/// Along a spoke or an arm.
std::shared_ptr<const Array> readout_times(const Sorting& sorting);

}  // namespace eigenstep::io
