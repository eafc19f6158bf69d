// open_field_map: from a file's axes to those of a scan's image.
#include "io/field_map_file.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/box.hpp"
#include "io/array_files.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep {
namespace io {
namespace {

double column_product(const VoxelToPatient& a, int i, const VoxelToPatient& b, int j) {
  return a[0][i] * b[0][j] + a[1][i] * b[1][j] + a[2][i] * b[2][j];
}

/// The image's two axes and then its third or its slices.
Extent lengths_in_space(const Extent& extent, Index slices) {
  return {extent[0], extent[1], extent[2] > 1 ? extent[2] : slices};
}

/// For each of the image's axes: the map's axis that is parallel to it, and whether that runs the other way.
std::array<std::pair<int, bool>, 3> parallel_axes(const std::string& name, const VoxelToPatient& of_map,
                                                  const VoxelToPatient& of_image) {
  std::array<std::pair<int, bool>, 3> matches{};
  for (int j = 0; j < 3; ++j) {
    const auto cosine = [&](int i) {
      return column_product(of_map, i, of_image, j) /
             std::sqrt(column_product(of_map, i, of_map, i) * column_product(of_image, j, of_image, j));
    };
    int i = 0;
    while (i < 3 && !(std::abs(cosine(i)) > 0.999)) ++i;
    if (i == 3)
      fail(name, "none of its axes is parallel to the image's axis {}; resample it to the image's grid", j);
    matches[j] = {i, cosine(i) < 0};
  }
  return matches;
}

std::shared_ptr<const ArraySource> open_oriented(const StoredArray& stored, const VoxelToPatient& of_map,
                                                 const Scan& scan) {
  Shape shape;
  std::copy_n(stored.lengths.begin(), std::min<std::size_t>(3, stored.lengths.size()), &shape[0]);
  Array values(shape);
  stored.open()(0, values.size(), values.data());
  const auto turned = std::make_shared<Array>(aligned_with_image(stored.name, values, of_map, scan));
  const Extent extent = turned->shape().extent();
  return arrange({.name = stored.name,
                  .lengths = {extent.begin(), extent.end()},
                  .open = [&] { return read_from(turned); }},
                 {0, 1, 2});
}

}  // namespace

Extent image_extent(const Scan& scan) {
  return scan.crop.value_or(
      scan.interpolated_grid.value_or(scan.grid.value_or(scan.kspace->shape().extent())));
}

Array aligned_with_image(const std::string& name, const Array& map, const VoxelToPatient& of_map,
                         const Scan& scan) {
  const VoxelToPatient& of_image = *scan.geometry.voxel_to_patient;
  const auto matches = parallel_axes(name, of_map, of_image);
  const Box from{.extent = lengths_in_space(map.shape().extent(), map.shape()[axis::slice])};
  Box to;
  for (int j = 0; j < 3; ++j) to.extent[j] = from.extent[matches[j].first];
  const auto source_of = [&](const Extent& voxel) {
    Extent source{};
    for (int j = 0; j < 3; ++j)
      source[matches[j].first] = matches[j].second ? to.extent[j] - 1 - voxel[j] : voxel[j];
    return source;
  };

  // Both corners must lie within one and a half of the coarser grid's voxels.
  const Extent image =
      lengths_in_space(image_extent(scan), scan.kspace->shape()[axis::slice] * scan.model.multiband);
  for (const Index far : {0, 1}) {
    const Extent own =
        source_of({far * (to.extent[0] - 1), far * (to.extent[1] - 1), far * (to.extent[2] - 1)});
    VoxelToPatient gap{};
    for (int d = 0; d < 3; ++d) {
      gap[d][0] = of_map[d][3] - of_image[d][3];
      for (int j = 0; j < 3; ++j)
        gap[d][0] += of_map[d][j] * static_cast<double>(own[j]) -
                     of_image[d][j] * static_cast<double>(far * (image[j] - 1));
    }
    for (int j = 0; j < 3; ++j) {
      const double own_size = std::sqrt(column_product(of_image, j, of_image, j));
      const double size =
          std::max(own_size, std::sqrt(column_product(of_map, matches[j].first, of_map, matches[j].first)));
      const double distance = std::abs(column_product(gap, 0, of_image, j)) / own_size;
      if (distance <= 1.5 * size) continue;
      fail(name,
           "is {}, and its edge lies {:.0f} mm from that of the image of {}; resample it to the image's grid",
           describe_lengths(to.extent), distance, describe_lengths(image));
    }
  }

  Shape shape(to.extent);
  if (image_extent(scan)[2] == 1) std::swap(shape[2], shape[axis::slice]);
  Array aligned_map(shape);
  to.for_each(
      [&](const Extent& voxel) { aligned_map[to.offset(voxel)] = map[from.offset(source_of(voxel))]; });
  return aligned_map;
}

}  // namespace io

std::shared_ptr<const ArraySource> open_field_map(const std::string& path, const Scan& scan) {
  const std::vector<io::StoredArray> arrays = io::list_arrays(path);
  const bool has_usual_name = std::ranges::count(arrays, "field_map", &io::StoredArray::variable) > 0;
  if (!has_usual_name && arrays.size() > 1)
    io::fail(path, "holds several arrays, and none is called field_map");
  const io::StoredArray stored = io::choose_array(path, arrays, has_usual_name ? "field_map" : "", "",
                                                  [](const io::StoredArray&) { return true; });
  if (!stored.axes.empty()) return io::arrange(stored, stored.axes);
  if (stored.lengths.size() > axis::slice) io::fail(stored.name, "has too many axes for a field map");

  io::AxisList axes(stored.lengths.size());
  std::iota(axes.begin(), axes.end(), 0);
  if (io::input_format(path).name == "NIfTI") {
    const auto orientation = io::read_nifti_orientation(path);
    const bool is_volume = io::shape_of(stored.lengths, axes).voxels() == stored.elements();
    if (orientation && is_volume && scan.geometry.voxel_to_patient)
      return io::open_oriented(stored, *orientation, scan);
    return io::arrange(stored, axes);
  }
  // The slices come first if only that fits, or if they do in the k-space's file.
  const Index slices = scan.kspace->shape()[axis::slice] * scan.model.multiband;
  const io::AxisList& order = scan.geometry.axis_order;
  const bool are_first = std::ranges::find(order, axis::slice) < std::ranges::find(order, axis::phase1);
  if (slices > 1 && !axes.empty() && stored.lengths.front() == slices &&
      (are_first || stored.lengths.back() != slices)) {
    axes.pop_back();
    axes.insert(axes.begin(), axis::slice);
  }
  return io::arrange(stored, axes);
}

}  // namespace eigenstep
