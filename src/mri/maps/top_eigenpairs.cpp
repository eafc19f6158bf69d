// Orthogonal iteration on two vectors, and one Rayleigh-Ritz step. The first vector converges as (λ₃/λ₁)ᵏ,
// however close λ₂ is to λ₁.
#include "mri/maps/top_eigenpairs.hpp"

#include "core/random.hpp"
#include "fourier/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "mri/maps/top_eigenpairs.cpp"
#include <hwy/foreach_target.h>

#include "mri/maps/lane_algebra-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace eigenstep::HWY_NAMESPACE {
namespace {

constexpr int iterations = 14;
/// Added to the diagonal, it keeps the two vectors independent where the matrix has rank 1 or 0.
constexpr float shift = 1.0F / 64;

/// out = (G + shift · I) V.
void multiply_pair(const PanelRow* lower, Index order, const PanelRow* pair, PanelRow* out, Index lane) {
  for (Index i = 0; i < order; ++i) {
    const Reals diagonal = load(lower[triangle_index(i, i)], lane).re + broadcast(shift);
    const Complexes own_first = load(pair[i], lane), own_second = load(pair[order + i], lane);
    Complexes first = diagonal * own_first, second = diagonal * own_second;
    for (Index j = 0; j < i; ++j) {
      const Complexes entry = load(lower[triangle_index(i, j)], lane);
      first = add_product(first, entry, load(pair[j], lane));
      second = add_product(second, entry, load(pair[order + j], lane));
      store(add_conjugate_product(load(out[j], lane), entry, own_first), out[j], lane);
      store(add_conjugate_product(load(out[order + j], lane), entry, own_second), out[order + j], lane);
    }
    store(first, out[i], lane);
    store(second, out[order + i], lane);
  }
}

void normalise(const PanelRow* vector, Index order, PanelRow* out, Index lane) {
  const Reals scale = inverse_root(dot(vector, vector, order, lane).re);
  for (Index i = 0; i < order; ++i) store(scale * load(vector[i], lane), out[i], lane);
}

/// Gram-Schmidt. It overwrites the second vector of `pair`.
void orthonormalise(PanelRow* pair, Index order, PanelRow* out, Index lane) {
  PanelRow* second = pair + order;
  normalise(pair, order, out, lane);
  const Complexes overlap = negated(dot(out, second, order, lane));
  for (Index i = 0; i < order; ++i) {
    store(add_product(load(second[i], lane), overlap, load(out[i], lane)), second[i], lane);
  }
  normalise(second, order, out + order, lane);
}

}  // namespace

void iterate_pairs(const PanelRow* lower, Index order, PanelRow* pair, PanelRow* product, PanelRow* values) {
  for (Index lane = 0; lane < lanes; lane += width<float>) {
    // A random start is orthogonal to no eigenvector, whatever symmetry the coils have.
    for (Index i = 0; i < 2 * order; ++i) {
      const auto real = static_cast<float>(random_uniform(1, i)),
                 imag = static_cast<float>(random_uniform(2, i));
      store({broadcast(real - 0.5F), broadcast(imag - 0.5F)}, pair[i], lane);
    }
    multiply_pair(lower, order, pair, product, lane);
    for (int k = 0; k < iterations; ++k) {
      orthonormalise(product, order, pair, lane);
      multiply_pair(lower, order, pair, product, lane);
    }
    const Eigenpairs2 ritz = eigenpairs(pair_dots(pair, product, order, lane));
    mix_pair(pair, ritz.vectors, order, lane);
    store({ritz.larger - broadcast(shift), ritz.smaller - broadcast(shift)}, *values, lane);
  }
}

}  // namespace eigenstep::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace eigenstep {

void top_eigenpairs(const PanelRow* lower_triangles, Index order, PanelRow* vectors, PanelRow* scratch,
                    PanelRow* values) {
  EIGENSTEP_DISPATCH(iterate_pairs)(lower_triangles, order, vectors, scratch, values);
}

}  // namespace eigenstep
#endif
