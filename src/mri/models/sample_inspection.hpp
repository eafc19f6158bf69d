// Faults that show in the samples themselves: values that are not k-space as we take it, and spikes.
#pragma once

#include <vector>

#include "mri/models/findings.hpp"
#include "mri/models/sampled_lines.hpp"

namespace eigenstep {

/// `trajectory` has three coordinates for each point of a non-Cartesian scan, and is otherwise empty.
/// Every rank that holds a share calls it, and reads from `kspace` the few other lines that it needs.
SampleFindings inspect_samples(const SampledLines& sampled, const ArraySource& kspace, Index image,
                               std::span<const Complex> trajectory);

}  // namespace eigenstep
