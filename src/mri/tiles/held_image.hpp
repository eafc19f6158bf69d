#pragma once

#include "mri/models/model.hpp"

namespace eigenstep {

/// An image that stays with the ranks that computed it.
class HeldImage {
 public:
  virtual ~HeldImage() = default;
  /// Gives the root `count` voxels from `first` on, of each set in turn. Every rank calls it.
  virtual void fetch(Index first, Index count, Complex* out) const = 0;
};

/// The image that is `factor` times the solution of all tiles, of which `x` is this rank's part.
template <class Real>
std::unique_ptr<HeldImage> hold_tiles(const SenseModel<Real>& model, Buffer<Real> x, double factor);

}  // namespace eigenstep
