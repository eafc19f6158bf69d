#pragma once

#include "mri/models/problem.hpp"

namespace eigenstep {

/// Throws Error for an option out of range.
void check(const NoiseOptions& options);

/// Adds the maps that the options ask for. `done` has its λ and its noise level, and its image is still on
/// the whole grid with an image a set. Every rank calls it. If it is cancelled, the stop reason says so.
void add_noise_maps(const SenseProblem& problem, const ReconOptions& options, Reconstruction& done);

}  // namespace eigenstep
