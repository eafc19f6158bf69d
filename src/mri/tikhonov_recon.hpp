#pragma once

#include "mri/noise/lambda_estimator.hpp"
#include "mri/tiles/image_journal.hpp"

namespace eigenstep {

/// The one that the caller gave or the scan measured, if any.
inline std::optional<double> known_noise_level(const Scan& scan, const ReconOptions& options) {
  return options.noise.level ? options.noise.level : scan.noise_level;
}

/// Minimises ‖A x − y‖² + λ‖x‖² for one image, tile by tile, unless a checkpoint holds it already. Every rank
/// of `ranks` calls it.
void solve_tikhonov(const SenseProblem& problem, const ReconOptions& options, LambdaEstimator& estimator,
                    Index image, const Communicator& ranks, const ImageJournal::Image& record,
                    FunctionRef<void(double)> progress);

}  // namespace eigenstep
