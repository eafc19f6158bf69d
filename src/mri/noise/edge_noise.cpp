#include "mri/noise/edge_noise.hpp"

#include <algorithm>
#include <cmath>

#include "core/box.hpp"
#include "fourier/trajectory.hpp"
#include "mri/models/mixed_coils.hpp"
#include "mri/noise/scattered_order.hpp"

namespace eigenstep {
namespace {

struct Sample {
  double squared_radius, mean_power;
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

}  // namespace

double edge_noise_level(const Scan& scan, Index image) {
  constexpr Index enough_samples = 4096, piece_size = 512, outer_one_in = 8;
  const auto kspace = mix_coils(scan.kspace, scan.coil_mixing);
  const Shape& shape = kspace->shape();
  const Index coils = shape.channels();
  const Index lines = shape.voxels() / shape[0], lines_a_piece = std::max<Index>(1, piece_size / shape[0]);
  std::vector<Complex> piece(coils * lines_a_piece * shape[0]);
  std::vector<Sample> samples;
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
      if (power > 0) samples.push_back({squared_radius(scan, image, first * shape[0] + i), power});
    }
    if (std::ssize(samples) >= enough_samples) break;
  }

  std::stable_sort(samples.begin(), samples.end(),
                   [](const Sample& a, const Sample& b) { return a.squared_radius > b.squared_radius; });
  samples.resize((samples.size() + outer_one_in - 1) / outer_one_in);
  double mean = 0;
  for (const Sample& sample : samples) mean += sample.mean_power / static_cast<double>(samples.size());
  return std::sqrt(mean);
}

}  // namespace eigenstep
