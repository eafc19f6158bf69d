// The first half of ESPIRiT: the subspace in which every small patch of multi-coil k-space lies.
#pragma once

#include <vector>

#include "mri/maps/panel_matrix.hpp"
#include "mri/maps/revision.hpp"

namespace eigenstep {

struct SignalSpace {
  /// The points of a patch, counted from the corner of the box around them.
  std::vector<Extent> kernel;
  Extent kernel_extent;
  /// The projector onto the subspace. Point k of the kernel and coil c have the index k · coils + c.
  PanelMatrix projector;
};

/// The span of the singular vectors, among the patches of `calibration`, whose squared singular values pass
/// `threshold` times the largest. `grid` is the whole of k-space.
SignalSpace find_signal_space(const Array& calibration, const Extent& grid, double threshold,
                              Revision revision);

}  // namespace eigenstep
