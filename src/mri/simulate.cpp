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
#include "mri/simulated_models.hpp"

namespace eigenstep {
namespace {

void check(const SimulationOptions& options) {
  const Shape shape(options.size, options.coils);
  if (*std::min_element(options.size.begin(), options.size.end()) < 1 || options.coils < 1) {
    throw Error("a scan of " + shape.to_string() + " cannot be simulated: every length must be at least 1");
  }
  require_memory_alone(static_cast<double>(shape.voxels()) * (2.0 * options.coils + 1) * sizeof(Complex) *
                           static_cast<double>(options.echoes + 4 * (options.multiband - 1)),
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

bool is_on_grid(const SimulationOptions& options) {
  return options.sampling == Sampling::regular || options.sampling == Sampling::random;
}

void check_models(const SimulationOptions& options) {
  if (options.multiband > 1 && (options.size[2] > 1 || options.size[0] == 1 || options.size[1] == 1))
    throw Error("a multiband scan needs a 2D size");
  if (options.multiband > 1 && options.centre < 6)
    throw Error("a multiband scan needs a centre of at least 6 lines, for its calibration data");
  if (options.gradient_delays && options.sampling != Sampling::radial)
    throw Error("gradient delays are for radial sampling");
  if (options.partial_fourier < 1 && !is_on_grid(options))
    throw Error("partial Fourier is for regular or random sampling");
}

/// For each line along the readout, whether an echo samples it.
std::vector<bool> sampled_lines(const SimulationOptions& options, Index echo) {
  const Index rows = options.size[1], planes = options.size[2];
  // A multiband scan has its centre in the calibration data.
  const Index centre = options.multiband > 1 ? 0 : options.centre;
  const auto in_centre = [&](Index k) { return -centre <= 2 * k && 2 * k < centre; };
  const Index first_row = std::lround((1 - options.partial_fourier) * static_cast<double>(rows));
  // Moving each plane's lines by about √R spreads the aliases evenly over both phase axes.
  const auto spacing = static_cast<Index>(options.acceleration);
  const Index shear = rows > 1 ? std::lround(std::sqrt(options.acceleration)) : 1;
  std::vector<bool> sampled(rows * planes);
  for (Index line = 0; line < rows * planes; ++line) {
    const Index ky = line % rows - rows / 2, kz = line / rows - planes / 2;
    const bool chosen =
        options.sampling == Sampling::regular
            ? (ky + shear * kz + echo) % spacing == 0
            : random_uniform(~options.seed, echo * rows * planes + line) * options.acceleration < 1;
    sampled[line] = line % rows >= first_row && (chosen || (in_centre(ky) && in_centre(kz)));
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

/// One echo of every slice of the truth.
Array echo_of(const Array& truth, Index echo) {
  Shape shape = truth.shape();
  const Index echoes = std::exchange(shape[axis::echo], 1), voxels = shape.voxels();
  Array images(shape);
  for (Index i = 0; i < shape.images(); ++i)
    std::copy_n(&truth[(i * echoes + echo) * voxels], voxels, &images[i * voxels]);
  return images;
}

/// Without noise, on the whole grid or along a trajectory.
Array signal_of(const Simulation& scan, Index echo, const Array& trajectory) {
  const Array images = echo_of(scan.truth, echo);
  const Index bands = images.shape()[axis::slice];
  if (bands == 1 && scan.field_map.empty()) {
    Array coils = coil_images(scan.maps, images);
    if (!trajectory.empty()) return nufft(scan.maps.shape(), trajectory)(coils);
    centred_dft(coils, Direction::forward);
    return coils;
  }
  const auto borrowed = [](const Array& array) {
    return std::shared_ptr<const ArraySource>(std::shared_ptr<void>(), array.empty() ? nullptr : &array);
  };
  SignalModel model{borrowed(scan.field_map), borrowed(scan.sample_times)};
  model.multiband = bands;
  if (bands > 1) model.caipi_shift = scan.caipi_shift;
  Array all(Shape{1});
  all[0] = 1;
  return (trajectory.empty() ? sense(scan.maps, all, model)
                             : non_cartesian_sense(scan.maps, trajectory, model))(images);
}

/// Sets an echo's k-space. The first makes room for all.
void store_echo(Simulation& scan, Index echo, Array signal) {
  Shape shape = signal.shape();
  shape[axis::echo] = scan.truth.shape()[axis::echo];
  if (shape[axis::echo] == 1) {
    scan.kspace = std::move(signal);
    return;
  }
  if (echo == 0) scan.kspace = Array(shape);
  std::ranges::copy(signal, &scan.kspace[echo * signal.size()]);
}

void sample_cartesian(Simulation& scan, const SimulationOptions& options) {
  if (!scan.field_map.empty()) scan.sample_times = make_sample_times(options, {});
  const Index length = options.size[0], lines = options.size[1] * options.size[2];
  Index count = 0;
  for (Index echo = 0; echo < options.echoes; ++echo) {
    store_echo(scan, echo, signal_of(scan, echo, {}));
    const std::vector<bool> sampled = sampled_lines(options, echo);
    parallel_for(lines * options.coils, [&](Index line, int) {
      const Index first = (echo * lines * options.coils + line) * length;
      if (sampled[line % lines]) return add_noise(scan.kspace, first, length, options);
      std::fill_n(&scan.kspace[first], length, Complex{});
    });
    count += std::count(sampled.begin(), sampled.end(), true);
  }
  scan.sampled_share = static_cast<double>(count) / static_cast<double>(lines * options.echoes);
}

/// The central lines of each slice by itself.
Array single_band_centre(const Simulation& scan, SimulationOptions options) {
  Array whole = coil_images(scan.maps, echo_of(scan.truth, 0));
  centred_dft(whole, Direction::forward);
  Shape shape = whole.shape();
  const Index lines = shape[1] = std::min(options.centre, shape[1]), size = shape.voxels();
  Array centre(shape);
  for (Index i = 0; i * size < centre.size(); ++i)
    std::copy_n(&whole[(i * options.size[1] + options.size[1] / 2 - lines / 2) * shape[0]], size,
                &centre[i * size]);
  options.seed = random_bits(options.seed, 1);
  add_noise(centre, 0, centre.size(), options);
  return centre;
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
      size, options.echoes * (options.spokes > 0 ? options.spokes
                                                 : std::lround(std::ceil(nyquist / options.acceleration))));
}

void sample_non_cartesian(Simulation& scan, const SimulationOptions& options) {
  // The echoes take golden-angle spokes in turn, and share a spiral.
  const Array all = choose_trajectory(options);
  Shape points = all.shape();
  if (options.sampling == Sampling::radial) points[2] /= points[axis::echo] = options.echoes;
  scan.trajectory = Array(points);
  std::ranges::copy(all, scan.trajectory.begin());
  if (!scan.field_map.empty()) scan.sample_times = make_sample_times(options, all);
  for (Index echo = 0; echo < options.echoes; ++echo) {
    const auto own = std::make_shared<Array>(Shape(points.extent()));
    std::copy_n(&all[echo % points[axis::echo] * own->size()], own->size(), own->data());
    Scan moved{.trajectory = own, .grid = options.size};
    if (options.gradient_delays) {
      moved.kspace = std::make_shared<Array>(Shape{1, points[1], points[2]});
      apply_gradient_delays(moved, *options.gradient_delays);
    }
    store_echo(scan, echo, signal_of(scan, echo, *moved.trajectory));
  }
  parallel_for(scan.kspace.size() / points[1],
               [&](Index spoke, int) { add_noise(scan.kspace, spoke * points[1], points[1], options); });
  scan.sampled_share =
      static_cast<double>(points[1] * points[2]) / static_cast<double>(scan.truth.shape().voxels());
}

}  // namespace

Simulation simulate(const SimulationOptions& options) {
  check(options);
  check_models(options);
  Simulation scan;
  make_object(options, scan);
  if (options.multiband > 1) {
    const double aliases = options.sampling == Sampling::regular ? options.acceleration : 1;
    scan.caipi_shift = options.caipi_shift.value_or(1 / (aliases * static_cast<double>(options.multiband)));
    scan.calibration = single_band_centre(scan, options);
  }
  (is_on_grid(options) ? sample_cartesian : sample_non_cartesian)(scan, options);
  if (options.noise > 0) {
    SimulationOptions other_noise = options;
    other_noise.seed = random_bits(options.seed, 0);
    scan.noise_scan = Array(Shape{std::max<Index>(1024, 32 * options.coils), options.coils});
    add_noise(scan.noise_scan, 0, scan.noise_scan.size(), other_noise);
  }
  return scan;
}

}  // namespace eigenstep
