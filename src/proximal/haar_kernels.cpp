#include "proximal/haar_kernels.hpp"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <limits>

#include "core/clones.hpp"

// No vector is passed in a call that is not inlined.
#pragma GCC diagnostic ignored "-Wpsabi"

namespace eigenstep {
namespace {

/// 32 bytes of reals, at any address. The compiler's own vectorisation would part each complex number's
/// reals, and the solvers' library does not depend on Highway.
template <class Real>
struct Simd {
  using Bits = std::conditional_t<sizeof(Real) == 4, std::uint32_t, std::uint64_t>;
  using Vector [[gnu::vector_size(32)]] = Real;
  using BitVector [[gnu::vector_size(32)]] = Bits;
  static constexpr Index size = 32 / sizeof(Real);

  [[gnu::always_inline]] static Vector load(const Real* from) {
    Vector value;
    std::memcpy(&value, from, sizeof(value));
    return value;
  }
  [[gnu::always_inline]] static void store(Real* to, Vector value) { std::memcpy(to, &value, sizeof(value)); }

  /// Exchanges real and imaginary parts.
  [[gnu::always_inline]] static Vector swapped(Vector value) {
    if constexpr (size == 8) {
      return __builtin_shufflevector(value, value, 1, 0, 3, 2, 5, 4, 7, 6);
    } else {
      return __builtin_shufflevector(value, value, 1, 0, 3, 2);
    }
  }

  [[gnu::always_inline]] static Vector power_three_quarters(Vector value) {
    const auto bits = reinterpret_cast<BitVector>(value);
    return reinterpret_cast<Vector>(bits - (bits >> 2) + (std::bit_cast<Bits>(Real{1}) >> 2));
  }
};

/// What is transformed in the plane: a plane by itself, or the sum or the difference of two.
enum class Planes { one, sum, difference };

template <Planes Kind, class Real>
[[gnu::always_inline]] inline auto combined(const Real* a, const Real* b, Index i) {
  using V = Simd<Real>;
  if constexpr (Kind == Planes::one) return V::load(a + i);
  return Kind == Planes::sum ? V::load(a + i) + V::load(b + i) : V::load(a + i) - V::load(b + i);
}

template <Planes Kind, class Real>
[[gnu::always_inline]] inline void means_of(const HaarPlane<Real>& in, Index rows, Real* means) {
  const Real *a = in.plane, *b = in.next_plane;
  const Index right = in.shift, below = in.spacing * in.width, size = rows * in.width;
  for (Index i = 0; i < size; i += Simd<Real>::size) {
    const auto left_sum = combined<Kind>(a, b, i) + combined<Kind>(a, b, i + below);
    const auto right_sum = combined<Kind>(a, b, i + right) + combined<Kind>(a, b, i + below + right);
    Simd<Real>::store(means + i, (left_sum + right_sum) * Real{Kind == Planes::one ? 0.25 : 0.125});
  }
}

/// The rows on their way through one level. Bands are not divided by 2 an axis until the end. There are four
/// in the plane, of which the first is that of sums.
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
  using V = Simd<Real>;
  using Vector = typename V::Vector;
  static constexpr Real terms = Kind == Planes::one ? 4 : 8;
  static constexpr bool shrinks_sums = Kind == Planes::difference;

  /// For each vector of a row: that of each band, and then their squares. One pointer then reaches all eight.
  [[gnu::always_inline]] Real* bands(Index row) const {
    return ring_ + (row + 2 * h_) % (2 * h_ + 1) * 8 * width_;
  }

  /// Also sums the squares over this row and the two before it.
  [[gnu::always_inline]] void analyse(Index row) const {
    const Index width = width_, right = job_.in.shift, below = h_ * width;
    const Real* a = job_.in.plane + row * width;
    const Real* b = Kind == Planes::one ? a : job_.in.next_plane + row * width;
    const Real *last = bands(row - h_), *before = bands(row - 2 * h_);
    Real *out = bands(row), *energies = energies_;
    const Real scale = scale_;
    for (Index i = 0; i < width; i += V::size) {
      const auto keep = [=](Index band, Vector coefficient) __attribute__((always_inline)) {
        const Index at = 8 * i + (4 + band) * V::size;
        const Vector square = (scale * coefficient) * (scale * coefficient), middle = V::load(last + at);
        V::store(energies + band * width + i, (V::load(before + at) + middle) + (middle + square));
        V::store(out + at - 4 * V::size, coefficient);
        V::store(out + at, square);
      };
      const Vector top_left = combined<Kind>(a, b, i), bottom_left = combined<Kind>(a, b, i + below);
      const Vector top_right = combined<Kind>(a, b, i + right);
      const Vector bottom_right = combined<Kind>(a, b, i + below + right);
      const Vector left_sum = top_left + bottom_left, left_difference = top_left - bottom_left;
      const Vector right_sum = top_right + bottom_right, right_difference = top_right - bottom_right;
      if constexpr (shrinks_sums) keep(0, left_sum + right_sum);
      keep(1, left_sum - right_sum);
      keep(2, left_difference + right_difference);
      keep(3, left_difference - right_difference);
    }
  }

  /// What is removed from each square of four values, by its corners.
  [[gnu::always_inline]] void shrink(Index row) const {
    const Index width = width_, right = job_.in.shift;
    const bool is_complex = right != h_;
    const Real *in = bands(row), *energies = energies_, *coarser = job_.removed_from_means + row * width;
    Real* corners = corners_;
    for (Index i = 0; i < width; i += V::size) {
      const auto removed = [=](Index band) __attribute__((always_inline)) {
        const Real* at = energies + band * width + i;
        Vector energy = (V::load(at - right) + V::load(at)) + (V::load(at) + V::load(at + right));
        if (is_complex) energy += Real{0.125} * V::swapped(energy);
        return V::load(in + 8 * i + band * V::size) / (1 + V::power_three_quarters(energy));
      };
      const Vector sum = shrinks_sums ? removed(0) : terms * V::load(coarser + i);
      const Vector along = removed(1), down = removed(2), diagonal = removed(3);
      const Vector left_sum = sum + along, right_sum = sum - along;
      const Vector left_difference = down + diagonal, right_difference = down - diagonal;
      V::store(corners + i, left_sum + left_difference);
      V::store(corners + i + width, right_sum + right_difference);
      V::store(corners + i + 2 * width, left_sum - left_difference);
      V::store(corners + i + 3 * width, right_sum - right_difference);
    }
  }

  /// The squares' lower corners are carried to the row below.
  [[gnu::always_inline]] void synthesise(Index row, Real* out) const {
    const Index width = width_, right = job_.in.shift;
    const Real* corners = corners_;
    Real* carried = carried_ + row % h_ * width;
    for (Index i = 0; i < width; i += V::size) {
      const Vector upper = V::load(corners + i) + V::load(corners + i + width - right);
      V::store(out + i, (upper + V::load(carried + i)) * (1 / (terms * terms)));
      V::store(carried + i, V::load(corners + i + 2 * width) + V::load(corners + i + 3 * width - right));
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
