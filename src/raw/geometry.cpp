#include "raw/geometry.hpp"

#include <algorithm>
#include <cmath>

namespace eigenstep::io {
namespace {

using Vector = std::array<double, 3>;

double dot(const Acquisition::Vector& a, const Acquisition::Vector& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

bool is_oriented(const Acquisition& head) {
  const std::array axes{head.read_direction, head.phase_direction, head.slice_direction};
  for (int i = 0; i < 3; ++i) {
    if (!(std::abs(dot(axes[i], axes[i]) - 1) < 1e-3 && std::abs(dot(axes[i], axes[(i + 1) % 3])) < 1e-3))
      return false;
  }
  return std::isfinite(dot(head.position, head.position));
}

/// The step from each slice to the next, if that is constant and they are parallel.
std::optional<Vector> slice_step(const RawData& raw, std::span<const Index> slices) {
  const Acquisition &first = raw.acquisitions[slices.front()], &last = raw.acquisitions[slices.back()];
  Vector step{};
  for (int d = 0; d < 3; ++d) step[d] = (last.position[d] - first.position[d]) / (slices.size() - 1.0);
  const double spacing = std::hypot(step[0], step[1], step[2]);
  for (Index i = 0; i < std::ssize(slices); ++i) {
    const Acquisition& head = raw.acquisitions[slices[i]];
    if (!(dot(head.read_direction, first.read_direction) > 0.9999)) return {};
    if (!(dot(head.phase_direction, first.phase_direction) > 0.9999)) return {};
    for (int d = 0; d < 3; ++d) {
      if (!(std::abs(first.position[d] + i * step[d] - head.position[d]) < 0.02 * spacing)) return {};
    }
  }
  return step;
}

}  // namespace

Grids grids_of(const RawEncoding& encoding) {
  const RawSpace &encoded = encoding.encoded, &image = encoding.image;
  Grids grids{.encoded = encoded.matrix, .voxel_size = std::array{1.0, 1.0, 1.0}};
  for (int d = 0; d < 3; ++d) {
    const bool is_flat =
        d == axis::phase2 ? encoded.matrix[d] == 1 : encoded.matrix[d] * image.matrix[d] == 1;
    const double view = image.field_of_view[d], views = encoded.field_of_view[d] / view;
    // Converters that do not know the oversampling copy one field of view to both spaces.
    const bool was_copied = views == 1 && encoded.matrix[d] == 2 * image.matrix[d] && d == axis::read;
    if (!is_flat && views > 0.1 && views < 10 && !was_copied) {
      grids.encoded[d] = std::max<Index>(1, std::lround(views * static_cast<double>(image.matrix[d])));
    }
    grids.image[d] = std::min(grids.encoded[d], image.matrix[d]);
    if (view == 0 && d != axis::phase2) grids.voxel_size.reset();
    if (view > 0 && grids.voxel_size)
      (*grids.voxel_size)[d] = view / static_cast<double>(is_flat ? 1 : image.matrix[d]);
  }
  return grids;
}

Geometry geometry_of(const RawData& raw, const Sorting& sorting) {
  const Grids grids = grids_of(sorting.encoding);
  Geometry geometry{.voxel_size = grids.voxel_size};
  const Acquisition& first = raw.acquisitions[sorting.slices[0]];
  if (!grids.voxel_size || !is_oriented(first)) return geometry;

  const std::array directions{first.read_direction, first.phase_direction, first.slice_direction};
  std::array<Vector, 3> steps{};
  for (int j = 0; j < 3; ++j) {
    for (int d = 0; d < 3; ++d) steps[j][d] = directions[j][d] * (*grids.voxel_size)[j];
  }
  if (sorting.slices.size() > 1 && grids.image[2] == 1) {
    const std::optional<Vector> step = slice_step(raw, sorting.slices);
    if (!step) return geometry;
    steps[2] = *step;
    (*geometry.voxel_size)[2] = std::hypot((*step)[0], (*step)[1], (*step)[2]);
  }
  auto& affine = geometry.voxel_to_patient.emplace();
  for (int d = 0; d < 3; ++d) {
    const double sign = d < 2 ? -1 : 1;  // From left and posterior to right and anterior.
    affine[d][3] = sign * first.position[d];
    for (int j = 0; j < 3; ++j) {
      const Index centre = grids.image[j] / 2;
      affine[d][j] = sign * steps[j][d];
      affine[d][3] -= static_cast<double>(centre) * affine[d][j];
    }
  }
  return geometry;
}

}  // namespace eigenstep::io
