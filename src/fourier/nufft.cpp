#include "fourier/nufft.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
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

[[noreturn]] void refuse_point(Index sample) {
  throw Error("point " + std::to_string(sample) + " of the trajectory is not finite");
}

/// A stable counting sort of one row's footprints.
void sort_by_cell(std::span<Footprint> row, Index first_cell, Index cells) {
  const std::vector<Footprint> unsorted(row.begin(), row.end());
  std::vector<Index> places(cells + 1);
  for (const Footprint& footprint : unsorted) ++places[footprint.cell - first_cell + 1];
  std::partial_sum(places.begin(), places.end(), places.begin());
  for (const Footprint& footprint : unsorted) row[places[footprint.cell - first_cell]++] = footprint;
}

void add_to(Complex* sums, const Complex* terms, Index count) {
  for (Index i = 0; i < count; ++i) sums[i] += terms[i];
}

}  // namespace

/// The eight planes of the fine grid that are in use, and the transforms along their two axes.
class Nufft::Window {
 public:
  explicit Window(const Nufft& nufft)
      : x_(nufft.axes_[0]),
        y_(nufft.axes_[1]),
        pitch_(nufft.row_pitch()),
        margin_rows_(y_.cells() > 1 ? kernel_width - 1 : 0),
        plane_size_(pitch_ * (y_.cells() + margin_rows_)),
        cells_(kernel_width * plane_size_),
        rows_(x_.cells() * y_.length()),
        scratch_(std::max(x_.scratch_size(), y_.scratch_size())) {
    for (int z = 0; z < kernel_width; ++z) planes_[z] = &cells_[z * plane_size_];
  }

  const Planes& planes() const { return planes_; }
  void clear() { std::fill(cells_.begin(), cells_.end(), Complex{}); }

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

  const NufftAxis& x_;
  const NufftAxis& y_;
  Index pitch_;
  Index margin_rows_;
  Index plane_size_;
  Buffer<Complex> cells_;
  /// A plane between its two transforms.
  Buffer<Complex> rows_;
  Buffer<Complex> scratch_;
  Planes planes_{};
};

struct Nufft::Workspace::OfThread {
  Window window;
  /// A channel that is transformed along the last axis alone.
  Buffer<Complex> planes;
  Buffer<Complex> scratch;
};

Nufft::Workspace::Workspace(const Nufft& nufft) {
  for (int thread = 0; thread < available_threads(); ++thread) {
    threads_.push_back({Window(nufft), Buffer<Complex>(nufft.plane_voxels() * nufft.axes_[2].cells()),
                        Buffer<Complex>(nufft.axes_[2].scratch_size())});
  }
}

Nufft::Workspace::~Workspace() = default;

Nufft::Nufft(std::span<const Complex> trajectory, const Extent& grid)
    : grid_(grid), image_axes_(order_axes(grid)) {
  if (*std::min_element(grid.begin(), grid.end()) < 1)
    throw Error("a grid cannot be " + Shape(grid).to_string());
  for (int d = 0; d < 3; ++d) {
    if (const Index length = grid[image_axes_[d]]; d != 1 || length > 1) axes_[d] = NufftAxis(length);
  }
  if (row_pitch() * axes_[1].cells() > std::numeric_limits<std::int32_t>::max()) {
    throw Error("a grid of " + Shape(grid).to_string() + " is too large: its planes pass 2^31 cells");
  }
  sort_points(trajectory);
}

void Nufft::sort_points(std::span<const Complex> trajectory) {
  const Index count = std::ssize(trajectory) / 3, rows = axes_[1].cells();
  std::array<double, 3> lengths{}, cells_per_cycle{};
  for (int d = 0; d < 3; ++d) {
    lengths[d] = static_cast<double>(axes_[d].length());
    cells_per_cycle[d] = static_cast<double>(axes_[d].cells()) / lengths[d];
  }
  // A sample's footprint, and the row, counted through all the planes, on which it starts.
  const auto locate = [&](Index sample) {
    Footprint footprint{.sample = sample};
    Extent first{};
    for (int d = 0; d < 3; ++d) {
      const Index cells = axes_[d].cells();
      if (cells == 1) continue;
      double t = trajectory[3 * sample + image_axes_[d]].real();
      if (!std::isfinite(t)) refuse_point(sample);
      if (2 * std::abs(t) > lengths[d]) t = std::remainder(t, lengths[d]);
      // A period is added, so that truncation rounds down.
      const Index shift = cells - kernel_width / 2;
      const double start = t * cells_per_cycle[d] + static_cast<double>(shift);
      first[d] = static_cast<Index>(start) + 1;
      footprint.offsets[d] = static_cast<float>(2 * (static_cast<double>(first[d]) - start) - 1);
      first[d] -= first[d] >= cells ? cells : 0;
    }
    footprint.cell = static_cast<std::int32_t>(first[1] * row_pitch() + first[0]);
    return std::pair(footprint, first[2] * rows + first[1]);
  };

  // A counting sort, with a count for each row and each thread's share, which keeps the caller's order in a
  // row.
  const Index shares = std::min(available_threads(), 8), all_rows = rows * axes_[2].cells();
  std::vector<Index> places(shares * all_rows), row_starts{0};
  const auto for_each_sample = [&](auto visit) {
    parallel_for(shares, [&](Index share, int) {
      for (Index sample = count * share / shares, end = count * (share + 1) / shares; sample < end;
           ++sample) {
        const auto [footprint, row] = locate(sample);
        visit(footprint, places[share * all_rows + row]);
      }
    });
  };
  for_each_sample([](const Footprint&, Index& tally) { ++tally; });
  for (Index row = 0, total = 0; row < all_rows; ++row) {
    for (Index share = 0; share < shares; ++share)
      total += std::exchange(places[share * all_rows + row], total);
    row_starts.push_back(total);
  }
  footprints_ = Buffer<Footprint>(count);
  for_each_sample([&](const Footprint& footprint, Index& place) { footprints_[place++] = footprint; });

  for (Index plane = 0; plane <= axes_[2].cells(); ++plane) plane_starts_.push_back(row_starts[plane * rows]);
  parallel_for(axes_[2].cells(), [&](Index plane, int) {
    for (Index row = plane * rows; row < (plane + 1) * rows; ++row) {
      const std::span in_row(footprints_.data() + row_starts[row], footprints_.data() + row_starts[row + 1]);
      if (2 * std::ssize(in_row) > axes_[0].cells())
        sort_by_cell(in_row, row % rows * row_pitch(), axes_[0].cells());
    }
  });
}

Footprints Nufft::footprints(Index plane) const {
  const Index first = plane_starts_[plane], end = plane_starts_[plane + 1];
  return {{footprints_.data() + first, footprints_.data() + end}, axes_[1].cells() > 1 ? row_pitch() : 0};
}

void Nufft::for_each_channel(Index count, Workspace& workspace,
                             FunctionRef<void(Index, Team)> transform) const {
  // Threads take whole channels while each has one, and share each of those that are left over.
  const int threads = std::min(available_threads(), static_cast<int>(workspace.threads_.size()));
  const Team all = Team(workspace.threads_).first(threads);
  const Index whole = count - count % threads;
  parallel_for(
      whole, [&](Index channel, int thread) { transform(channel, all.subspan(thread, 1)); }, threads);
  for (Index channel = whole; channel < count; ++channel) transform(channel, all);
}

void Nufft::for_each_range(Index first, Index end, Team team,
                           FunctionRef<void(Index, Index, Window&)> work) const {
  // Each range takes seven planes to get going, so there are few. A plane costs about as much as a sample for
  // each 16 of its cells.
  if (first == end) return;
  const Index ranges = std::clamp<Index>((end - first) / kernel_width, 1, std::ssize(team));
  const auto cost_before = [&](Index plane) {
    return plane_starts_[plane] - plane_starts_[first] +
           (plane - first) * (1 + axes_[0].cells() * axes_[1].cells() / 16);
  };
  const auto start_of = [&](Index range) {
    Index plane = first;
    while (cost_before(plane) * ranges < cost_before(end) * range) ++plane;
    return plane;
  };
  parallel_for(ranges,
               [&](Index range, int) { work(start_of(range), start_of(range + 1), team[range].window); });
}

void Nufft::transform_last_axis(Direction direction, Index lines, const Complex* in, Complex* out,
                                Team team) const {
  constexpr Index piece = 64;
  const auto task = [&](Index index, int thread) {
    const Index first = index * piece;
    axes_[2].transform(direction, std::min(piece, lines - first), in + first, {lines, 1}, out + first,
                       {lines, 1}, team[thread].scratch.data());
  };
  parallel_for((lines + piece - 1) / piece, task, static_cast<int>(team.size()));
}

void Nufft::forward(const Complex* images, Index count, Complex* samples) const {
  Workspace workspace(*this);
  forward(images, count, samples, workspace);
}

void Nufft::adjoint(const Complex* samples, Index count, Complex* images) const {
  Workspace workspace(*this);
  adjoint(samples, count, images, workspace);
}

void Nufft::forward(const Complex* images, Index count, Complex* samples, Workspace& workspace) const {
  for_each_channel(count, workspace, [&](Index channel, Team team) {
    Complex* planes = team.front().planes.data();
    transform_last_axis(Direction::forward, plane_voxels(), images + channel * voxels(), planes, team);
    interpolate_planes(0, fine_planes(), planes, fine_planes(), samples + channel * this->samples(), team);
  });
}

void Nufft::adjoint(const Complex* samples, Index count, Complex* images, Workspace& workspace) const {
  for_each_channel(count, workspace, [&](Index channel, Team team) {
    Complex* planes = team.front().planes.data();
    spread_planes(0, fine_planes(), samples + channel * this->samples(), planes, team);
    transform_last_axis(Direction::inverse, plane_voxels(), planes, images + channel * voxels(), team);
  });
}

void Nufft::interpolate_planes(Index first, Index end, const Complex* planes, Index period, Complex* samples,
                               Team team) const {
  for_each_range(first, end, team, [&](Index from, Index to, Window& window) {
    for (Index plane = from - (kernel_width - 1); plane < to; ++plane) {
      window.push(planes + (plane - first + kernel_width - 1) % period * plane_voxels());
      if (plane >= from) interpolate(footprints(plane), window.planes(), samples);
    }
  });
}

void Nufft::spread_planes(Index first, Index end, const Complex* samples, Complex* planes, Team team) const {
  for_each_range(first, end, team, [&](Index from, Index to, Window& window) {
    window.clear();
    for (Index plane = from - (kernel_width - 1); plane < to; ++plane) {
      spread(footprints((plane + fine_planes()) % fine_planes()), samples, window.planes());
      window.pop(plane >= from ? planes + (plane - first) * plane_voxels() : nullptr);
    }
  });
}

void Nufft::interpolate_planes(Index first, Index end, const Complex* planes, Complex* samples,
                               Workspace& workspace) const {
  interpolate_planes(first, end, planes, end - first + kernel_width - 1, samples, workspace.threads_);
}

void Nufft::spread_planes(Index first, Index end, const Complex* samples, Complex* planes,
                          Workspace& workspace) const {
  spread_planes(first, end, samples, planes, workspace.threads_);
}

void Nufft::transform_last_axis(Direction direction, Index lines, const Complex* in, Complex* out,
                                Workspace& workspace) const {
  transform_last_axis(direction, lines, in, out, workspace.threads_);
}

}  // namespace eigenstep
