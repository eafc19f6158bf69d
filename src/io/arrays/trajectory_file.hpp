// Trajectories as people store them, and their pairing with the samples.
#pragma once

#include "io/arrays/stored_array.hpp"

namespace eigenstep::io {

/// Whether `candidate` has the shape of a trajectory for `kspace`.
bool could_be_trajectory(const StoredArray& candidate, const StoredArray& kspace);

/// A non-Cartesian scan. The trajectory has 2 or 3 coordinates along its first or last axis, or is kx + i ky.
/// `axis_names` are those of the k-space, and may be empty. Throws Error if the counts of samples differ.
/// K-space with a third axis of samples beside a 2D trajectory is a stack: samples x spokes x partitions.
Scan pair_with_trajectory(const StoredArray& kspace, std::string_view axis_names,
                          const StoredArray& trajectory);

}  // namespace eigenstep::io
