#include "sparse/matrix/stencil_kernel.hpp"

#include <algorithm>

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

/// A plane's first line, its inner lines and its last line are each one run, whose lines' ends are then
/// redone.
template <class Real>
void multiply_points(const Grid& grid, const StencilWeights& weights, const std::array<const Real*, 7>& runs,
                     Index first, Index count, Real* y) {
  static constexpr std::array<Real, Block::capacity> zeros{};
  const Index line = grid[0], plane = line * grid[1];
  const auto weight = [&](int axis) { return static_cast<Real>(weights.neighbours[axis]); };
  const auto centre = static_cast<Real>(weights.centre);
  Terms<Real> terms{.weights = {weight(2), weight(1), weight(0), centre, weight(0), weight(1), weight(2)}};

  for (Index done = 0; done < count;) {
    const Index in_plane = (first + done) % plane, i = in_plane % line;
    const bool has_previous = in_plane >= line, has_next = in_plane < plane - line;
    const Index size = std::min(count - done, has_previous && has_next ? plane - line - in_plane : line - i);
    for (int k = 0; k < 7; ++k) terms.runs[k] = runs[k] + done;
    if (!has_previous) terms.runs[1] = zeros.data();
    if (!has_next) terms.runs[5] = zeros.data();
    combine(terms, size, y + done);
    for (Index start = -i; start < size; start += line) {
      const Index end = start + line - 1;
      if (start >= 0) y[done + start] = combine_at_end(terms, start, false, line > 1);
      if (end < size) y[done + end] = combine_at_end(terms, end, line > 1, false);
    }
    done += size;
  }
}

template void multiply_points(const Grid&, const StencilWeights&, const std::array<const float*, 7>&, Index,
                              Index, float*);
template void multiply_points(const Grid&, const StencilWeights&, const std::array<const double*, 7>&, Index,
                              Index, double*);

}  // namespace eigenstep
