#pragma once

#include <eigenstep/types.hpp>

#include <span>
#include <vector>

namespace eigenstep {

/// exp(−2πi f t_j) ≈ Σ_l weight(l, j) exp(−2πi f node_l), for every f of a band that is centred on 0
/// (Fessler and others, 2005). The band is symmetric, so the weights are real.
struct TimeSegments {
  std::vector<double> nodes{0.0};
  /// [segment][time].
  std::vector<std::vector<double>> weights{{1.0}};

  Index count() const { return std::ssize(nodes); }
  double weight(Index segment, Index time) const { return weights[segment][time]; }
};

/// Adds nodes until the root mean square error over the band is below `accuracy` at every time. That takes
/// about bandwidth · duration + 7 of them, and never more than there are different times.
TimeSegments fit_time_segments(std::span<const double> times, double bandwidth, double accuracy);

}  // namespace eigenstep
