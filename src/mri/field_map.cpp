// A field map from two echoes: the second is the first times exp(−2πi f ΔTE).
#include <fmt/format.h>

#include <eigenstep/corrections.hpp>
#include <eigenstep/recon.hpp>

#include <algorithm>

#include "core/box.hpp"
#include "mri/models/interpolation.hpp"
#include "mri/models/magnitude.hpp"
#include "mri/models/signal_terms.hpp"

namespace eigenstep {
namespace {

using Phasors = std::vector<std::complex<double>>;

double echo_spacing_of(const Scan& scan, const FieldMapOptions& options, const std::string& name) {
  std::optional<double> spacing = options.echo_spacing;
  if (const auto found = scan.parameters.find("EchoTime"); !spacing && found != scan.parameters.end()) {
    const auto* times = std::get_if<std::vector<double>>(&found->second);
    if (times != nullptr && times->size() > 1) spacing = (*times)[1] - (*times)[0];
  }
  if (!spacing)
    throw Error(name + " does not say when its echoes were: give their spacing with --echo-spacing");
  if (!(std::abs(*spacing) >= 1e-5 && std::abs(*spacing) <= 0.1))
    throw Error(fmt::format("the echoes are {:.3g} seconds apart, and must be from 1e-5 to 0.1", *spacing));
  return *spacing;
}

/// Calls visit(i, j) for every voxel i and its neighbour j that is `step` further along an axis.
void for_each_neighbour(const Extent& grid, int along, Index step, FunctionRef<void(Index, Index)> visit) {
  const Box box{.extent = grid};
  box.for_each([&](const Extent& point) {
    Extent other = point;
    other[along] = std::clamp<Index>(point[along] + step, 0, grid[along] - 1);
    visit(box.offset(point), box.offset(other));
  });
}

/// Weights of 1, 2, 1 at that distance along each axis.
void blur(Phasors& values, const Extent& grid, Index distance) {
  for (int d = 0; d < 3; ++d) {
    const Phasors before = values;
    for (const Index step : {-distance, distance})
      for_each_neighbour(grid, d, step,
                         [&](Index i, Index j) { values[i] += 0.25 * (before[j] - before[i]); });
  }
}

/// Smooths the products of the echoes. Where they are below `floor`, ever wider blurs take their place.
Phasors filled_in(Phasors products, const Extent& grid, double floor) {
  Phasors local = products;
  blur(local, grid, 1);
  for (std::size_t i = 0; i < products.size(); ++i) products[i] *= std::abs(local[i]) < floor ? 0 : 1;
  Phasors sum(products.size());
  double weight = 1;
  for (Index distance = 1; distance < 2 * std::ranges::max(grid); distance *= 2, weight /= 16) {
    blur(products, grid, distance);
    for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += weight * products[i];
  }
  return sum;
}

}  // namespace

FieldMap estimate_field_map(const Scan& scan, const FieldMapOptions& options) {
  if (!scan.kspace) throw Error("the scan has no k-space");
  const std::string name = name_of(*scan.kspace, "the k-space");
  if (scan.kspace->shape()[axis::echo] < 2)
    throw Error(fmt::format("{} ({}) has one echo, and a field map needs two", name,
                            scan.kspace->shape().to_string()));
  const double spacing = echo_spacing_of(scan, options, name);
  const Reconstruction echoes = reconstruct(scan, nullptr, {.sets = 1});
  const Shape& shape = echoes.image.shape();
  const Extent grid = shape.extent();
  const Index voxels = shape.voxels(), slices = shape[axis::slice];

  std::vector<Phasors> products(slices, Phasors(voxels));
  std::vector<double> sizes;
  for (Index image = 0; image < shape.images(); image += shape[axis::echo]) {
    const Complex* first = &echoes.image[image * voxels];
    Phasors& sum = products[position_along(shape, axis::slice, image)];
    for (Index i = 0; i < voxels; ++i)
      sum[i] += std::complex<double>(first[i]) * std::conj(std::complex<double>(first[voxels + i]));
  }
  for (const Phasors& slice : products) {
    for (const std::complex<double> product : slice) sizes.push_back(std::abs(product));
  }
  const auto bright = sizes.begin() + std::ssize(sizes) * 98 / 100;
  std::nth_element(sizes.begin(), bright, sizes.end());

  Shape of_map(grid);
  of_map[axis::slice] = slices;
  FieldMap map{Array(of_map), {}, echoes.warnings};
  Index inside = 0, wraps = 0;
  for (Index slice = 0; slice < slices; ++slice) {
    const Phasors smooth = filled_in(products[slice], grid, *bright / 100);
    const auto is_inside = [&](Index i) { return std::abs(products[slice][i]) > *bright / 20; };
    for (Index i = 0; i < voxels; ++i) {
      map.hertz[slice * voxels + i] =
          static_cast<float>(std::arg(smooth[i]) / (2 * std::numbers::pi * spacing));
      inside += is_inside(i) ? 1 : 0;
    }
    for (int d = 0; d < 3; ++d) {
      for_each_neighbour(grid, d, 1, [&](Index i, Index j) {
        const bool jumps = std::abs(std::arg(smooth[i]) - std::arg(smooth[j])) > std::numbers::pi;
        wraps += jumps && is_inside(i) && is_inside(j) ? 1 : 0;
      });
    }
  }
  map.notes.push_back(fmt::format("field map from two echoes {:.3g} ms apart", 1e3 * spacing));
  if (500 * wraps > inside) {
    map.warnings.push_back(
        fmt::format("the field map wraps round at ±{:.0f} Hz inside the object, and is wrong beyond those "
                    "places. Use echoes "
                    "that are closer together, or unwrap it",
                    0.5 / std::abs(spacing)));
  }
  if (options.size && *options.size != grid) {
    if (std::ranges::min(*options.size) < 1) throw Error("every length of a field map must be at least 1");
    map.hertz = interpolate_linearly(map.hertz, *options.size, grid);
  }
  return map;
}

}  // namespace eigenstep
