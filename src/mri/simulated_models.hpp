// What a simulation needs for the richer signal models: slices, decays, a basis and a field.
#pragma once

#include "mri/simulate.hpp"

namespace eigenstep {

/// Sets the truth, with its echoes and slices, the maps, and any basis and field map.
void make_object(const SimulationOptions& options, Simulation& scan);

/// Along the readout of a trajectory, from its echo. For a Cartesian scan they run along the lines, as in
/// EPI.
Array make_sample_times(const SimulationOptions& options, const Array& trajectory);

}  // namespace eigenstep
