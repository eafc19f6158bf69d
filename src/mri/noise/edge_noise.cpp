#include "mri/noise/edge_noise.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/box.hpp"
#include "core/hermitian_eigen.hpp"
#include "fourier/trajectory.hpp"
#include "mri/models/mixed_coils.hpp"
#include "mri/noise/scattered_order.hpp"

namespace eigenstep {
namespace {

struct Sample {
  double squared_radius, mean_power;
  /// Where its coils start among the values that are kept.
  Index first;
};

double squared_radius(const Scan& scan, Index image, Index sample) {
  double sum = 0;
  if (scan.trajectory) {
    for (const Complex k : trajectory_of(scan, image).subspan(3 * sample, 3)) sum += k.real() * k.real();
    return sum;
  }
  const Box grid{.extent = scan.kspace->shape().extent()};
  const Extent point = grid.point(sample);
  for (int axis = 0; axis < 3; ++axis) {
    const Index frequency = point[axis] - grid.extent[axis] / 2;
    const double k = static_cast<double>(frequency) / static_cast<double>(grid.extent[axis]);
    sum += k * k;
  }
  return sum;
}

double weakest_components_variance(std::span<const Sample> samples, std::span<const Complex> values,
                                   Index coils) {
  std::vector<std::complex<double>> covariance(coils * coils), y(coils);
  for (const Sample& sample : samples) {
    std::copy_n(&values[sample.first], coils, y.begin());
    for (Index j = 0; j < coils; ++j) {
      for (Index i = j; i < coils; ++i) covariance[i + j * coils] += y[i] * std::conj(y[j]);
    }
  }
  std::vector<double> powers = hermitian_eigen(covariance, coils).values;
  // A dead or repeated coil has no noise of its own.
  std::erase_if(powers, [least = 1e-9 * powers[0]](double power) { return power <= least; });
  const Index weakest = std::max<Index>(1, std::ssize(powers) / 4);
  const double sum = std::accumulate(powers.end() - weakest, powers.end(), 0.0);
  // Chance spreads the eigenvalues of white noise down to (1 − √(coils / samples))², by Marchenko and
  // Pastur's law. The lowest quarter's mean is close to the power 1.4 of that bracket.
  const auto count = static_cast<double>(samples.size());
  const double spread = std::pow(1 - std::sqrt(static_cast<double>(powers.size()) / count), 1.4);
  return sum / static_cast<double>(weakest) / count / spread;
}

}  // namespace

EdgeNoise edge_noise(const Scan& scan, Index image) {
  constexpr Index enough_samples = 4096, piece_size = 512, outer_one_in = 8, fewest_for_components = 32;
  const auto kspace = mix_coils(scan.kspace, scan.coil_mixing);
  const Shape& shape = kspace->shape();
  const Index coils = shape.channels();
  const Index lines = shape.voxels() / shape[0], lines_a_piece = std::max<Index>(1, piece_size / shape[0]);
  std::vector<Complex> piece(coils * lines_a_piece * shape[0]);
  std::vector<Sample> samples;
  std::vector<Complex> values;
  values.reserve(coils * enough_samples + piece.size());
  for (const Index index : scattered_order((lines + lines_a_piece - 1) / lines_a_piece)) {
    const Index first = index * lines_a_piece, count = std::min(lines_a_piece, lines - first) * shape[0];
    kspace->read(image, first, count / shape[0], piece.data());
    for (Index i = 0; i < count; ++i) {
      double power = 0;
      for (Index coil = 0; coil < coils; ++coil) {
        const double re = piece[coil * count + i].real(), im = piece[coil * count + i].imag();
        power += re * re + im * im;
      }
      power /= static_cast<double>(coils);
      if (!(power > 0)) continue;
      samples.push_back({squared_radius(scan, image, first * shape[0] + i), power, std::ssize(values)});
      for (Index coil = 0; coil < coils; ++coil) values.push_back(piece[coil * count + i]);
    }
    if (std::ssize(samples) >= enough_samples) break;
  }

  std::stable_sort(samples.begin(), samples.end(),
                   [](const Sample& a, const Sample& b) { return a.squared_radius > b.squared_radius; });
  samples.resize((samples.size() + outer_one_in - 1) / outer_one_in);
  double mean = 0;
  for (const Sample& sample : samples) mean += sample.mean_power / static_cast<double>(samples.size());
  if (std::ssize(samples) < std::max(fewest_for_components, 2 * coils) || !std::isfinite(mean))
    return {std::sqrt(mean)};
  return {std::sqrt(mean), std::sqrt(weakest_components_variance(samples, values, coils))};
}

}  // namespace eigenstep
