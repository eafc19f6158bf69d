#pragma once

#include <vector>

#include "core/box.hpp"
#include "mri/maps/eigenvector_interpolation.hpp"
#include "mri/maps/espirit.hpp"

namespace eigenstep {

/// Coil maps at full resolution, made as they are read. It stores them fine along the first axis alone, which
/// is a small part of their size.
class InterpolatedMaps final : public ArraySource {
 public:
  /// `slices` are on the nodes of the squeezed extent of `shape`. One without planes gets maps of zeros.
  InterpolatedMaps(const Shape& shape, std::vector<CoarseMaps> slices, double crop);

  const Shape& shape() const override { return shape_; }
  void read(Index image, Index first_line, Index lines, Complex* out) const override;

 private:
  /// How one voxel of an axis is interpolated.
  struct Cubic {
    std::array<Index, taps> nodes;
    std::array<float, taps> weights;
  };

  struct Slice {
    /// Nodes of 16 voxels, by panel along the first axis, then by coarse z, then by coarse y.
    Buffer<PanelRow> nodes;
    std::vector<Complex> principal_coil;
  };

  class Reader;

  Slice refine_first_axis(const CoarseMaps& coarse) const;
  Index node_offset(Index panel, Index y, Index z) const;

  Shape shape_;
  Extent grid_;
  Extent nodes_;
  NodeLayout layout_;
  float crop_;
  std::array<std::vector<Cubic>, 3> cubics_;
  std::vector<Slice> slices_;
};

}  // namespace eigenstep
