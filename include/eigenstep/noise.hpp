// The noise of a scan, and of each voxel of its reconstruction. docs/noise.md has the definitions.
#pragma once

#include <eigenstep/array.hpp>

#include <functional>
#include <optional>

namespace eigenstep {

struct NoiseOptions {
  /// The standard deviation of a sample's complex noise, in place of the scan's own or an estimate.
  std::optional<double> level;
  /// Which maps to compute.
  bool snr = false, gfactor = false;
  /// How many reconstructions of noise make a map that cannot be computed exactly.
  Index replicas = 100;
  /// Is told the share of this rank's work on the maps that is done, from any of its threads.
  std::function<void(double)> progress;
};

/// The standard deviation of a sample's complex noise.
struct NoiseLevel {
  /// The last two are estimates: from what the image leaves unexplained, and from the edge of k-space.
  enum class Source { given, noise_scans, residual, edge };

  double value;
  Source source;
};

/// As a report spells it, such as "noise_scans".
std::string_view name(NoiseLevel::Source source);

struct Noise {
  /// It is estimated only where λ is chosen or an SNR map is asked for.
  std::optional<NoiseLevel> level;
  /// With σ for the standard deviation of a voxel's complex noise, |x| / σ and σ / (σ_full √R). They are
  /// real, have the image's shape, lie on the root rank alone, and are 0 outside the maps.
  Array snr, gfactor;
  /// The replicas used, and the relative standard error that they leave in a voxel. Both are 0 for exact
  /// maps.
  Index replicas = 0;
  double statistical_error = 0;
};

}  // namespace eigenstep
