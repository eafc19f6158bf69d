#pragma once

#include <eigenstep/scan.hpp>

#include <algorithm>

namespace eigenstep {

/// Two estimates of the standard deviation of a sample's complex noise, after the coil mixing.
struct EdgeNoise {
  /// The samples' root mean square. Little signal is left there, so it is a close bound from above.
  double level = 0;
  /// That of the weakest quarter of the coils' principal components, which the signal reaches last. It is too
  /// low if the coils' noise is correlated, and is missing if there are too few samples to tell.
  std::optional<double> white_level;

  /// A bound that holds for real coils, and stays close where much signal reaches the edge.
  double close_bound() const { return std::min(level, 2 * white_level.value_or(level)); }
};

/// From one image's outermost samples; zeros if it finds none. It reads some thousand samples of each coil,
/// and needs no other rank.
EdgeNoise edge_noise(const Scan& scan, Index image);

inline double edge_noise_level(const Scan& scan, Index image) { return edge_noise(scan, image).level; }

}  // namespace eigenstep
