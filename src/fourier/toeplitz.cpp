#include "fourier/toeplitz.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "core/parallel.hpp"
#include "fourier/lane_fft.hpp"

namespace eigenstep {
namespace {

int last_long_axis(const Extent& grid) { return grid[2] > 1 ? 2 : grid[1] > 1 ? 1 : 0; }

/// Boxes of the image's size that cover the lags -N < l < N, or on the last axis 0 ≤ l < N.
std::vector<Box> lag_boxes(const Extent& grid) {
  std::vector<Box> boxes{{.extent = grid}};
  for (int d = 0; d < last_long_axis(grid); ++d) {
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
    out[i] = (density.empty() ? 1.0F : density[i]) * std::polar(1.0F, angle);
  }
}

/// Lengths with small factors, of at least `multiple` · (N - 1) + 1.
Extent quick_grid(Extent grid, Index multiple) {
  for (Index& length : grid) {
    length = multiple * (length - 1) + 1;
    while (!has_small_factors(length)) ++length;
  }
  return grid;
}

}  // namespace

PointSpread::PointSpread(const Nufft& nufft, std::span<const Complex> trajectory,
                         std::span<const float> weights)
    : grid_(squeezed(nufft.grid())), last_axis_(last_long_axis(grid_)), boxes_(lag_boxes(grid_)) {
  const std::vector<Box> unsqueezed = lag_boxes(nufft.grid());
  const Index count = std::ssize(boxes_);
  Buffer<Complex> samples(count * nufft.samples());
  parallel_for(count, [&](Index i, int) {
    modulate(trajectory, weights, unsqueezed[i], samples.data() + i * nufft.samples());
  });
  values_ = Buffer<Complex>(count * nufft.voxels());
  nufft.adjoint(samples.data(), count, values_.data());
}

TransferFunction<float> PointSpread::toeplitz() const {
  Windows windows;
  for (int d = 0; d < 3; ++d) windows[d].assign(grid_[d], 1);
  return transform(quick_grid(grid_, 2), windows);
}

TransferFunction<float> PointSpread::smooth_density() const {
  // A triangle gives T. Chan's circulant, the nearest to the Toeplitz matrix. Its powers blur more, and like
  // it have a transform that is not negative.
  Windows windows;
  for (int d = 0; d < 3; ++d) {
    for (Index lag = 0; lag < grid_[d]; ++lag) {
      windows[d].push_back(
          static_cast<float>(std::pow(1 - static_cast<double>(lag) / static_cast<double>(grid_[d]), 5)));
    }
  }
  return transform(quick_grid(grid_, 1), windows);
}

TransferFunction<float> PointSpread::transform(const Extent& grid, const Windows& windows) const {
  const Box cells{.extent = grid};
  // Where a lag or a frequency, which is above -length, lies on a centred axis.
  const auto centred = [&](Index k, int d) {
    const Index place = k + grid[d] / 2;
    return place < 0 ? place + grid[d] : place < grid[d] ? place : place - grid[d];
  };
  const auto scale = static_cast<float>(
      std::sqrt(static_cast<double>(cells.size()) / static_cast<double>(boxes_[0].size())));

  // The missing half of T is the conjugate of this one. So double this, and take the real part of the
  // transform.
  Buffer<Complex> kernel(cells.size());
  const Complex* next = values_.data();
  for (const Box& box : boxes_) {
    box.for_each([&](const Extent& lag) {
      const Complex value = *next++;
      if (lag[0] == -grid_[0] || lag[1] == -grid_[1]) return;
      float factor = lag[last_axis_] > 0 ? 2 * scale : scale;
      for (int d = 0; d < 3; ++d) factor *= windows[d][std::abs(lag[d])];
      kernel[cells.offset({centred(lag[0], 0), centred(lag[1], 1), centred(lag[2], 2)})] += factor * value;
    });
  }
  centred_dft(kernel.data(), grid, 1, Direction::forward);

  TransferFunction<float> transfer(grid);
  float* weight = transfer.values.data();
  cells.for_each([&](const Extent& k) {
    *weight++ = kernel[cells.offset({centred(k[0], 0), centred(k[1], 1), centred(k[2], 2)})].real();
  });
  return transfer;
}

// Pipe and Menon's iteration, D ← D / (C D), where C smooths over the samples. Here C = A h Aᴴ for a
// triangular window h on the image. Its kernel is the square of a sinc, so C D stays positive.
void compensate_density(const Nufft& nufft, std::span<float> weights) {
  constexpr int iterations = 8;
  const Extent& grid = nufft.grid();
  Buffer<float> window(nufft.voxels());
  const Box voxels{{-(grid[0] / 2), -(grid[1] / 2), -(grid[2] / 2)}, grid};
  voxels.for_each([&](const Extent& n) {
    float height = 1;
    for (int d = 0; d < 3; ++d) {
      const Index reach = (grid[d] + 1) / 2;
      height *= 1 - static_cast<float>(std::abs(n[d])) / static_cast<float>(reach);
    }
    window[voxels.offset(n)] = height;
  });

  Buffer<Complex> samples(nufft.samples()), image(nufft.voxels());
  for (int k = 0; k < iterations; ++k) {
    std::copy(weights.begin(), weights.end(), samples.begin());
    nufft.adjoint(samples.data(), 1, image.data());
    for (Index i = 0; i < image.size(); ++i) image[i] *= window[i];
    nufft.forward(image.data(), 1, samples.data());
    for (Index i = 0; i < samples.size(); ++i) {
      if (weights[i] > 0) weights[i] /= std::abs(samples[i].real());
    }
  }
}

}  // namespace eigenstep
