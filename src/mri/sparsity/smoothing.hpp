#pragma once

#include <eigenstep/array.hpp>

#include <vector>

namespace eigenstep {

/// Blurs complex images periodically, with three passes of a box of a nineteenth of the field of view along
/// each axis. That is about a Gaussian window of 6 samples in k-space, which the usual 24 ACS lines cover.
template <class Real>
class Smoothing {
 public:
  explicit Smoothing(const Extent& extent);

  /// In place, on any number of images that follow one another. It allocates nothing.
  void apply(std::span<Real> images);

 private:
  Extent extent_;
  std::vector<Buffer<Real>> scratch_;
};

}  // namespace eigenstep
