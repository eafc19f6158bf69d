// Small dense linear algebra with a different voxel or column in each lane. Highway compiles this once for
// each instruction set, so its guard toggles.
#if defined(EIGENSTEP_LANE_ALGEBRA_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef EIGENSTEP_LANE_ALGEBRA_INL
#undef EIGENSTEP_LANE_ALGEBRA_INL
#else
#define EIGENSTEP_LANE_ALGEBRA_INL
#endif

#include <hwy/highway.h>

#include "fourier/value-inl.hpp"
#include "mri/maps/panel_matrix.hpp"

HWY_BEFORE_NAMESPACE();
namespace eigenstep::HWY_NAMESPACE {

inline constexpr Tag<float> tag;
using Reals = hn::Vec<Tag<float>>;
using Complexes = Value<float>;

HWY_INLINE Complexes in_all_lanes(Complex value) {
  return {broadcast(value.real()), broadcast(value.imag())};
}

HWY_INLINE Complexes negated(Complexes z) { return {hn::Neg(z.re), hn::Neg(z.im)}; }
HWY_INLINE Complexes conjugate(Complexes z) { return {z.re, hn::Neg(z.im)}; }
HWY_INLINE Complexes operator*(Reals a, Complexes z) { return {a * z.re, a * z.im}; }

/// sum + a z.
HWY_INLINE Complexes add_product(Complexes sum, Reals a, Complexes z) {
  return {hn::MulAdd(a, z.re, sum.re), hn::MulAdd(a, z.im, sum.im)};
}

/// 1 / √square, which stays finite at 0.
HWY_INLINE Reals inverse_root(Reals square) {
  return broadcast(1.0F) / hn::Sqrt(hn::Max(square, broadcast(1e-30F)));
}

/// z / |z|, and 1 at 0.
HWY_INLINE Complexes phase_of(Complexes z) {
  z.re = hn::IfThenElse(squared_size(z) < broadcast(1e-30F), broadcast(1.0F), z.re);
  return inverse_root(squared_size(z)) * z;
}

/// aᴴ b for vectors of `length` rows.
HWY_INLINE Complexes dot(const PanelRow* a, const PanelRow* b, Index length, Index lane) {
  Complexes sum = zero<float>();
  for (Index i = 0; i < length; ++i) sum = add_conjugate_product(sum, load(a[i], lane), load(b[i], lane));
  return sum;
}

/// A 2 x 2 matrix, indexed by row and column.
struct Matrix2 {
  Complexes at[2][2];
};

/// Aᴴ B for pairs of vectors, each stored one after the other.
HWY_INLINE Matrix2 pair_dots(const PanelRow* a, const PanelRow* b, Index length, Index lane) {
  return {{{dot(a, b, length, lane), dot(a, b + length, length, lane)},
           {dot(a + length, b, length, lane), dot(a + length, b + length, length, lane)}}};
}

/// V ← V Q for such a pair.
HWY_INLINE void mix_pair(PanelRow* pair, const Matrix2& q, Index length, Index lane) {
  for (Index i = 0; i < length; ++i) {
    const Complexes first = load(pair[i], lane), second = load(pair[length + i], lane);
    store(add_product(first * q.at[0][0], second, q.at[1][0]), pair[i], lane);
    store(add_product(first * q.at[0][1], second, q.at[1][1]), pair[length + i], lane);
  }
}

struct Eigenpairs2 {
  Reals larger, smaller;
  Matrix2 vectors;
};

/// Of a Hermitian matrix [a b; conj(b) d]. With h = (a - d)/2 and r = √(h² + |b|²), the larger eigenvalue is
/// (a + d)/2 + r. Its vector is (r + h, conj(b)) or (b, r - h), whichever is free of cancellation.
HWY_INLINE Eigenpairs2 eigenpairs(const Matrix2& m) {
  const Reals a = m.at[0][0].re, d = m.at[1][1].re, zero = hn::Zero(tag);
  const Complexes b = m.at[0][1];
  const Reals mean = broadcast(0.5F) * (a + d), h = broadcast(0.5F) * (a - d),
              r = hn::Sqrt(h * h + squared_size(b));
  const Reals major = r + hn::Abs(h) + broadcast(1e-12F);
  const Reals scale = inverse_root(major * major + squared_size(b));
  const auto swapped = h < zero;
  const Complexes top =
      scale * Complexes{hn::IfThenElse(swapped, b.re, major), hn::IfThenElseZero(swapped, b.im)};
  const Complexes bottom =
      scale * Complexes{hn::IfThenElse(swapped, major, b.re), hn::IfThenZeroElse(swapped, hn::Neg(b.im))};
  return {mean + r, mean - r, {{{top, negated(conjugate(bottom))}, {bottom, conjugate(top)}}}};
}

}  // namespace eigenstep::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
