#pragma once

#include "proximal/penalty.hpp"

namespace eigenstep {

/// λ (TV over `axes` + frame_weight · Σ |x_t − x_(t−1)|). The frames t lie along axis::time, which is not
/// periodic. `space` holds an array of `shape`.
template <class Real>
SharedPenalty<Real> total_variation_with_frames(const Space& space, const Shape& shape,
                                                const std::vector<int>& axes, double lambda,
                                                double frame_weight);

}  // namespace eigenstep
