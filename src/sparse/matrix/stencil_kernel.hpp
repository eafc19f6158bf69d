#pragma once

#include <eigenstep/stencil.hpp>

namespace eigenstep {

/// From a point to the seven that it reads, in the order of their columns.
inline std::array<Index, 7> stencil_offsets(const Grid& grid) {
  const Index line = grid[0], plane = line * grid[1];
  return {-plane, -line, -1, 0, 1, line, plane};
}

/// y = A x at up to a block of consecutive points, from point `first` on. runs[k] is x at those points plus
/// the k-th offset. It must be zero before the first plane and after the last. Beyond the other faces it may
/// hold anything.
template <class Real>
void multiply_points(const Grid& grid, const StencilWeights& weights, const std::array<const Real*, 7>& runs,
                     Index first, Index count, Real* y);

}  // namespace eigenstep
