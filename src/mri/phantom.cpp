#include "mri/phantom.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "core/parallel.hpp"

namespace eigenstep {
namespace {

using std::numbers::pi;

/// In half fields of view from the centre: x across the picture, y up it, and z through it.
struct Point {
  double x, y, z;
};

struct Ellipsoid {
  double intensity;
  Point half_axes, centre;
  /// About z.
  double degrees;
};

/// In the plane z = 0 these are the ten ellipses of Shepp and Logan (1974).
constexpr std::array<Ellipsoid, 10> head{{{1.0, {0.69, 0.92, 0.81}, {0, 0, 0}, 0},
                                          {-0.8, {0.6624, 0.874, 0.78}, {0, -0.0184, 0}, 0},
                                          {-0.2, {0.11, 0.31, 0.22}, {0.22, 0, 0}, -18},
                                          {-0.2, {0.16, 0.41, 0.28}, {-0.22, 0, 0}, 18},
                                          {0.1, {0.21, 0.25, 0.41}, {0, 0.35, 0}, 0},
                                          {0.1, {0.046, 0.046, 0.05}, {0, 0.1, 0}, 0},
                                          {0.1, {0.046, 0.046, 0.05}, {0, -0.1, 0}, 0},
                                          {0.1, {0.046, 0.023, 0.05}, {-0.08, -0.605, 0}, 0},
                                          {0.1, {0.023, 0.023, 0.02}, {0, -0.606, 0}, 0},
                                          {0.1, {0.023, 0.046, 0.02}, {0.06, -0.605, 0}, 0}}};

/// Calls visit(index, point) for every voxel, on the available threads.
void for_each_voxel(Extent size, FunctionRef<void(Index, const Point&)> visit) {
  // Axes of length 1 go last, which moves no voxel in memory.
  std::stable_partition(size.begin(), size.end(), [](Index length) { return length > 1; });
  const auto position = [&](int axis, Index i) {
    const Index from_centre = i - size[axis] / 2;
    return 2 * static_cast<double>(from_centre) / static_cast<double>(size[axis]);
  };
  parallel_for(size[1] * size[2], [&](Index line, int) {
    for (Index i = 0; i < size[0]; ++i) {
      visit(line * size[0] + i, {position(1, line % size[1]), -position(0, i), position(2, line / size[1])});
    }
  });
}

}  // namespace

Array shepp_logan(const Extent& size) {
  std::array<std::complex<double>, head.size()> turns;
  for (std::size_t i = 0; i < head.size(); ++i) turns[i] = std::polar(1.0, -head[i].degrees * pi / 180);
  Array image{Shape(size)};
  for_each_voxel(size, [&](Index voxel, const Point& point) {
    double value = 0;
    for (std::size_t i = 0; i < head.size(); ++i) {
      const Ellipsoid& part = head[i];
      const auto turned = turns[i] * std::complex(point.x - part.centre.x, point.y - part.centre.y);
      const double u = turned.real() / part.half_axes.x, v = turned.imag() / part.half_axes.y;
      const double w = (point.z - part.centre.z) / part.half_axes.z;
      if (u * u + v * v + w * w <= 1) value += part.intensity;
    }
    // The ventricles sum to zero only up to rounding.
    if (value > 1e-9)
      image[voxel] = std::polar(value, 0.6 * point.x * point.y + 0.4 * point.y + 0.3 * point.z);
  });
  return image;
}

Array ring_of_coils(const Extent& size, Index coils) {
  // At p = x + iy a coil at c has the phase of p - c, as a wire along z has, and fades like a dipole.
  constexpr double radius = 1.6, ring_offset = 0.6;
  const bool is_volume = *std::min_element(size.begin(), size.end()) > 1;
  std::vector<std::complex<double>> wires(coils);
  for (Index coil = 0; coil < coils; ++coil) {
    wires[coil] =
        std::polar(radius, 2 * pi * (static_cast<double>(coil) + 0.25) / static_cast<double>(coils));
  }
  Array maps{Shape(size, coils)};
  const Index voxels = maps.shape().voxels();
  for_each_voxel(size, [&](Index voxel, const Point& point) {
    const auto field = [&](Index coil) {
      const std::complex<double> offset = std::complex(point.x, point.y) - wires[coil];
      const double along = is_volume ? point.z - (coil % 2 == 0 ? ring_offset : -ring_offset) : 0;
      return offset / ((0.25 + std::norm(offset)) * (1 + 2 * along * along) * (1 + std::norm(offset)));
    };
    double sum = 0;
    for (Index coil = 0; coil < coils; ++coil) sum += std::norm(field(coil));
    const double scale = 1 / std::sqrt(sum);
    for (Index coil = 0; coil < coils; ++coil) maps[coil * voxels + voxel] = field(coil) * scale;
  });
  return maps;
}

}  // namespace eigenstep
