#pragma once

#include <eigenstep/maps.hpp>

#include "mri/maps/revision.hpp"

namespace eigenstep {

/// The maps of `estimate_maps` as `revision` made them, for a scan whose gaps are known to be zero.
EstimatedMaps espirit_maps(const Scan& scan, const MapsOptions& options, Revision revision,
                           const Communicator& communicator);

}  // namespace eigenstep
