#pragma once

#include "raw/sorting.hpp"

namespace eigenstep::io {

/// The header's parameters, and those that follow from the acquisitions.
ScanParameters parameters_of(const RawData& raw, const Sorting& sorting, bool is_cartesian);

/// From the first line of the first image to its second, in the order of acquisition.
Index first_line_step(const RawData& raw, const Sorting& sorting);

}  // namespace eigenstep::io
