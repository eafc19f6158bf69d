#include "raw/geometry.hpp"

#include <algorithm>
#include <cmath>

#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

using Vector = std::array<double, 3>;
using VoxelMap = std::array<std::array<double, 4>, 3>;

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
  const Acquisition first = raw.acquisitions[slices.front()], last = raw.acquisitions[slices.back()];
  Vector step{};
  for (int d = 0; d < 3; ++d) step[d] = (last.position[d] - first.position[d]) / (slices.size() - 1.0);
  const double spacing = std::hypot(step[0], step[1], step[2]);
  for (Index i = 0; i < std::ssize(slices); ++i) {
    const Acquisition head = raw.acquisitions[slices[i]];
    if (!(dot(head.read_direction, first.read_direction) > 0.9999)) return {};
    if (!(dot(head.phase_direction, first.phase_direction) > 0.9999)) return {};
    for (int d = 0; d < 3; ++d) {
      if (!(std::abs(first.position[d] + i * step[d] - head.position[d]) < 0.02 * spacing)) return {};
    }
  }
  return step;
}

/// From left and posterior to right and anterior.
constexpr Vector to_ras{-1, -1, 1};

VoxelMap voxel_map(const RawData& raw, const Acquisition& head, const Grids& grids) {
  auto axes = image_axes(raw.header, head);
  if (grids.encoded[2] == 1) axes[2] = head.slice_direction;
  VoxelMap map{};
  for (int d = 0; d < 3; ++d) {
    map[d][3] = to_ras[d] * head.position[d];
    for (int j = 0; j < 3; ++j) {
      const Index centre = grids.image[j] / 2;
      map[d][j] = to_ras[d] * axes[j][d] * (*grids.voxel_size)[j];
      map[d][3] -= static_cast<double>(centre) * map[d][j];
    }
  }
  return map;
}

/// Lines far apart in space would be mixed into one image, or share its maps and its place.
void check_places(const RawData& raw, const Sorting& sorting, double thickness, Scan& scan) {
  constexpr double cosine_of_ten_degrees = 0.985;
  bool differ = false;
  sorting.for_each(raw, Purpose::image, [&](Index i, const Acquisition& head) {
    const Acquisition first = raw.acquisitions[sorting.slices[sorting.slice_of_image(sorting.images[i])]];
    const Acquisition::Vector& normal = first.slice_direction;
    const double depth = dot(head.position, normal) - dot(first.position, normal);
    differ = differ || std::abs(depth) > thickness ||
             std::abs(dot(head.slice_direction, normal)) < cosine_of_ten_degrees;
  });
  if (!differ) return;
  scan.warnings.emplace_back(
      "acquisitions with one slice counter lie at different positions or angles. They are taken as one "
      "slice, at "
      "the place of the first; if they are not, give each slice its own idx.slice");
}

}  // namespace

double dot(const Acquisition::Vector& a, const Acquisition::Vector& b) {
  return double{a[0]} * b[0] + double{a[1]} * b[1] + double{a[2]} * b[2];
}

bool may_be_oversampled(const RawEncoding& encoding) {
  const RawSpace &encoded = encoding.encoded, &image = encoding.image;
  const auto is_doubled = [&](int d) {
    return encoded.field_of_view[d] == image.field_of_view[d] && encoded.matrix[d] == 2 * image.matrix[d];
  };
  return is_doubled(axis::read) && !is_doubled(axis::phase1);
}

Grids grids_of(const RawEncoding& encoding) {
  const RawSpace &encoded = encoding.encoded, &image = encoding.image;
  Grids grids{.encoded = encoded.matrix, .voxel_size = std::array{1.0, 1.0, 1.0}};
  for (int d = 0; d < 3; ++d) {
    const bool is_flat =
        d == axis::phase2 ? encoded.matrix[d] == 1 : encoded.matrix[d] * image.matrix[d] == 1;
    const double view = image.field_of_view[d], views = encoded.field_of_view[d] / view;
    if (!is_flat && views > 0.1 && views < 10 && !(d == axis::read && may_be_oversampled(encoding))) {
      grids.encoded[d] = std::max<Index>(1, std::lround(views * static_cast<double>(image.matrix[d])));
    }
    grids.image[d] = std::min(grids.encoded[d], image.matrix[d]);
    if (view == 0 && d != axis::phase2) grids.voxel_size.reset();
    if (view > 0 && grids.voxel_size)
      (*grids.voxel_size)[d] = view / static_cast<double>(is_flat ? 1 : image.matrix[d]);
  }
  return grids;
}

std::array<Acquisition::Vector, 3> image_axes(const RawHeader& header, const Acquisition& head) {
  std::array axes{head.read_direction, head.phase_direction, head.slice_direction};
  // Siemens' signal is the conjugate of our model's, so our inverse transform mirrors every axis that it
  // undoes.
  for (Acquisition::Vector& direction : axes) {
    for (float& part : direction) part = header.is_siemens ? -part : part;
  }
  return axes;
}

void add_geometry(const RawData& raw, const Sorting& sorting, Scan& scan) {
  const Grids grids = grids_of(sorting.encoding);
  Geometry& geometry = scan.geometry;
  geometry.voxel_size = grids.voxel_size;
  const auto has_directions = [&](Index i) { return is_oriented(raw.acquisitions[i]); };
  if (!grids.voxel_size || !std::ranges::all_of(sorting.slices, has_directions)) return;
  check_places(raw, sorting, (*grids.voxel_size)[2] * static_cast<double>(grids.image[2]), scan);
  if (raw.header.is_pulseq) {
    scan.preparation.emplace_back(
        "no orientation: a Pulseq sequence chooses the directions of its own gradients");
    return;
  }
  const std::vector<Index>& slices = raw.header.multiband > 1 ? sorting.single_bands : sorting.slices;
  if (slices.empty() || !std::ranges::all_of(slices, has_directions)) {
    scan.preparation.emplace_back("no orientation: only single-band lines would tell where each slice lies");
    return;
  }

  for (const Index i : slices)
    geometry.slice_to_patient.push_back(voxel_map(raw, raw.acquisitions[i], grids));
  VoxelMap whole = geometry.slice_to_patient[0];
  if (slices.size() > 1 && grids.image[2] == 1) {
    const std::optional<Vector> step = slice_step(raw, slices);
    if (!step) {
      scan.preparation.emplace_back(
          "the slices are not parallel and evenly spaced, so a NIfTI file has no orientation; an ISMRMRD "
          "output (.h5) keeps each slice's own");
      return;
    }
    for (int d = 0; d < 3; ++d) whole[d][2] = to_ras[d] * (*step)[d];
    (*geometry.voxel_size)[2] = std::hypot((*step)[0], (*step)[1], (*step)[2]);
  } else if (slices.size() > 1) {
    scan.preparation.emplace_back("there are several slabs, and a NIfTI file has the position of the first");
  }
  geometry.voxel_to_patient = whole;
  if (!raw.header.is_siemens) {
    scan.preparation.emplace_back(
        "orientation by ISMRMRD's convention: the image's axes run along the file's directions");
  } else {
    scan.preparation.push_back(
        fmt::format("orientation by Siemens' convention: the {} directions are negated",
                    grids.encoded[2] > 1 ? "read, phase and partition" : "read and phase"));
  }
}

void apply_header(Scan& scan, const RawEncoding& encoding) {
  if (!encoding.has_matrix) return;
  const Extent grid = scan.kspace->shape().extent();
  const Grids grids = grids_of(encoding);
  scan.geometry.voxel_size = grids.voxel_size;
  Extent crop{};
  for (int d = 0; d < 3; ++d) {
    const auto length = static_cast<double>(grid[d]), image = static_cast<double>(encoding.image.matrix[d]);
    crop[d] = std::min(grid[d], encoding.image.matrix[d]);
    const auto is_near = [&](Index stated) {
      return std::abs(static_cast<double>(stated) - length) <= 0.05 * length;
    };
    if (grid[d] == 1 || !grids.voxel_size || is_near(grids.encoded[d])) continue;
    // The array is not on the image's grid. It covers the encoded field of view or, if it is shorter than
    // either matrix, has had its oversampling removed.
    const bool is_as_encoded = is_near(encoding.encoded.matrix[d]);
    if (!is_as_encoded && length >= image) continue;
    const double coarser = (is_as_encoded ? static_cast<double>(grids.encoded[d]) : image) / length;
    (*scan.geometry.voxel_size)[d] *= coarser;
    crop[d] = std::clamp<Index>(std::lround(image / coarser), 1, grid[d]);
  }
  if (crop != grid) scan.crop = crop;
}

}  // namespace eigenstep::io
