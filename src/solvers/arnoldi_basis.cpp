#include "solvers/arnoldi_basis.hpp"

#include <cmath>
#include <limits>

#include "core/clones.hpp"
#include "core/prefetch.hpp"

namespace eigenstep {
namespace {

/// From this many reals on, thirty vectors no longer fit in a cache.
constexpr Index compressed_size = Index{1} << 18;

/// ⟨v, a⟩ and ⟨v, b⟩ in one reading of v, each in sixteen running sums. It asks for v's next block meanwhile.
template <class Stored, class Real>
[[gnu::always_inline]] inline std::array<double, 2> two_dots_in_lanes(const Stored* v, const Real* a,
                                                                      const Real* b, Index size) {
  constexpr int lanes = 16;
  std::array<double, lanes> with_a{}, with_b{};
  Index i = 0;
  for (; i + lanes <= size; i += lanes) {
    prefetch_beyond(v + i, Block::capacity * sizeof(Stored));
#pragma GCC unroll 16
    for (int lane = 0; lane < lanes; ++lane) {
      with_a[lane] += double{v[i + lane]} * double{a[i + lane]};
      with_b[lane] += double{v[i + lane]} * double{b[i + lane]};
    }
  }
  std::array<double, 2> sums{};
  for (; i < size; ++i) {
    sums[0] += double{v[i]} * double{a[i]};
    sums[1] += double{v[i]} * double{b[i]};
  }
  for (int lane = 0; lane < lanes; ++lane) {
    sums[0] += with_a[lane];
    sums[1] += with_b[lane];
  }
  return sums;
}

template <class Stored, class Real>
[[gnu::always_inline]] inline void add_scaled_in_lanes(const Stored* v, Real factor, Real* w, Index size) {
  constexpr int lanes = 16;
  Index i = 0;
  for (; i + lanes <= size; i += lanes) {
    prefetch_beyond(v + i, Block::capacity * sizeof(Stored));
#pragma omp simd
    for (int lane = 0; lane < lanes; ++lane) w[i + lane] += factor * v[i + lane];
  }
  for (; i < size; ++i) w[i] += factor * v[i];
}

#define EIGENSTEP_DEFINE_KERNELS(Stored, Real)                                                   \
  EIGENSTEP_CLONES std::array<double, 2> two_dots(const Stored* v, const Real* a, const Real* b, \
                                                  Index size) {                                  \
    return two_dots_in_lanes(v, a, b, size);                                                     \
  }                                                                                              \
  EIGENSTEP_CLONES void add_scaled(const Stored* v, Real factor, Real* w, Index size) {          \
    add_scaled_in_lanes(v, factor, w, size);                                                     \
  }
EIGENSTEP_DEFINE_KERNELS(float, float)
EIGENSTEP_DEFINE_KERNELS(float, double)
EIGENSTEP_DEFINE_KERNELS(double, double)
#undef EIGENSTEP_DEFINE_KERNELS

}  // namespace

template <class Real>
ArnoldiBasis<Real>::ArnoldiBasis(const Space& space, Index capacity)
    : size_(space.local_size()),
      is_compressed_(space.size() >= compressed_size),
      vectors_(is_compressed_ ? 0 : capacity * size_),
      compressed_(is_compressed_ ? capacity * size_ : 0),
      newest_(size_),
      gram_(capacity * (capacity + 1) / 2) {}

template <class Real>
double ArnoldiBasis<Real>::epsilon() const {
  return is_compressed_ ? std::numeric_limits<float>::epsilon() : std::numeric_limits<Real>::epsilon();
}

template <class Real>
template <class Visit>
void ArnoldiBasis<Real>::with_block(Index index, Block block, const Visit& visit) const {
  const Index first = index * size_ + block.first;
  is_compressed_ ? visit(&compressed_[first]) : visit(&vectors_[first]);
}

template <class Real>
void ArnoldiBasis<Real>::store(System<Real>& system, Index index, std::span<const Real> w, double norm) {
  const auto store_in = [&]<class Stored>(Buffer<Stored>& vectors) {
    const std::span<Stored> vector(vectors.data() + index * size_, size_);
    system.update([&](Part part) {
      part(vector) = (part(w) * static_cast<Real>(1 / norm)).template cast<Stored>();
      part(newest_) = part(vector).template cast<Real>();
    });
  };
  is_compressed_ ? store_in(compressed_) : store_in(vectors_);
}

/// h_k = ⟨v_k, w⟩ and overlaps_k = ⟨newest, v_k⟩, for the vectors from `first` on, in one reduction.
template <class Real>
void ArnoldiBasis<Real>::project(System<Real>& system, std::span<const Real> w, Index first,
                                 std::span<ComplexScalar> h, ComplexScalar* overlaps) const {
  const bool is_complex = system.is_complex_linear();
  const Index count = std::ssize(h);
  std::array<double, Space::max_sums> sums{};
  system.sum(system.space(), std::span(sums).first((is_complex ? 4 : 2) * count),
             [&](Block block, double* terms) {
               const auto take = [&](const Real* a, const Real* b, double* out) {
                 for (Index k = 0; k < count; ++k) {
                   with_block(first + k, block, [&](const auto* v) {
                     std::copy_n(two_dots(v, a, b, block.size).data(), 2, out + 2 * k);
                   });
                 }
               };
               take(&w[block.first], &newest_[block.first], terms);
               if (!is_complex) return;
               BlockCopy<Real> rotated_w, rotated_newest;
               multiply_by_minus_i(&w[block.first], rotated_w.data(), block.size);
               multiply_by_minus_i(&newest_[block.first], rotated_newest.data(), block.size);
               take(rotated_w.data(), rotated_newest.data(), terms + 2 * count);
             });
  for (Index k = 0; k < count; ++k) {
    h[k] = {sums[2 * k], sums[2 * (count + k)]};
    overlaps[k] = {sums[2 * k + 1], -sums[2 * (count + k) + 1]};
  }
}

template <class Real>
double ArnoldiBasis<Real>::orthogonalise(System<Real>& system, std::span<Real> w,
                                         std::span<ComplexScalar> h) {
  constexpr Index most_at_once = Space::max_sums / 4;
  const Index count = std::ssize(h);
  const auto gram_row = [&](Index j) { return &gram_[j * (j + 1) / 2]; };
  for (Index first = 0; first < count; first += most_at_once) {
    project(system, w, first, h.subspan(first, std::min(most_at_once, count - first)),
            gram_row(count - 1) + first);
  }
  // Modified Gram–Schmidt would have taken each part from what the earlier ones left of w.
  for (Index j = 0; j < count; ++j) {
    for (Index k = 0; k < j; ++k) h[j] -= gram_row(j)[k] * h[k];
    h[j] /= gram_row(j)[j].real();
  }
  return std::sqrt(system.sum([&, is_complex = system.is_complex_linear()](Part part) {
    add_combination(part, h, -1, is_complex, &w[part.first]);
    return part.dot(w, w);
  }));
}

template <class Real>
void ArnoldiBasis<Real>::combine(System<Real>& system, std::span<const ComplexScalar> y,
                                 std::span<Real> w) const {
  system.update([&, is_complex = system.is_complex_linear()](Part part) {
    part(w).setZero();
    add_combination(part, y, 1, is_complex, &w[part.first]);
  });
}

/// w += sign · Σ y_k v_k, in one block.
template <class Real>
void ArnoldiBasis<Real>::add_combination(Block block, std::span<const ComplexScalar> y, double sign,
                                         bool is_complex, Real* w) const {
  const auto add = [&](Index k, double factor, Real* sum) {
    with_block(k, block,
               [&](const auto* v) { add_scaled(v, static_cast<Real>(sign * factor), sum, block.size); });
  };
  for (Index k = 0; k < std::ssize(y); ++k) add(k, y[k].real(), w);
  if (!is_complex) return;
  BlockCopy<Real> imaginary{};
  for (Index k = 0; k < std::ssize(y); ++k) add(k, y[k].imag(), imaginary.data());
  add_multiple({0, block.size}, {0, 1}, imaginary.data(), w);
}

template <class Real>
void ArnoldiBasis<Real>::archive(Archive& archive, const Space& space, Index count) {
  archive.shared(std::as_writable_bytes(std::span(gram_).first(count * (count + 1) / 2)));
  archive.vectors(space, newest_);
  for (Index k = 0; k < count; ++k) {
    is_compressed_ ? archive.vectors(space, std::span(compressed_.data() + k * size_, size_))
                   : archive.vectors(space, std::span(vectors_.data() + k * size_, size_));
  }
}

template class ArnoldiBasis<float>;
template class ArnoldiBasis<double>;

}  // namespace eigenstep
