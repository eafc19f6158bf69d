#include "raw/trajectory_grid.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/parallel.hpp"
#include "io/bytes/messages.hpp"
#include "raw/geometry.hpp"

namespace eigenstep::io {
namespace {

constexpr double full_turn = 2 * std::numbers::pi;
/// Gradient delays and rounding carry real trajectories a little past the edge of k-space.
constexpr double overshoot = 1.1;

double reach_along(const Array& trajectory, int d) {
  float reach = 0;
  for (Index i = d; i < trajectory.size(); i += 3) reach = std::max(reach, std::abs(trajectory[i].real()));
  return reach;
}

double in_plane_reach(const Array& trajectory) {
  return std::max(reach_along(trajectory, 0), reach_along(trajectory, 1));
}

bool counts_cycles(const Array& trajectory) {
  return in_plane_reach(trajectory) > overshoot * std::numbers::pi;
}

/// For a trajectory that does not count cycles per field of view: 1 if it is in ±0.5, and 2π if it is in ±π.
double unit_of_a_cycle_per_voxel(const Array& trajectory) {
  return in_plane_reach(trajectory) > 0.75 ? full_turn : 1;
}

void scale_axis(Array& trajectory, int d, double factor) {
  for (Index i = d; i < trajectory.size(); i += 3) trajectory[i] *= static_cast<float>(factor);
}

void convert_from_metres(Array& trajectory, const RawSpace& encoded, double unit, bool is_stack,
                         Sorting& sorting) {
  for (int d = 0; d < (is_stack ? 2 : 3); ++d)
    scale_axis(trajectory, d, encoded.field_of_view[d] / 1000 / unit);
  sorting.notes.push_back(
      fmt::format("trajectory converted from {} a metre", unit == 1 ? "cycles" : "radians"));
}

/// Samples more than a cycle apart would not cover the field of view, so such a trajectory is in cycles a
/// metre.
void take_matrix_from_trajectory(Array& trajectory, bool is_stack, Sorting& sorting) {
  RawEncoding& encoding = sorting.encoding;
  std::vector<float> steps;
  for (Index i = 3; i < 3 * trajectory.shape()[1]; i += 3)
    steps.push_back(std::hypot((trajectory[i] - trajectory[i - 3]).real(),
                               (trajectory[i + 1] - trajectory[i - 2]).real()));
  std::ranges::sort(steps);
  if (encoding.encoded.field_of_view[0] > 0 && !steps.empty() && steps[steps.size() / 2] > overshoot)
    convert_from_metres(trajectory, encoding.encoded, 1, is_stack, sorting);
  const double edge = in_plane_reach(trajectory);
  for (int d = 0; d < 3; ++d) {
    const double own = reach_along(trajectory, d),
                 half = std::min(own > 0.95 * edge && d < 2 ? edge : own, 1e6);
    encoding.encoded.matrix[d] = std::max<Index>(1, 2 * std::lround(std::ceil(half - 0.49)));
  }
  encoding.image = encoding.encoded;
}

/// The header's grids at the resolution that was acquired. The encoded matrix gives it, unless that would
/// make the voxels oblong: some converters put the counts of samples and spokes there.
Grids acquired_grids(const RawEncoding& encoding, const Grids& fine) {
  std::array<double, 3> ratios{};
  for (int d = 0; d < 3; ++d)
    ratios[d] = static_cast<double>(encoding.encoded.matrix[d]) / static_cast<double>(fine.encoded[d]);
  Grids acquired = fine;
  for (int d = std::abs(ratios[0] / ratios[1] - 1) < 0.05 ? 0 : 2; d < 3; ++d) {
    acquired.encoded[d] = encoding.encoded.matrix[d];
    acquired.image[d] = std::clamp<Index>(std::lround(ratios[d] * static_cast<double>(fine.image[d])), 1,
                                          acquired.encoded[d]);
  }
  return acquired;
}

double half_of(const Extent& grid) { return 0.5 * static_cast<double>(std::max(grid[0], grid[1])); }

/// 1 for cycles a metre and 2π for radians a metre, if the trajectory is too large for cycles per field of
/// view and about fills k-space in that unit.
std::optional<double> unit_per_metre(double reach, const RawSpace& encoded, const Grids& acquired,
                                     const Grids& fine) {
  if (reach <= overshoot * std::max(half_of(acquired.encoded), half_of(fine.encoded))) return {};
  for (const double unit : {1.0, full_turn}) {
    const double share =
        reach / unit * encoded.field_of_view[0] / 1000 / (0.5 * static_cast<double>(acquired.encoded[0]));
    if (share > 0.4 && share < 1.15 && encoded.field_of_view[1] > 0) return unit;
  }
  return {};
}

}  // namespace

void fit_trajectory_grid(Array& trajectory, bool is_from_file, bool is_stack, Sorting& sorting, Scan& scan) {
  RawEncoding& encoding = sorting.encoding;
  if (!encoding.has_matrix && !counts_cycles(trajectory)) {
    encoding.image.field_of_view = {};  // Only the user knows the size, and so the voxels are not known.
    return;
  }
  if (!encoding.has_matrix) take_matrix_from_trajectory(trajectory, is_stack, sorting);
  const Grids fine = grids_of(encoding);
  Grids acquired = acquired_grids(encoding, fine);
  const double reach = in_plane_reach(trajectory);
  Extent grid = acquired.image;
  if (const auto unit = unit_per_metre(reach, encoding.encoded, acquired, fine)) {
    convert_from_metres(trajectory, encoding.encoded, *unit, is_stack, sorting);
    grid = acquired.encoded;
  } else if (!counts_cycles(trajectory)) {
    if (is_from_file) grid = acquired.encoded;
  } else {
    if (reach > overshoot * half_of(acquired.encoded) && half_of(fine.encoded) > half_of(acquired.encoded))
      acquired = fine;
    // The object may fill the encoded field of view, so that is reconstructed if the trajectory is for it.
    grid = reach > overshoot * half_of(acquired.image) ? acquired.encoded : acquired.image;
    if (grid == acquired.encoded && reach_along(trajectory, 1) > 0.55 * static_cast<double>(grid[1]))
      grid[1] = std::max(grid[1], acquired.encoded[0] * acquired.image[1] / acquired.image[0]);
  }
  if (is_from_file) grid[2] = acquired.encoded[2];
  if (is_stack && !counts_cycles(trajectory))
    scale_axis(trajectory, 2, unit_of_a_cycle_per_voxel(trajectory) / static_cast<double>(grid[2]));

  Extent interpolated{};
  for (int d = 0; d < 3; ++d)
    interpolated[d] =
        grid[d] == acquired.image[d] ? fine.image[d] : grid[d] * fine.encoded[d] / acquired.encoded[d];
  scan.grid = grid;
  if (interpolated != grid) scan.interpolated_grid = interpolated;
  if (interpolated != fine.image) scan.crop = fine.image;
}

void centre_slices(const RawData& raw, Sorting& sorting, bool recentre, Scan& scan) {
  const auto voxel = grids_of(sorting.encoding).voxel_size;
  if (recentre && !(voxel && scan.grid))
    fail(raw.name, "--recentre needs the field of view, which the header does not give");
  if (!voxel || !scan.grid) return;
  const Extent &grid = *scan.grid, fine = scan.interpolated_grid.value_or(grid);
  // For each slice, in turns of phase for each unit of the trajectory.
  std::vector<std::array<double, 3>> turns;
  double farthest = 0;
  for (const Index i : sorting.slices) {
    const Acquisition head = raw.acquisitions[i];
    std::array<double, 3> offset{};
    for (int d = 0; d < 3; ++d)
      offset[d] = grid[d] > 1 ? dot(head.position, image_axes(raw.header, head)[d]) : 0;
    farthest = std::fmax(farthest, std::hypot(offset[0], offset[1], offset[2]));
    for (int d = 0; d < 3; ++d) offset[d] /= (*voxel)[d] * static_cast<double>(fine[d]);
    turns.push_back(offset);
  }
  if (!recentre) {
    if (farthest < (*voxel)[0]) return;
    sorting.notes.push_back(
        fmt::format("the image's centre is {:.0f} mm from the isocentre, and the scanner is assumed to have "
                    "applied that shift; "
                    "if the object is displaced, --recentre applies it",
                    farthest));
    return;
  }
  const Array& points = *scan.trajectory;
  const double unit = counts_cycles(points) ? 0 : unit_of_a_cycle_per_voxel(points);
  const auto kspace = std::make_shared<Array>(Array::copy_of(*scan.kspace));
  const Shape& shape = kspace->shape();
  const Index samples = shape.voxels(), paths = points.shape().images();
  if (paths != 1 && paths != shape.images())
    fail(raw.name, "--recentre needs one trajectory for all images, or one for each");
  parallel_for(shape.images(), [&](Index image, int) {
    const Complex* point = &points[3 * samples * (image % paths)];
    const std::array<double, 3>& own = turns[sorting.slice_of_image(image)];
    for (Index i = 0; i < samples; ++i, point += 3) {
      double phase = 0;
      for (int d = 0; d < 3; ++d)
        phase += own[d] * point[d].real() * (unit > 0 ? static_cast<double>(grid[d]) / unit : 1);
      const Complex factor(std::polar(1.0, full_turn * phase));
      for (Index coil = 0; coil < shape.channels(); ++coil)
        (*kspace)[(image * shape.channels() + coil) * samples + i] *= factor;
    }
  });
  scan.kspace = kspace;
  sorting.notes.push_back(fmt::format("image recentred, by up to {:.1f} mm from the isocentre", farthest));
}

}  // namespace eigenstep::io
