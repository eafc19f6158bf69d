#include "mri/simulated_models.hpp"

#include <algorithm>
#include <cmath>

#include "core/box.hpp"
#include "core/hermitian_eigen.hpp"
#include "mri/phantom.hpp"

namespace eigenstep {
namespace {

/// Planes that are spread over the middle half of a volume that is 4 · count deep.
Array spread_slices(const Array& volume, Index count) {
  Shape shape = volume.shape();
  const Index depth = std::exchange(shape[2], 1), size = shape.voxels(), coils = shape[axis::coil];
  shape[axis::slice] = count;
  Array slices(shape);
  for (Index i = 0; i < count * coils; ++i) {
    const Index plane = depth / 2 + 2 * (i / coils) - (count - 1);
    std::copy_n(&volume[(i % coils * depth + plane) * size], size, &slices[i * size]);
  }
  return slices;
}

/// The echoes span 300 ms.
double decay(Index echo, Index echoes, double t2) {
  return std::exp(-0.3 * static_cast<double>(echo) / static_cast<double>(echoes) / t2);
}

/// The skull decays quickly, and the other parts more slowly the brighter they are.
Array decaying(const Array& images, Index echoes) {
  Shape shape = images.shape();
  shape[axis::echo] = echoes;
  Array series(shape);
  const Index voxels = shape.voxels();
  for (Index i = 0; i < series.size(); ++i) {
    const Complex value = images[i / voxels / echoes * voxels + i % voxels];
    const double brightness = std::abs(value),
                 t2 = brightness > 0.9 ? 0.04 : 0.03 + 2 * brightness * brightness;
    series[i] = value * static_cast<float>(decay(i / voxels % echoes, echoes, t2));
  }
  return series;
}

/// The leading singular vectors of decays with T2 from 30 to 400 ms, on BART's axes.
Array basis_of_decays(Index echoes, Index coefficients) {
  constexpr Index curves = 64;
  std::vector<std::complex<double>> gram(echoes * echoes);
  for (Index curve = 0; curve < curves; ++curve) {
    const double t2 = 0.03 * std::pow(0.4 / 0.03, static_cast<double>(curve) / (curves - 1));
    for (Index i = 0; i < echoes * echoes; ++i) gram[i] += decay(i % echoes + i / echoes, echoes, t2);
  }
  const HermitianEigen eigen = hermitian_eigen(gram, echoes);
  Array basis(Shape{1, 1, 1, 1, 1, echoes, coefficients});
  for (Index i = 0; i < basis.size(); ++i) basis[i] = static_cast<float>(eigen.vectors[i].real());
  return basis;
}

/// A slope across the head, and a bump behind the forehead that grows from slice to slice.
Array smooth_field(const Extent& size, Index slices, double peak) {
  Shape shape(size);
  shape[axis::slice] = slices;
  Array field(shape);
  const Box grid{.extent = squeezed(size)};
  for (Index i = 0; i < field.size(); ++i) {
    const Extent voxel = grid.point(i % grid.size());
    std::array<double, 3> r{};
    for (int d = 0; d < 3; ++d)
      r[d] = static_cast<double>(2 * voxel[d] + 1) / static_cast<double>(grid.extent[d]) - 1;
    const Index slice = i / grid.size();
    const double height = static_cast<double>(slice + 1 + slices) / static_cast<double>(2 * slices);
    const double bump = std::exp(-5 * ((r[0] + 0.5) * (r[0] + 0.5) + r[1] * r[1] + r[2] * r[2]));
    field[i] = static_cast<float>(peak * (height * bump - 0.3 * (r[0] + r[1] * r[1])) / 1.15);
  }
  return field;
}

}  // namespace

void make_object(const SimulationOptions& options, Simulation& scan) {
  Extent size = options.size;
  if (options.multiband > 1) size[2] = 4 * options.multiband;
  scan.truth = shepp_logan(size);
  scan.maps = ring_of_coils(size, options.coils);
  if (options.multiband > 1) {
    scan.truth = spread_slices(scan.truth, options.multiband);
    scan.maps = spread_slices(scan.maps, options.multiband);
  }
  if (options.echoes > 1) {
    scan.truth = decaying(scan.truth, options.echoes);
    scan.basis = basis_of_decays(options.echoes, std::min(options.echoes, options.coefficients));
  }
  if (options.off_resonance != 0)
    scan.field_map = smooth_field(options.size, options.multiband, options.off_resonance);
}

Array make_sample_times(const SimulationOptions& options, const Array& trajectory) {
  Array times(trajectory.empty() ? Shape{1, options.size[1]} : Shape{1, trajectory.shape()[1]});
  const Index count = times.size(), echo = options.sampling == Sampling::spiral ? 0 : count / 2;
  for (Index i = 0; i < count; ++i)
    times[i] =
        static_cast<float>(options.readout_time * static_cast<double>(i - echo) / static_cast<double>(count));
  return times;
}

}  // namespace eigenstep
