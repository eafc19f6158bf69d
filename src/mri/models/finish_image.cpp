#include "mri/models/finish_image.hpp"

#include <algorithm>
#include <cmath>

namespace eigenstep {

Array combine_sets(const Array& image) {
  Shape shape = image.shape();
  const Index sets = std::exchange(shape[axis::set], 1), voxels = shape.voxels();
  Array combined(shape);
  for (Index index = 0; index < shape.images(); ++index) {
    for (Index voxel = 0; voxel < voxels; ++voxel) {
      double sum = 0;
      for (Index set = 0; set < sets; ++set) {
        sum += std::norm(std::complex<double>(image[(index * sets + set) * voxels + voxel]));
      }
      combined[index * voxels + voxel] = static_cast<float>(std::sqrt(sum));
    }
  }
  return combined;
}

Array crop_centre(const Array& image, const Extent& extent) {
  const Extent grid = image.shape().extent();
  Shape shape = image.shape();
  Extent first{};
  for (int axis = 0; axis < 3; ++axis) {
    shape[axis] = extent[axis];
    first[axis] = grid[axis] / 2 - extent[axis] / 2;
  }
  Array cropped(shape);
  Complex* out = cropped.data();
  for (const Complex* in = image.begin(); in != image.end(); in += image.shape().voxels()) {
    for (Index z = first[2]; z < first[2] + extent[2]; ++z) {
      for (Index y = first[1]; y < first[1] + extent[1]; ++y) {
        out = std::copy_n(in + (z * grid[1] + y) * grid[0] + first[0], extent[0], out);
      }
    }
  }
  return cropped;
}

}  // namespace eigenstep
