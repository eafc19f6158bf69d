#include "fourier/trajectory.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "core/memory.hpp"

namespace eigenstep {
namespace {

using std::numbers::pi;
using Reach = std::array<double, 3>;

/// Gradient delays and rounding carry real trajectories a little past the edge.
constexpr double overshoot = 1.1;

/// The largest |coordinate| on each axis.
Reach reach_of(const Array& trajectory) {
  Reach reach{};
  for (Index i = 0; i < trajectory.size(); i += 3) {
    for (int d = 0; d < 3; ++d) {
      const double t = trajectory[i + d].real();
      if (!std::isfinite(t)) throw Error(fmt::format("point {} of the trajectory is not finite", i / 3));
      reach[d] = std::max(reach[d], std::abs(t));
    }
  }
  return reach;
}

double largest(const Reach& reach) { return *std::max_element(reach.begin(), reach.end()); }

TrajectoryUnit guess_unit(const Reach& reach, const std::optional<Extent>& grid) {
  const double edge = largest(reach);
  if (edge <= 0.5 * overshoot) return TrajectoryUnit::normalised;
  const bool tiny_grid = grid && *std::max_element(grid->begin(), grid->end()) < 8;
  if (edge > pi * overshoot || tiny_grid) return TrajectoryUnit::cycles;
  if (edge > pi / 2) return TrajectoryUnit::radians;
  throw Error(
      fmt::format("the trajectory reaches {:.3g}, which fits none of ±0.5, ±π and cycles per field of view; "
                  "scale it to one "
                  "of them, or name its unit with --traj-unit",
                  edge));
}

/// The even size whose edge the trajectory reaches. A radial scan's axes differ a little, and get one size.
Extent grid_reached(const Reach& reach) {
  const double edge = largest(reach);
  if (edge > 1 << 19) {
    throw Error(
        fmt::format("the trajectory reaches {:.3g}, far too much for cycles per field of view", edge));
  }
  Extent grid{};
  for (int d = 0; d < 3; ++d) {
    const double half = reach[d] > 0.95 * edge ? edge : reach[d];
    // Samples stop up to one step short of the edge, or pass it by a fraction of one.
    grid[d] = half < 0.25 ? 1 : std::max<Index>(2, 2 * std::lround(std::ceil(half - 0.49)));
  }
  return grid;
}

/// A 2D size serves a trajectory in any two of the three coordinates.
Extent fit_to_coordinates(const Extent& grid, const Reach& reach) {
  const auto is_used = [&](int d) { return reach[d] > 1e-4 * largest(reach); };
  if (grid[2] == 1 && is_used(2) && !is_used(0)) return {1, grid[0], grid[1]};
  if (grid[2] == 1 && is_used(2) && !is_used(1)) return {grid[0], 1, grid[1]};
  for (int d = 0; d < 3; ++d) {
    if (grid[d] == 1 && reach[d] > 0.02 * largest(reach)) {
      throw Error(
          fmt::format("the trajectory moves along axis {}, where the size of {} has one voxel; give "
                      "all three lengths with --size",
                      d, fmt::join(grid, " x ")));
    }
  }
  return grid;
}

/// samples x spokes x partitions, viewed as 1 x samples x the spokes of every partition in turn.
class FlattenedStack final : public ArraySource {
 public:
  explicit FlattenedStack(std::shared_ptr<const ArraySource> stack)
      : stack_(std::move(stack)), shape_(stack_->shape()) {
    shape_[2] *= std::exchange(shape_[1], std::exchange(shape_[0], 1));
  }

  const Shape& shape() const override { return shape_; }
  std::string name() const override { return stack_->name(); }

  void read(Index image, Index first, Index count, Complex* out) const override {
    const Index length = shape_[1], spokes = (first % length + count + length - 1) / length;
    Buffer<Complex> whole(spokes * length * shape_.channels());
    stack_->read(image, first / length, spokes, whole.data());
    for (Index coil = 0; coil < shape_.channels(); ++coil)
      std::copy_n(&whole[coil * spokes * length + first % length], count, out + coil * count);
  }

 private:
  std::shared_ptr<const ArraySource> stack_;
  Shape shape_;
};

/// Whether the k-space is samples x spokes x partitions, and the trajectory is that of one partition.
bool is_stack(const Scan& scan) {
  if (!scan.kspace) return false;
  const Shape &data = scan.kspace->shape(), &own = scan.trajectory->shape();
  return data[0] > 1 && data[2] > 1 && own[0] == 3 && own[1] == data[0] && own[2] == data[1] &&
         reach_of(*scan.trajectory)[2] == 0;
}

/// Prepares a partition's trajectory, and repeats it at every kz. Partition p lies at kz = p − ⌊P/2⌋.
void prepare_stack(Scan& scan, std::optional<TrajectoryUnit> unit) {
  const Index partitions = scan.kspace->shape()[2];
  Scan plane{.trajectory = scan.trajectory, .grid = scan.grid};
  const Index depth = plane.grid ? std::exchange((*plane.grid)[2], 1) : 1;
  if (depth > 1 && depth < partitions) {
    throw Error(
        fmt::format("the stack has {} partitions, more than the {} of the image's size", partitions, depth));
  }
  prepare_trajectory(plane, unit);

  Shape shape = plane.trajectory->shape();
  const Index size = shape.voxels();
  shape[2] *= partitions;
  auto points = std::make_shared<Array>(shape);
  for (Index index = 0; index < shape.images() * partitions; ++index) {
    Complex* out = points->data() + index * size;
    std::copy_n(plane.trajectory->data() + index / partitions * size, size, out);
    const Index kz = index % partitions - partitions / 2;
    for (Index i = 2; i < size; i += 3) out[i] = static_cast<float>(kz);
  }
  scan.trajectory = std::move(points);
  scan.kspace = std::make_shared<FlattenedStack>(scan.kspace);
  scan.grid = {(*plane.grid)[0], (*plane.grid)[1], std::max(depth, partitions)};
  scan.preparation.push_back(
      fmt::format("{}, stacked in {} partitions", plane.preparation.back(), partitions));
}

/// The axes along which the grid is longer than 1.
std::vector<int> long_axes(const Extent& grid) {
  std::vector<int> axes;
  for (int d = 0; d < 3; ++d) {
    if (grid[d] > 1) axes.push_back(d);
  }
  if (axes.size() < 2) throw Error("a radial or spiral scan needs a size of at least 2 along two axes");
  return axes;
}

}  // namespace

std::optional<TrajectoryUnit> trajectory_unit_named(std::string_view name) {
  if (name == "auto") return std::nullopt;
  if (name == "cycles") return TrajectoryUnit::cycles;
  if (name == "normalised") return TrajectoryUnit::normalised;
  if (name == "radians") return TrajectoryUnit::radians;
  throw Error(
      fmt::format("'{}' is not a trajectory's unit; choose auto, cycles, normalised or radians", name));
}

void prepare_trajectory(Scan& scan, std::optional<TrajectoryUnit> unit) {
  if (!scan.trajectory) {
    if (unit)
      throw Error("a trajectory's unit was given, but the scan has no trajectory; add it with --traj");
    return;
  }
  if (is_stack(scan)) return prepare_stack(scan, unit);
  const Reach reach = reach_of(*scan.trajectory);
  if (largest(reach) == 0) throw Error("every point of the trajectory is zero");
  const bool guessed = !unit;
  if (guessed) unit = guess_unit(reach, scan.grid);
  constexpr std::array unit_names{"cycles per field of view", "cycles per voxel (±0.5)",
                                  "radians per voxel (±π)"};
  const char* unit_name = unit_names[static_cast<int>(*unit)];
  if (!scan.grid && unit != TrajectoryUnit::cycles) {
    throw Error(fmt::format(
        "the trajectory is in {}, which does not tell the image's size; give it with --size", unit_name));
  }

  const bool inferred = !scan.grid;
  const Extent grid = inferred ? grid_reached(reach) : fit_to_coordinates(*scan.grid, reach);
  scan.grid = grid;
  Reach factors{1, 1, 1};
  double past_edge = 0;
  for (int d = 0; d < 3; ++d) {
    const auto length = static_cast<double>(grid[d]);
    if (unit != TrajectoryUnit::cycles)
      factors[d] = unit == TrajectoryUnit::radians ? length / (2 * pi) : length;
    if (grid[d] > 1) past_edge = std::max(past_edge, (factors[d] * reach[d] - 1) / (length / 2));
  }
  if (guessed && past_edge > overshoot) {
    throw Error(
        fmt::format("the trajectory reaches ({:.4g}) in {}, far past the edge of k-space for a size of {}; "
                    "correct the size, or confirm the unit with --traj-unit to have the points wrap round",
                    fmt::join(reach, ", "), unit_name, fmt::join(grid, " x ")));
  }
  if (unit != TrajectoryUnit::cycles) {
    auto scaled = std::make_shared<Array>(scan.trajectory->shape());
    for (Index i = 0; i < scaled->size(); ++i) {
      (*scaled)[i] = static_cast<float>(factors[i % 3] * (*scan.trajectory)[i].real());
    }
    scan.trajectory = std::move(scaled);
  }
  scan.preparation.push_back(fmt::format("trajectory in {}, on a grid of {}{}", unit_name,
                                         fmt::join(grid, " x "), inferred ? " from its reach" : ""));
}

bool is_trajectory_prepared(const Scan& scan) {
  return scan.grid && !is_stack(scan) && largest(reach_of(*scan.trajectory)) > pi * overshoot;
}

void check_trajectory(const Scan& scan, int sharers) {
  const Shape &data = scan.kspace->shape(), &own = scan.trajectory->shape();
  bool fits = data[0] == 1 && own[0] == 3 && own.channels() == 1 && own.voxels() == 3 * data.voxels();
  for (int d = axis::echo; d < axis::count; ++d) fits = fits && (own[d] == 1 || own[d] == data[d]);
  if (!fits) {
    throw Error(
        fmt::format("the trajectory ({}) has {} points and the k-space ({}) has {} samples a coil; they must "
                    "be 3 x samples x spokes and 1 x samples x spokes x coils",
                    own.to_string(), own[1] * own[2], data.to_string(), data.voxels()));
  }
  if (!scan.grid || *std::min_element(scan.grid->begin(), scan.grid->end()) < 1) {
    throw Error("a non-Cartesian scan needs the size of its image");
  }
  // The Toeplitz weights and their transform, on a grid twice as long, are the largest arrays.
  double cells = 1;
  for (const Index length : *scan.grid) cells *= 2 * static_cast<double>(length) - 1;
  require_memory(cells / sharers * (sizeof(Complex) + 2 * sizeof(float)),
                 fmt::format("an image of {} from a trajectory", fmt::join(*scan.grid, " x ")));
}

std::span<const Complex> trajectory_of(const Scan& scan, Index image) {
  const Shape &data = scan.kspace->shape(), &own = scan.trajectory->shape();
  Index index = 0, stride = 1;
  for (int d = axis::echo; d < axis::count; image /= data[d], stride *= own[d], ++d) {
    if (own[d] > 1) index += image % data[d] * stride;
  }
  return {scan.trajectory->data() + index * own.voxels(), static_cast<std::size_t>(own.voxels())};
}

int readout_axis(const Array& trajectory) {
  const Shape& shape = trajectory.shape();
  const auto radius = [&](Index point) {
    return std::hypot(trajectory[3 * point].real(), trajectory[3 * point + 1].real(),
                      trajectory[3 * point + 2].real());
  };
  const auto variation = [&](Index first, Index stride, Index count) {
    double sum = 0;
    for (Index i = 1; i < count; ++i)
      sum = std::max<double>(sum, std::abs(radius(first + i * stride) - radius(first)));
    return sum;
  };
  return variation(0, 1, shape[1]) >= variation(0, shape[1], shape[2]) ? 1 : 2;
}

Array radial_trajectory(const Extent& grid, Index spokes) {
  const std::vector<int> axes = long_axes(grid);
  const Index longest = *std::max_element(grid.begin(), grid.end()), samples = 2 * longest;
  Array trajectory(Shape{3, samples, spokes});
  for (Index spoke = 0; spoke < spokes; ++spoke) {
    const auto n = static_cast<double>(spoke);
    const double height = axes.size() == 3 ? std::fmod(n * 0.4655712319, 1.0) : 0;
    const double angle = axes.size() == 3 ? 2 * pi * n * 0.6823278038 : pi * n / std::numbers::phi;
    const double flat = std::sqrt(1 - height * height);
    const std::array direction{flat * std::cos(angle), flat * std::sin(angle), height};
    for (Index i = 0; i < samples; ++i) {
      const double radius = (static_cast<double>(i - longest) + 0.5) / static_cast<double>(samples);
      for (std::size_t k = 0; k < axes.size(); ++k) {
        trajectory[3 * (spoke * samples + i) + axes[k]] =
            static_cast<float>(radius * direction[k] * static_cast<double>(grid[axes[k]]));
      }
    }
  }
  return trajectory;
}

Array spiral_trajectory(const Extent& grid, Index arms, double spacing, Index centre) {
  const std::vector<int> axes = long_axes(grid);
  const auto longest = static_cast<double>(std::max(grid[axes[0]], grid[axes[1]]));
  // One arm in cycles per voxel, in steps of half a cell.
  std::vector<std::complex<double>> arm;
  for (double radius = 0, angle = 0; radius < longest / 2;) {
    arm.push_back(std::polar(radius / longest, angle));
    const double gap = 2 * radius <= static_cast<double>(centre) + 2 ? std::min(spacing, 1.0) : spacing;
    const double pitch = gap * static_cast<double>(arms) / (2 * pi), turn = 0.5 / std::hypot(radius, pitch);
    angle += turn;
    radius += pitch * turn;
  }

  const Index planes = axes.size() == 3 ? grid[2] : 1;
  Array trajectory(Shape{3, std::ssize(arm), arms * planes});
  Complex* point = trajectory.data();
  for (Index shot = 0; shot < arms * planes; ++shot) {
    const auto rotation =
        std::polar(1.0, 2 * pi * static_cast<double>(shot % arms) / static_cast<double>(arms));
    const Index plane = shot / arms - planes / 2;
    for (const auto k : arm) {
      point[2] = static_cast<float>(plane);
      point[axes[0]] = static_cast<float>((rotation * k).real() * static_cast<double>(grid[axes[0]]));
      point[axes[1]] = static_cast<float>((rotation * k).imag() * static_cast<double>(grid[axes[1]]));
      point += 3;
    }
  }
  return trajectory;
}

}  // namespace eigenstep
