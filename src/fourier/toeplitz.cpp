#include "fourier/toeplitz.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "core/box.hpp"
#include "core/parallel.hpp"

namespace eigenstep {
namespace {

/// Boxes of the image's size that cover the lags -N < l < N. The last axis needs only l ≥ 0, by symmetry.
std::vector<Box> lag_boxes(const Extent& grid, int last_axis) {
  std::vector<Box> boxes{{.extent = grid}};
  for (int d = 0; d < last_axis; ++d) {
    for (Index i = std::ssize(boxes) - 1; grid[d] > 1 && i >= 0; --i) {
      boxes.push_back(boxes[i]);
      boxes.back().first[d] = -grid[d];
    }
  }
  return boxes;
}

/// D exp(2πi t·s / N), whose adjoint transform is that of D moved by s: to the lags of one box.
void modulate(std::span<const Complex> trajectory, std::span<const float> density, const Box& lags,
              Complex* out) {
  std::array<double, 3> turns_per_cycle{};
  for (int d = 0; d < 3; ++d) {
    const Index shift = lags.first[d] + lags.extent[d] / 2;
    turns_per_cycle[d] = static_cast<double>(shift) / static_cast<double>(lags.extent[d]);
  }
  for (std::size_t i = 0; 3 * i < trajectory.size(); ++i) {
    double turns = 0;
    for (int d = 0; d < 3; ++d) turns += turns_per_cycle[d] * trajectory[3 * i + d].real();
    const auto angle = static_cast<float>(2 * std::numbers::pi * (turns - std::rint(turns)));
    out[i] = std::polar(density.empty() ? 1.0F : density[i], angle);
  }
}

}  // namespace

// Aᴴ D A convolves with T(l) = Σ_j D_j exp(2πi t_j·l / N) / ΠN, and W is the transform of T. Since T(-l) is
// the conjugate of T(l), that is the real part of the transform of one half of T, doubled.
Buffer<float> toeplitz_weights(const Gridding& gridding, std::span<const Complex> trajectory,
                               const Extent& padded, std::span<const float> density) {
  const Extent& grid = gridding.grid();
  const int last_axis = grid[2] > 1 ? 2 : grid[1] > 1 ? 1 : 0;
  const std::vector<Box> boxes = lag_boxes(grid, last_axis);
  const Box whole{{-(padded[0] / 2), -(padded[1] / 2), -(padded[2] / 2)}, padded};
  const auto scale = static_cast<float>(
      std::sqrt(static_cast<double>(whole.size()) / static_cast<double>(gridding.voxels())));

  Buffer<Complex> samples(std::ssize(boxes) * gridding.samples()),
      pieces(std::ssize(boxes) * gridding.voxels());
  parallel_for(std::ssize(boxes), [&](Index i, int) {
    modulate(trajectory, density, boxes[i], samples.data() + i * gridding.samples());
  });
  gridding.adjoint(samples.data(), std::ssize(boxes), pieces.data());

  Buffer<Complex> kernel(whole.size());
  parallel_for(std::ssize(boxes), [&](Index i, int) {
    const Complex* value = &pieces[i * gridding.voxels()];
    boxes[i].for_each([&](const Extent& lag) {
      const bool occurs = lag[0] > -grid[0] && lag[1] > -grid[1];
      if (occurs) kernel[whole.offset(lag)] = (lag[last_axis] > 0 ? 2 * scale : scale) * *value;
      ++value;
    });
  });
  centred_dft(kernel.data(), padded, 1, Direction::forward);

  Buffer<float> weights(whole.size());
  std::transform(kernel.begin(), kernel.end(), weights.begin(), [](Complex w) { return w.real(); });
  return weights;
}

// Pipe and Menon's iteration, D ← D / (C D), where C smooths over the samples. Here C = A h Aᴴ for a
// triangular window h on the image. Its kernel is the square of a sinc, so C D stays positive.
Buffer<float> density_weights(const Gridding& gridding) {
  constexpr int iterations = 8;
  const Extent& grid = gridding.grid();
  Buffer<float> window(gridding.voxels());
  const Box voxels{{-(grid[0] / 2), -(grid[1] / 2), -(grid[2] / 2)}, grid};
  voxels.for_each([&](const Extent& n) {
    float height = 1;
    for (int d = 0; d < 3; ++d)
      height *= 1 - static_cast<float>(std::abs(n[d])) / static_cast<float>((grid[d] + 1) / 2);
    window[voxels.offset(n)] = height;
  });

  Buffer<float> weights(gridding.samples());
  Buffer<Complex> samples(gridding.samples()), image(gridding.voxels());
  std::fill(weights.begin(), weights.end(), 1.0F);
  for (int k = 0; k < iterations; ++k) {
    std::copy(weights.begin(), weights.end(), samples.begin());
    gridding.adjoint(samples.data(), 1, image.data());
    for (Index i = 0; i < image.size(); ++i) image[i] *= window[i];
    gridding.forward(image.data(), 1, samples.data());
    for (Index i = 0; i < weights.size(); ++i) weights[i] /= std::abs(samples[i].real());
  }
  return weights;
}

}  // namespace eigenstep
