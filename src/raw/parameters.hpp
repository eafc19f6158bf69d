#pragma once

#include "raw/sorting.hpp"

namespace eigenstep::io {

/// The header's parameters, and those that follow from the acquisitions.
ScanParameters parameters_of(const RawData& raw, const Sorting& sorting, bool is_cartesian);

}  // namespace eigenstep::io
