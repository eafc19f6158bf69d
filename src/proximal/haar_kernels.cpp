#include "proximal/haar_kernels.hpp"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <limits>

#include "core/clones.hpp"

namespace eigenstep {
namespace {

/// What is transformed in the plane: a plane by itself, or the sum or the difference of two.
enum class Planes { one, sum, difference };

template <Planes Kind, class Real>
[[gnu::always_inline]] inline Real combined(const Real* a, const Real* b, Index i) {
  if constexpr (Kind == Planes::one) return a[i];
  return Kind == Planes::sum ? a[i] + b[i] : a[i] - b[i];
}

template <class Real>
[[gnu::always_inline]] inline Real power_three_quarters(Real value) {
  using Bits = std::conditional_t<sizeof(Real) == 4, std::uint32_t, std::uint64_t>;
  const auto bits = std::bit_cast<Bits>(value);
  return std::bit_cast<Real>(bits - (bits >> 2) + (std::bit_cast<Bits>(Real{1}) >> 2));
}

template <Planes Kind, class Real>
[[gnu::always_inline]] inline void means_of(const HaarPlane<Real>& in, Index rows, Real* means) {
  const Real *a = in.plane, *b = in.next_plane;
  const Index right = in.shift, below = in.spacing * in.width, size = rows * in.width;
#pragma omp simd
  for (Index i = 0; i < size; ++i) {
    const Real left_sum = combined<Kind>(a, b, i) + combined<Kind>(a, b, i + below);
    const Real right_sum = combined<Kind>(a, b, i + right) + combined<Kind>(a, b, i + below + right);
    means[i] = (left_sum + right_sum) * Real{Kind == Planes::one ? 0.25 : 0.125};
  }
}

/// The rows on their way through one level. Bands are not divided by 2 an axis until the end. A row of bands
/// is four rows, of which the first is that of sums.
template <Planes Kind, class Real>
class HaarRows {
 public:
  [[gnu::always_inline]] explicit HaarRows(const HaarShrinkage<Real>& job)
      : job_(job),
        width_(job.in.width),
        h_(job.in.spacing),
        energies_(job.scratch + width_),
        corners_(energies_ + 4 * width_),
        carried_(corners_ + 4 * width_),
        ring_(carried_ + h_ * width_),
        // The weights of the neighbours add up to 4².
        scale_(static_cast<Real>(
            std::min<double>(1 / (4 * terms * job.threshold), std::numeric_limits<Real>::max()))) {}

  [[gnu::always_inline]] void run(Real* removed) const {
    for (Index row = job_.first_row - 2 * h_; row < job_.end_row + h_; ++row) {
      analyse(row);
      if (row < job_.first_row) continue;
      shrink(row - h_);
      synthesise(row - h_, removed + (row - h_) * width_);
    }
  }

 private:
  static constexpr Real terms = Kind == Planes::one ? 4 : 8;
  static constexpr bool shrinks_sums = Kind == Planes::difference;

  /// Four rows of coefficients, and then four of their squares.
  [[gnu::always_inline]] Real* bands(Index row) const {
    return ring_ + (row + 2 * h_) % (2 * h_ + 1) * 8 * width_;
  }

  /// Also sums the squares over this row and the two before it.
  [[gnu::always_inline]] void analyse(Index row) const {
    const Index width = width_, right = job_.in.shift, below = h_ * width;
    const Real *a = job_.in.plane + row * width,
               *b = Kind == Planes::one ? a : job_.in.next_plane + row * width;
    const Real *last = bands(row - h_) + 4 * width, *before = bands(row - 2 * h_) + 4 * width;
    Real *out = bands(row), *energies = energies_;
    const Real scale = scale_;
    const auto keep = [=](Index at, Real coefficient) __attribute__((always_inline)) {
      const Real square = (scale * coefficient) * (scale * coefficient), middle = last[at];
      energies[at] = (before[at] + middle) + (middle + square);
      out[at] = coefficient;
      out[at + 4 * width] = square;
    };
#pragma GCC ivdep
    for (Index i = 0; i < width; ++i) {
      const Real top_left = combined<Kind>(a, b, i), bottom_left = combined<Kind>(a, b, i + below);
      const Real top_right = combined<Kind>(a, b, i + right),
                 bottom_right = combined<Kind>(a, b, i + below + right);
      const Real left_sum = top_left + bottom_left, left_difference = top_left - bottom_left;
      const Real right_sum = top_right + bottom_right, right_difference = top_right - bottom_right;
      if constexpr (shrinks_sums) keep(i, left_sum + right_sum);
      keep(i + width, left_sum - right_sum);
      keep(i + 2 * width, left_difference + right_difference);
      keep(i + 3 * width, left_difference - right_difference);
    }
  }

  /// What is removed from each square of four values, by its corners.
  [[gnu::always_inline]] void shrink(Index row) const {
    const Index width = width_, right = job_.in.shift;
    const Real *in = bands(row), *energies = energies_, *coarser = job_.removed_from_means + row * width;
    Real* corners = corners_;
    const auto removed = [=](Index at) __attribute__((always_inline)) {
      const Real energy = (energies[at - right] + energies[at]) + (energies[at] + energies[at + right]);
      return in[at] / (1 + power_three_quarters(energy));
    };
#pragma GCC ivdep
    for (Index i = 0; i < width; ++i) {
      const Real sum = shrinks_sums ? removed(i) : terms * coarser[i];
      const Real along = removed(i + width), down = removed(i + 2 * width), diagonal = removed(i + 3 * width);
      const Real left_sum = sum + along, right_sum = sum - along;
      const Real left_difference = down + diagonal, right_difference = down - diagonal;
      corners[i] = left_sum + left_difference;
      corners[i + width] = right_sum + right_difference;
      corners[i + 2 * width] = left_sum - left_difference;
      corners[i + 3 * width] = right_sum - right_difference;
    }
  }

  /// The squares' lower corners are carried to the row below.
  [[gnu::always_inline]] void synthesise(Index row, Real* out) const {
    const Index width = width_, right = job_.in.shift;
    const Real* corners = corners_;
    Real* carried = carried_ + row % h_ * width;
#pragma omp simd
    for (Index i = 0; i < width; ++i) {
      out[i] = ((corners[i] + corners[i + width - right]) + carried[i]) * (1 / (terms * terms));
      carried[i] = corners[i + 2 * width] + corners[i + 3 * width - right];
    }
  }

  const HaarShrinkage<Real>& job_;
  Index width_, h_;
  Real *energies_, *corners_, *carried_, *ring_;
  Real scale_;
};

template <class Real>
[[gnu::always_inline]] inline void means_of_any(const HaarPlane<Real>& in, Index rows, Real* means) {
  in.next_plane == nullptr ? means_of<Planes::one>(in, rows, means) : means_of<Planes::sum>(in, rows, means);
}

template <class Real>
[[gnu::always_inline]] inline void removed_of_any(const HaarShrinkage<Real>& job, Real* removed) {
  if (job.in.next_plane == nullptr) return HaarRows<Planes::one, Real>(job).run(removed);
  if (job.is_difference) return HaarRows<Planes::difference, Real>(job).run(removed);
  HaarRows<Planes::sum, Real>(job).run(removed);
}

EIGENSTEP_CLONES void means_of_floats(const HaarPlane<float>& in, Index rows, float* means) {
  means_of_any(in, rows, means);
}

EIGENSTEP_CLONES void removed_of_floats(const HaarShrinkage<float>& job, float* removed) {
  removed_of_any(job, removed);
}

}  // namespace

void haar_means(const HaarPlane<float>& in, Index rows, float* means) { means_of_floats(in, rows, means); }
void haar_means(const HaarPlane<double>& in, Index rows, double* means) { means_of_any(in, rows, means); }

void haar_removed(const HaarShrinkage<float>& shrinkage, float* removed) {
  removed_of_floats(shrinkage, removed);
}
void haar_removed(const HaarShrinkage<double>& shrinkage, double* removed) {
  removed_of_any(shrinkage, removed);
}

}  // namespace eigenstep
