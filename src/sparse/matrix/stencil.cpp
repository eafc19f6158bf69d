// A distributed operator in three steps: say which elements of x each rank needs from the others; in a
// product, send them while the blocks that need none are computed; then compute the rest.
#include <eigenstep/stencil.hpp>

#include <algorithm>
#include <string>

#include "sparse/matrix/stencil_kernel.hpp"

namespace eigenstep {

template <class Real>
Stencil7<Real>::Stencil7(const Grid& grid, const Communicator& ranks, const StencilWeights& weights)
    : grid_(grid), weights_(weights), space_(point_count(grid), ranks) {
  plan_exchange();
}

/// A block reads runs that lie up to a plane before and after it. One that is not wholly within this rank's
/// part lies wholly within one of two windows, which are zero beyond the grid.
template <class Real>
void Stencil7<Real>::plan_exchange() {
  const Communicator& ranks = space_.communicator();
  const Index plane = grid_[0] * grid_[1], length = plane + Block::capacity;
  using Part = std::array<Index, 2>;
  const auto window_starts = [&](Part part) { return Part{part[0] - plane, part[1] - Block::capacity}; };
  const auto within_window = [&](Part part, Index start) {
    return Part{std::max(part[0], start), std::min(part[1], start + length)};
  };
  const Part own{space_.first(), space_.first() + space_.local_size()};
  const std::vector<Part> parts = ranks.gather(own);
  ranks.together([&] {
    for (int side = 0; side < 2; ++side) windows_[side] = {window_starts(own)[side], Buffer<Real>(length)};
  });

  for (int rank = 0; rank < ranks.size(); ++rank) {
    for (Window& window : windows_) {
      const auto [first, last] = within_window(parts[rank], window.first);
      if (first >= last) continue;
      const std::span<Real> values(&window.values[first - window.first], last - first);
      incoming_.push_back({rank, std::as_writable_bytes(values)});
    }
    for (const Index start : window_starts(parts[rank])) {
      const auto [first, last] = within_window(own, start);
      if (first >= last) continue;
      exports_.push_back({first - own[0], last - first});
      outgoing_.push_back({rank, {}});
    }
  }
}

template <class Real>
void Stencil7<Real>::apply(std::span<const Real> x, std::span<Real> y) const {
  ExactSum unused;
  multiply(x, y, unused, false);
}

template <class Real>
void Stencil7<Real>::apply_dot(std::span<const Real> x, std::span<Real> y, ExactSum& sum) const {
  multiply(x, y, sum, true);
}

template <class Real>
void Stencil7<Real>::multiply(std::span<const Real> x, std::span<Real> y, ExactSum& sum,
                              bool with_dot) const {
  if (std::ssize(x) != space_.local_size() || y.size() != x.size()) {
    throw Error("the stencil's vectors must have " + std::to_string(space_.local_size()) + " elements here");
  }
  const auto run = [&](bool interior) {
    space_.accumulate({&sum, 1}, [&](Block block, double* term) {
      *term = 0;
      if (is_interior(block) != interior) return;
      multiply_block(block, x.data(), y.data());
      if (with_dot) *term = dot(&x[block.first], &y[block.first], block.size);
    });
  };
  for (std::size_t i = 0; i < exports_.size(); ++i) {
    outgoing_[i].bytes = std::as_bytes(x.subspan(exports_[i].first, exports_[i].size));
  }
  space_.communicator().exchange(outgoing_, incoming_, [&] { run(true); });
  run(false);
}

template <class Real>
bool Stencil7<Real>::is_interior(Block block) const {
  const Index plane = grid_[0] * grid_[1];
  return block.first >= plane && block.first + block.size + plane <= space_.local_size();
}

template <class Real>
void Stencil7<Real>::multiply_block(Block block, const Real* x, Real* y) const {
  const auto run_at = [&](Index offset) {
    const Index start = block.first + offset;
    if (start >= 0 && start + block.size <= space_.local_size()) return x + start;
    const Window& window = windows_[start < 0 ? 0 : 1];
    return &window.values[space_.first() + start - window.first];
  };
  std::array<const Real*, 7> runs{};
  std::ranges::transform(stencil_offsets(grid_), runs.begin(), run_at);
  multiply_points(grid_, weights_, runs, space_.first() + block.first, block.size, y + block.first);
}

template class Stencil7<float>;
template class Stencil7<double>;

}  // namespace eigenstep
