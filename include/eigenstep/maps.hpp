// Coil sensitivities from the fully sampled centre of a scan, by ESPIRiT (Uecker and others, 2014).
#pragma once

#include <eigenstep/communicator.hpp>
#include <eigenstep/scan.hpp>

#include <memory>
#include <string>
#include <vector>

namespace eigenstep {

struct MapsOptions {
  /// Sets of maps, 1 or 2. With 0, a second set is added if the object folds over.
  int sets = 0;
  /// The side of the part of k-space that calibrates, in samples.
  Index calibration_size = 24;
  /// Kernels whose squared singular value is below this share of the largest count as noise.
  double threshold = 1e-3;
  /// A map is zero where its eigenvalue, which is 1 inside the object, is below this, unless the object
  /// surrounds the place or the calibration data show signal there.
  double crop = 0.9;
};

struct EstimatedMaps {
  /// grid x coils x sets, with one map for each slice along axis::slice and every other axis 1. The coils are
  /// the physical ones, before `Scan::coil_mixing`, and each set has unit root sum of squares or is zero.
  /// Lines are interpolated as they are read, most cheaply 16 or more at a time; their bits do not depend on
  /// the pieces.
  std::shared_ptr<const ArraySource> maps;
  /// For the summary, a phrase each: the centre that was used, and a second set if one was added.
  std::vector<std::string> notes;
};

/// The maps of a Cartesian or non-Cartesian scan, from its first echo with the frames averaged. Every rank
/// calls it and gets the same bits. Throws Error if the scan has no fully sampled centre.
EstimatedMaps estimate_maps(const Scan& scan, const MapsOptions& options = {},
                            const Communicator& communicator = {});

}  // namespace eigenstep
