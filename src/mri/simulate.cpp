#include "mri/simulate.hpp"

#include <fmt/format.h>

#include <eigenstep/mri_operators.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/memory.hpp"
#include "core/parallel.hpp"
#include "core/random.hpp"
#include "fourier/fft.hpp"
#include "fourier/trajectory.hpp"
#include "mri/phantom.hpp"

namespace eigenstep {
namespace {

void check(const SimulationOptions& options) {
  const Shape shape(options.size, options.coils);
  if (*std::min_element(options.size.begin(), options.size.end()) < 1 || options.coils < 1) {
    throw Error("a scan of " + shape.to_string() + " cannot be simulated: every length must be at least 1");
  }
  require_memory_alone(static_cast<double>(shape.voxels()) * (2.0 * options.coils + 1) * sizeof(Complex),
                       "a scan of " + shape.to_string());
  if (!(options.acceleration >= 1 && options.acceleration <= 1e6)) {
    throw Error(fmt::format("the acceleration is {}, and must be from 1 to a million", options.acceleration));
  }
  if (options.sampling == Sampling::regular && options.acceleration != std::floor(options.acceleration)) {
    throw Error(
        fmt::format("regular sampling needs a whole acceleration, and {} is not; sample at random instead",
                    options.acceleration));
  }
  if (!(options.noise >= 0 && options.noise <= 1e30)) throw Error("the noise must be from 0 to 1e30");
  if (options.spokes < 0) throw Error("a scan cannot have fewer than 0 spokes");
  if (options.centre < 0) throw Error("the centre cannot have fewer than 0 lines");
}

/// For each line along the readout, whether it is sampled.
std::vector<bool> sampled_lines(const SimulationOptions& options) {
  const Index rows = options.size[1], planes = options.size[2];
  const auto in_centre = [&](Index k) { return -options.centre <= 2 * k && 2 * k < options.centre; };
  // Moving each plane's lines by about √R spreads the aliases evenly over both phase axes.
  const auto spacing = static_cast<Index>(options.acceleration);
  const Index shear = rows > 1 ? std::lround(std::sqrt(options.acceleration)) : 1;
  std::vector<bool> sampled(rows * planes);
  for (Index line = 0; line < rows * planes; ++line) {
    const Index ky = line % rows - rows / 2, kz = line / rows - planes / 2;
    const bool chosen = options.sampling == Sampling::regular
                            ? (ky + shear * kz) % spacing == 0
                            : random_uniform(~options.seed, line) * options.acceleration < 1;
    sampled[line] = chosen || (in_centre(ky) && in_centre(kz));
  }
  return sampled;
}

/// The image is the diagonal, since it is far smaller than the maps and an operator copies its values.
Array coil_images(const Array& maps, const Array& image) { return diagonal(image, maps.shape())(maps); }

void add_noise(Array& kspace, Index first, Index count, const SimulationOptions& options) {
  if (options.noise == 0) return;
  for (Index i = first; i < first + count; ++i) {
    kspace[i] += Complex(options.noise * random_complex_normal(options.seed, i));
  }
}

void sample_cartesian(Simulation& scan, const SimulationOptions& options) {
  scan.kspace = coil_images(scan.maps, scan.truth);
  centred_dft(scan.kspace, Direction::forward);
  const std::vector<bool> sampled = sampled_lines(options);
  const Index length = options.size[0], lines = std::ssize(sampled);
  parallel_for(lines * options.coils, [&](Index line, int) {
    if (sampled[line % lines]) return add_noise(scan.kspace, line * length, length, options);
    std::fill_n(&scan.kspace[line * length], length, Complex{});
  });
  scan.sampled_share = static_cast<double>(std::count(sampled.begin(), sampled.end(), true)) / lines;
}

Array choose_trajectory(const SimulationOptions& options) {
  const Extent& size = options.size;
  const auto longest = static_cast<double>(*std::max_element(size.begin(), size.end()));
  if (options.sampling == Sampling::spiral) {
    const Index arms = options.spokes > 0 ? options.spokes : std::lround(std::ceil(longest / 16));
    return spiral_trajectory(size, arms, options.acceleration, options.centre);
  }
  const bool volume = size[0] > 1 && size[1] > 1 && size[2] > 1;
  const double nyquist = std::numbers::pi / 2 * longest * (volume ? longest : 1);
  return radial_trajectory(
      size, options.spokes > 0 ? options.spokes : std::lround(std::ceil(nyquist / options.acceleration)));
}

void sample_non_cartesian(Simulation& scan, const SimulationOptions& options) {
  scan.trajectory = choose_trajectory(options);
  const Shape& points = scan.trajectory.shape();
  scan.kspace = nufft(scan.maps.shape(), scan.trajectory)(coil_images(scan.maps, scan.truth));
  parallel_for(points[2] * options.coils,
               [&](Index spoke, int) { add_noise(scan.kspace, spoke * points[1], points[1], options); });
  scan.sampled_share = static_cast<double>(points[1] * points[2]) / static_cast<double>(scan.truth.size());
}

}  // namespace

Simulation simulate(const SimulationOptions& options) {
  check(options);
  Simulation scan{.maps = ring_of_coils(options.size, options.coils), .truth = shepp_logan(options.size)};
  const bool on_grid = options.sampling == Sampling::regular || options.sampling == Sampling::random;
  (on_grid ? sample_cartesian : sample_non_cartesian)(scan, options);
  if (options.noise > 0) {
    SimulationOptions other_noise = options;
    other_noise.seed = random_bits(options.seed, 0);
    scan.noise_scan = Array(Shape{std::max<Index>(1024, 32 * options.coils), options.coils});
    add_noise(scan.noise_scan, 0, scan.noise_scan.size(), other_noise);
  }
  return scan;
}

}  // namespace eigenstep
