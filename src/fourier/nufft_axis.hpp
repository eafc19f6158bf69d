#pragma once

#include <vector>

#include "fourier/fft.hpp"

namespace eigenstep {

/// One axis of the NUFFT: from the image's voxels to the cells of the finer grid in k-space, and back.
class NufftAxis {
 public:
  /// Where the lines lie in memory: the step from one element to the next, and from one line to the next.
  struct Strides {
    Index element, line;
  };

  /// An axis that the data do not have: one voxel and one cell.
  NufftAxis() = default;
  explicit NufftAxis(Index length);

  Index length() const { return length_; }
  Index cells() const { return cells_; }
  Index scratch_size() const { return 2 * batch * cells_; }

  /// Forward, it divides by the kernel's transform, pads with zeros and transforms. Inverse is the adjoint.
  /// `scratch` is aligned as a Buffer is.
  void transform(Direction direction, Index lines, const Complex* in, Strides in_strides, Complex* out,
                 Strides out_strides, Complex* scratch) const;

 private:
  /// Lines that are copied together, to use whole cache lines.
  static constexpr Index batch = 8;

  Index length_ = 1;
  Index cells_ = 1;
  /// For each voxel, with the unitary scale.
  std::vector<float> corrections_;
  /// By direction.
  std::vector<Fft<float>> ffts_;
};

}  // namespace eigenstep
