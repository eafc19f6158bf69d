// A distributed operator in three steps: say which elements of x each rank needs from the others; in a
// product, send them while the blocks that need none are computed; then compute the rest.
#include <eigenstep/stencil.hpp>

#include <algorithm>
#include <string>

#include "core/clones.hpp"

namespace eigenstep {
namespace {

/// Seven runs of x, in the order of their columns, and their weights.
template <class Real>
struct Terms {
  std::array<const Real*, 7> runs;
  std::array<Real, 7> weights;
};

template <class Real>
[[gnu::always_inline]] inline void sum_terms(const Terms<Real> terms, Index count, Real* y) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    Real sum = 0;
#pragma GCC unroll 7
    for (int k = 0; k < 7; ++k) sum += terms.weights[k] * terms.runs[k][i];
    y[i] = sum;
  }
}

EIGENSTEP_CLONES void combine(const Terms<float>& terms, Index count, float* y) {
  sum_terms(terms, count, y);
}

EIGENSTEP_CLONES void combine(const Terms<double>& terms, Index count, double* y) {
  sum_terms(terms, count, y);
}

/// One point at the end of a line, where a neighbour is missing.
template <class Real>
Real combine_at_end(const Terms<Real>& terms, Index i, bool has_previous, bool has_next) {
  Real sum = 0;
  for (int k = 0; k < 7; ++k) {
    if ((k != 2 || has_previous) && (k != 4 || has_next)) sum += terms.weights[k] * terms.runs[k][i];
  }
  return sum;
}

}  // namespace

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

/// A plane's first line, its inner lines and its last line are each one run, whose lines' ends are then
/// redone.
template <class Real>
void Stencil7<Real>::multiply_block(Block block, const Real* x, Real* y) const {
  static constexpr std::array<Real, Block::capacity> zeros{};
  const Index line = grid_[0], plane = line * grid_[1];
  const auto weight = [&](int axis) { return static_cast<Real>(weights_.neighbours[axis]); };
  const auto centre = static_cast<Real>(weights_.centre);
  Terms<Real> terms{.weights = {weight(2), weight(1), weight(0), centre, weight(0), weight(1), weight(2)}};

  for (Index first = block.first, last = first + block.size; first < last;) {
    const Index in_plane = (space_.first() + first) % plane, i = in_plane % line;
    const bool has_previous = in_plane >= line, has_next = in_plane < plane - line;
    const Index count = std::min(last - first, has_previous && has_next ? plane - line - in_plane : line - i);
    const auto run = [&](Index offset) {
      const Index start = first + offset;
      if (start >= 0 && start + count <= space_.local_size()) return x + start;
      const Window& window = windows_[start < 0 ? 0 : 1];
      return &window.values[space_.first() + start - window.first];
    };
    const Real* previous_line = has_previous ? run(-line) : zeros.data();
    const Real* next_line = has_next ? run(line) : zeros.data();
    terms.runs = {run(-plane), previous_line, run(-1), run(0), run(1), next_line, run(plane)};
    combine(terms, count, y + first);
    for (Index start = -i; start < count; start += line) {
      const Index end = start + line - 1;
      if (start >= 0) y[first + start] = combine_at_end(terms, start, false, line > 1);
      if (end < count) y[first + end] = combine_at_end(terms, end, line > 1, false);
    }
    first += count;
  }
}

template class Stencil7<float>;
template class Stencil7<double>;

}  // namespace eigenstep
