#pragma once

#include "mri/models/problem.hpp"
#include "mri/noise/noise_std.hpp"

namespace eigenstep {

/// The noise of an image whose reconstruction is not linear. It depends on the data, and on the noise level.
using NonlinearNoise = std::function<NoiseStd(Index image, Watch watch)>;

bool needs_noise_level(const ReconOptions& options);

/// Throws Error for an option out of range.
void check(const NoiseOptions& options);

/// Adds the maps that the options ask for. `done` has its λ and its noise level, and its image is still on
/// the whole grid with an image a set. Every rank calls it. If it is cancelled, the stop reason says so.
void add_noise_maps(const SenseProblem& problem, const ReconOptions& options, Reconstruction& done,
                    const NonlinearNoise& nonlinear = nullptr);

}  // namespace eigenstep
