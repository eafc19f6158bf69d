#include "fourier/gridding.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <string>

#include "core/parallel.hpp"

namespace eigenstep {
namespace {

/// A 2D image may lie along any two axes. Its axis of length 1 goes in the middle, which keeps the layout.
std::array<int, 3> order_axes(const Extent& grid) {
  if (grid[1] == 1) return {0, 1, 2};
  if (grid[2] == 1) return {0, 2, 1};
  if (grid[0] == 1) return {1, 0, 2};
  return {0, 1, 2};
}

void add_to(Complex* sums, const Complex* terms, Index count) {
  for (Index i = 0; i < count; ++i) sums[i] += terms[i];
}

}  // namespace

/// The eight planes of the fine grid that are in use, and the transforms along their two axes.
class Gridding::Window {
 public:
  explicit Window(const Gridding& gridding)
      : x_(gridding.axes_[0]),
        y_(gridding.axes_[1]),
        pitch_(gridding.row_pitch()),
        margin_rows_(y_.cells() > 1 ? kernel_width - 1 : 0),
        plane_size_(pitch_ * (y_.cells() + margin_rows_)),
        cells_(kernel_width * plane_size_),
        rows_(x_.cells() * y_.length()),
        scratch_(std::max(x_.scratch_size(), y_.scratch_size())) {
    for (int z = 0; z < kernel_width; ++z) planes_[z] = &cells_[z * plane_size_];
  }

  const Planes& planes() const { return planes_; }

  /// Drops the first plane, and appends the transform of `voxels`.
  void push(const Complex* voxels) {
    Complex* plane = advance();
    Complex* rows = margin_rows_ > 0 ? rows_.data() : plane;
    x_.transform(Direction::forward, y_.length(), voxels, {1, x_.length()}, rows, {1, x_.cells()},
                 scratch_.data());
    if (margin_rows_ > 0) {
      y_.transform(Direction::forward, x_.cells(), rows, {x_.cells(), 1}, plane, {pitch_, 1},
                   scratch_.data());
    }
    for (Complex* row = plane; row < plane + y_.cells() * pitch_; row += pitch_) {
      std::copy_n(row, kernel_width, row + x_.cells());
    }
    std::copy_n(plane, margin_rows_ * pitch_, plane + y_.cells() * pitch_);
  }

  /// Transforms the first plane into `voxels`, unless that is null, and appends a plane of zeros.
  void pop(Complex* voxels) {
    Complex* plane = advance();
    if (voxels != nullptr) {
      add_to(plane, plane + y_.cells() * pitch_, margin_rows_ * pitch_);
      for (Complex* row = plane; row < plane + y_.cells() * pitch_; row += pitch_) {
        add_to(row, row + x_.cells(), kernel_width);
      }
      Complex* rows = margin_rows_ > 0 ? rows_.data() : plane;
      if (margin_rows_ > 0) {
        y_.transform(Direction::inverse, x_.cells(), plane, {pitch_, 1}, rows, {x_.cells(), 1},
                     scratch_.data());
      }
      x_.transform(Direction::inverse, y_.length(), rows, {1, x_.cells()}, voxels, {1, x_.length()},
                   scratch_.data());
    }
    std::fill_n(plane, plane_size_, 0);
  }

 private:
  Complex* advance() {
    std::rotate(planes_.begin(), planes_.begin() + 1, planes_.end());
    return planes_.back();
  }

  const GriddingAxis& x_;
  const GriddingAxis& y_;
  Index pitch_;
  Index margin_rows_;
  Index plane_size_;
  Buffer<Complex> cells_;
  /// A plane between its two transforms.
  Buffer<Complex> rows_;
  Buffer<Complex> scratch_;
  Planes planes_{};
};

Gridding::Gridding(std::span<const Complex> trajectory, const Extent& grid)
    : grid_(grid), image_axes_(order_axes(grid)) {
  if (*std::min_element(grid.begin(), grid.end()) < 1)
    throw Error("a grid cannot be " + Shape(grid).to_string());
  for (int d = 0; d < 3; ++d) {
    if (const Index length = grid[image_axes_[d]]; d != 1 || length > 1) axes_[d] = GriddingAxis(length);
  }
  sort_points(trajectory);
}

void Gridding::sort_points(std::span<const Complex> trajectory) {
  const Index count = std::ssize(trajectory) / 3, rows = axes_[1].cells();
  // Finds a sample's footprint, and returns the row, counted through all the planes, on which it starts.
  const auto locate = [&](Index sample, Footprint& footprint) {
    Extent first{};
    for (int d = 0; d < 3; ++d) {
      const Index cells = axes_[d].cells();
      const auto length = static_cast<double>(axes_[d].length());
      double t = trajectory[3 * sample + image_axes_[d]].real();
      if (!std::isfinite(t))
        throw Error("point " + std::to_string(sample) + " of the trajectory is not finite");
      if (cells == 1) continue;
      if (std::abs(t) > length / 2) t = std::remainder(t, length);
      // A period is added, so that truncation rounds down.
      const double start =
          t * (static_cast<double>(cells) / length) + static_cast<double>(cells - kernel_width / 2);
      first[d] = static_cast<Index>(start) + 1;
      footprint.offsets[d] = static_cast<float>(2 * (static_cast<double>(first[d]) - start) - 1);
      if (first[d] >= cells) first[d] -= cells;
    }
    footprint.cell = first[1] * row_pitch() + first[0];
    return first[2] * rows + first[1];
  };

  // A counting sort, which keeps the caller's order within a row.
  Footprint footprint{};
  std::vector<Index> starts(rows * axes_[2].cells() + 1);
  for (Index sample = 0; sample < count; ++sample) ++starts[locate(sample, footprint) + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (Index plane = 0; plane <= axes_[2].cells(); ++plane) plane_starts_.push_back(starts[plane * rows]);
  footprints_ = Buffer<Footprint>(count);
  order_ = Buffer<Index>(count);
  for (Index sample = 0; sample < count; ++sample) {
    const Index position = starts[locate(sample, footprint)]++;
    footprints_[position] = footprint;
    order_[position] = sample;
  }
}

Footprints Gridding::footprints(Index plane) const {
  const Index first = plane_starts_[plane], end = plane_starts_[plane + 1];
  return {{footprints_.data() + first, footprints_.data() + end},
          order_.data() + first,
          axes_[1].cells() > 1 ? row_pitch() : 0};
}

void Gridding::for_each_channel(Index count, FunctionRef<void(Index, Complex*)> transform) const {
  // Threads take whole channels while each has one, and share each of those that are left over.
  std::vector<Buffer<Complex>> planes(available_threads());
  const auto run = [&](Index channel, int thread) {
    if (planes[thread].size() == 0) planes[thread] = Buffer<Complex>(plane_voxels() * axes_[2].cells());
    transform(channel, planes[thread].data());
  };
  const Index whole = count - count % available_threads();
  parallel_for(whole, run);
  for (Index channel = whole; channel < count; ++channel) run(channel, 0);
}

void Gridding::for_each_range(FunctionRef<void(Index, Index)> work) const {
  // Each range takes seven planes to get going, so there are few. A plane costs about as much as a sample for
  // each 16 of its cells.
  const Index planes = axes_[2].cells(), ranges = std::min<Index>(available_threads(), planes / kernel_width);
  const auto cost_before = [&](Index plane) {
    return plane_starts_[plane] + plane * axes_[0].cells() * axes_[1].cells() / 16;
  };
  std::vector<Index> bounds{0};
  for (Index plane = 1; plane <= planes; ++plane) {
    if (cost_before(plane) * ranges >= cost_before(planes) * std::ssize(bounds)) bounds.push_back(plane);
  }
  parallel_for(std::ssize(bounds) - 1, [&](Index range, int) { work(bounds[range], bounds[range + 1]); });
}

void Gridding::transform_last_axis(Direction direction, const Complex* in, Complex* out) const {
  constexpr Index piece = 64;
  const Index lines = plane_voxels();
  std::vector<Buffer<Complex>> scratch(available_threads());
  parallel_for((lines + piece - 1) / piece, [&](Index task, int thread) {
    if (scratch[thread].size() == 0) scratch[thread] = Buffer<Complex>(axes_[2].scratch_size());
    const Index first = task * piece;
    axes_[2].transform(direction, std::min(piece, lines - first), in + first, {lines, 1}, out + first,
                       {lines, 1}, scratch[thread].data());
  });
}

void Gridding::forward(const Complex* images, Index count, Complex* samples) const {
  const Index period = axes_[2].cells();
  for_each_channel(count, [&](Index channel, Complex* planes) {
    transform_last_axis(Direction::forward, images + channel * voxels(), planes);
    for_each_range([&](Index first, Index end) {
      Window window(*this);
      for (Index plane = first - (kernel_width - 1); plane < end; ++plane) {
        window.push(planes + (plane + kernel_width - 1) % period * plane_voxels());
        if (plane >= first)
          interpolate(footprints(plane), window.planes(), samples + channel * this->samples());
      }
    });
  });
}

void Gridding::adjoint(const Complex* samples, Index count, Complex* images) const {
  const Index period = axes_[2].cells();
  for_each_channel(count, [&](Index channel, Complex* planes) {
    for_each_range([&](Index first, Index end) {
      Window window(*this);
      for (Index plane = first - (kernel_width - 1); plane < end; ++plane) {
        spread(footprints((plane + period) % period), samples + channel * this->samples(), window.planes());
        window.pop(plane >= first ? planes + plane * plane_voxels() : nullptr);
      }
    });
    transform_last_axis(Direction::inverse, planes, images + channel * voxels());
  });
}

}  // namespace eigenstep
