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

/// Calls visit(the first point of a line along axis 0), on all threads.
void for_each_line(Box box, FunctionRef<void(const Extent&)> visit) {
  constexpr Index lines_a_task = 64;
  box.extent[0] = 1;
  parallel_for((box.size() + lines_a_task - 1) / lines_a_task, [&](Index task, int /*thread*/) {
    for (Index line = task * lines_a_task; line < std::min(box.size(), (task + 1) * lines_a_task); ++line)
      visit(box.point(line));
  });
}

/// Where a lag or a frequency, which is above -length, lies on a centred axis.
Index centred_place(Index k, Index length) {
  const Index place = k + length / 2;
  return place < 0 ? place + length : place < length ? place : place - length;
}

}  // namespace

PointSpread::PointSpread(const Nufft& nufft, std::span<const Complex> trajectory,
                         std::span<const float> weights)
    : grid_(squeezed(nufft.grid())), last_axis_(last_long_axis(grid_)), boxes_(lag_boxes(grid_)) {
  find_values(nufft, trajectory, weights);
}

PointSpread::PointSpread(const SlabNufft& nufft, std::span<const Complex> trajectory,
                         std::span<const float> weights)
    : grid_(nufft.grid()), last_axis_(2), boxes_(lag_boxes(grid_)), slabs_(nufft.planes()) {
  find_values(nufft, trajectory, weights);
  for (Box& box : boxes_) {
    box.first[2] = slabs_->first();
    box.extent[2] = slabs_->size();
  }
}

template <class Transform>
void PointSpread::find_values(const Transform& nufft, std::span<const Complex> trajectory,
                              std::span<const float> weights) {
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

/// The missing half of T is the conjugate of this one. So this is doubled, and the real part of its transform
/// taken.
Buffer<Complex> PointSpread::kernel(const Extent& grid, const Windows& windows) const {
  const auto scale = static_cast<float>(std::sqrt(static_cast<double>(Box{.extent = grid}.size()) /
                                                  static_cast<double>(Box{.extent = grid_}.size())));
  const Box cells{.extent = {grid[0], grid[1], slabs_ ? slabs_->size() : grid[2]}};
  Buffer<Complex> sums(cells.size());
  const Complex* values = values_.data();
  for (const Box& box : boxes_) {
    // No two lags of one box share a cell.
    for_each_line(box, [&](const Extent& start) {
      if (start[1] == -grid_[1]) return;
      const Index plane = slabs_ ? start[2] - box.first[2] : centred_place(start[2], grid[2]);
      Complex* line = &sums[cells.offset({0, centred_place(start[1], grid[1]), plane})];
      const Complex* value = values + box.offset(start);
      const float across = windows[1][std::abs(start[1])], through = windows[2][std::abs(start[2])];
      for (Index lag = start[0]; lag < start[0] + box.extent[0]; ++lag, ++value) {
        if (lag == -grid_[0]) continue;
        const float factor = (last_axis_ == 0 ? lag : start[last_axis_]) > 0 ? 2 * scale : scale;
        line[centred_place(lag, grid[0])] += factor * windows[0][std::abs(lag)] * across * through * *value;
      }
    });
    values += box.size();
  }
  return sums;
}

TransferFunction<float> PointSpread::transform(const Extent& grid, const Windows& windows) const {
  const auto uncentred = [&](Index planes, auto value_at) {
    const Box cells{.extent = {grid[0], grid[1], planes}};
    TransferFunction<float> transfer(grid, cells.size());
    for_each_line(cells, [&](const Extent& k) {
      float* line = &transfer.values[cells.offset(k)];
      const Index start = centred_place(k[1], grid[1]) * grid[0];
      for (Index x = 0; x < grid[0]; ++x) line[x] = value_at(start + centred_place(x, grid[0]), k[2]);
    });
    return transfer;
  };
  const Index plane = grid[0] * grid[1];
  if (slabs_) {
    const Buffer<float> slab = transform_slab(kernel(grid, windows), grid);
    return uncentred(slab.size() / plane, [&](Index i, Index z) { return slab[z * plane + i]; });
  }
  Buffer<Complex> whole = kernel(grid, windows);
  centred_dft(whole.data(), grid, 1, Direction::forward);
  return uncentred(grid[2],
                   [&](Index i, Index z) { return whole[centred_place(z, grid[2]) * plane + i].real(); });
}

Buffer<float> PointSpread::transform_slab(Buffer<Complex> kernel, const Extent& grid) const {
  const Shares columns(grid[0] * grid[1], slabs_->ranks()), planes(grid[2], slabs_->ranks());
  const Index width = columns.size();
  centred_dft(kernel.data(), {grid[0], grid[1], 1}, slabs_->size(), Direction::forward);
  Buffer<Complex> pencils(grid[2] * width);
  slabs_to_pencils(*slabs_, columns, kernel.data(), pencils.data());
  kernel = {};
  std::rotate(pencils.begin(), pencils.end() - grid[2] / 2 * width, pencils.end());
  centred_dft(pencils.data(), {width, 1, grid[2]}, 1, Direction::forward, {false, false, true});

  Buffer<float> parts(pencils.size());
  for (Index z = 0; z < grid[2]; ++z) {
    for (Index i = 0; i < width; ++i)
      parts[z * width + i] = pencils[centred_place(z, grid[2]) * width + i].real();
  }
  pencils = {};
  Buffer<float> slab(planes.size() * columns.count());
  pencils_to_slabs(planes, columns, parts.data(), slab.data());
  return slab;
}

namespace {

// Pipe and Menon's iteration, D ← D / (C D), where C smooths over the samples. Here C = A h Aᴴ for a
// triangular window h on the image. Its kernel is the square of a sinc, so C D stays positive.
template <class Transform>
void iterate_density(const Transform& nufft, Index first_plane, Index planes, std::span<float> weights) {
  constexpr int iterations = 8;
  const Extent& grid = nufft.grid();
  Buffer<float> window(nufft.voxels());
  const Box voxels{{-(grid[0] / 2), -(grid[1] / 2), first_plane - grid[2] / 2}, {grid[0], grid[1], planes}};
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

}  // namespace

void compensate_density(const Nufft& nufft, std::span<float> weights) {
  iterate_density(nufft, 0, nufft.grid()[2], weights);
}

void compensate_density(const SlabNufft& nufft, std::span<float> weights) {
  iterate_density(nufft, nufft.planes().first(), nufft.planes().size(), weights);
}

}  // namespace eigenstep
