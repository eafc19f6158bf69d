// From the findings on every image to the warnings that a user reads.
#pragma once

#include <eigenstep/scan.hpp>

#include "mri/models/findings.hpp"

namespace eigenstep {

struct FitContext {
  bool maps_are_estimated, is_density_compensated;
  /// The standard deviation of a sample's complex noise in an image, or a bound on it. It is seldom called.
  FunctionRef<double(Index image)> noise_level;
};

/// Warns of data that are not k-space. Failing that, warns of spikes, of an image that leaves far more of its
/// data unexplained than noise does, and of one with far more energy than the coils received.
std::vector<std::string> find_warnings(const Scan& scan, std::span<const Findings> images,
                                       const FitContext& context);

}  // namespace eigenstep
