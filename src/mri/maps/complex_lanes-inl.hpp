// Complex arithmetic on vector lanes, with a different voxel or column in each. As Highway requires, this
// file is included once for each instruction set, and its guard toggles to allow that.
#if defined(EIGENSTEP_COMPLEX_LANES_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef EIGENSTEP_COMPLEX_LANES_INL
#undef EIGENSTEP_COMPLEX_LANES_INL
#else
#define EIGENSTEP_COMPLEX_LANES_INL
#endif

#include <hwy/highway.h>

#include "mri/maps/panel_matrix.hpp"

HWY_BEFORE_NAMESPACE();
namespace eigenstep::panels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

inline constexpr hn::CappedTag<float, panel_width> lanes;
inline constexpr Index lane_count = hn::MaxLanes(lanes);
using Reals = hn::Vec<decltype(lanes)>;

struct Complexes {
  Reals real, imag;
};

HWY_INLINE Reals all(float value) { return hn::Set(lanes, value); }
HWY_INLINE Complexes all(Complex value) { return {all(value.real()), all(value.imag())}; }
HWY_INLINE Complexes zeros() { return {hn::Zero(lanes), hn::Zero(lanes)}; }

HWY_INLINE Complexes load(const PanelRow& row, Index lane) {
  return {hn::Load(lanes, row.real + lane), hn::Load(lanes, row.imag + lane)};
}

HWY_INLINE void store(Complexes z, PanelRow& row, Index lane) {
  hn::Store(z.real, lanes, row.real + lane);
  hn::Store(z.imag, lanes, row.imag + lane);
}

HWY_INLINE Complexes add(Complexes a, Complexes b) { return {a.real + b.real, a.imag + b.imag}; }
HWY_INLINE Complexes negated(Complexes z) { return {hn::Neg(z.real), hn::Neg(z.imag)}; }
HWY_INLINE Complexes conjugate(Complexes z) { return {z.real, hn::Neg(z.imag)}; }
HWY_INLINE Complexes times(Reals a, Complexes z) { return {a * z.real, a * z.imag}; }
HWY_INLINE Reals squared_size(Complexes z) { return hn::MulAdd(z.real, z.real, z.imag * z.imag); }

HWY_INLINE Complexes times(Complexes a, Complexes b) {
  return {hn::NegMulAdd(a.imag, b.imag, a.real * b.real), hn::MulAdd(a.imag, b.real, a.real * b.imag)};
}

/// sum + a z.
HWY_INLINE Complexes add_product(Complexes sum, Reals a, Complexes z) {
  return {hn::MulAdd(a, z.real, sum.real), hn::MulAdd(a, z.imag, sum.imag)};
}

HWY_INLINE Complexes add_product(Complexes sum, Complexes a, Complexes z) {
  sum = add_product(sum, a.real, z);
  return {hn::NegMulAdd(a.imag, z.imag, sum.real), hn::MulAdd(a.imag, z.real, sum.imag)};
}

/// sum + conj(a) z.
HWY_INLINE Complexes add_conjugate_product(Complexes sum, Complexes a, Complexes z) {
  sum = add_product(sum, a.real, z);
  return {hn::MulAdd(a.imag, z.imag, sum.real), hn::NegMulAdd(a.imag, z.real, sum.imag)};
}

/// 1 / √square, which stays finite at 0.
HWY_INLINE Reals inverse_root(Reals square) { return all(1.0F) / hn::Sqrt(hn::Max(square, all(1e-30F))); }

/// z / |z|, and 1 at 0.
HWY_INLINE Complexes phase_of(Complexes z) {
  z.real = hn::IfThenElse(squared_size(z) < all(1e-30F), all(1.0F), z.real);
  return times(inverse_root(squared_size(z)), z);
}

/// aᴴ b for vectors of `length` rows.
HWY_INLINE Complexes dot(const PanelRow* a, const PanelRow* b, Index length, Index lane) {
  Complexes sum = zeros();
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
    store(add_product(times(first, q.at[0][0]), second, q.at[1][0]), pair[i], lane);
    store(add_product(times(first, q.at[0][1]), second, q.at[1][1]), pair[length + i], lane);
  }
}

struct Eigenpairs2 {
  Reals larger, smaller;
  Matrix2 vectors;
};

/// Of a Hermitian matrix [a b; conj(b) d]. With h = (a - d)/2 and r = √(h² + |b|²), the larger eigenvalue is
/// (a + d)/2 + r. Its vector is (r + h, conj(b)) or (b, r - h), whichever is free of cancellation.
HWY_INLINE Eigenpairs2 eigenpairs(const Matrix2& m) {
  const Reals a = m.at[0][0].real, d = m.at[1][1].real, zero = hn::Zero(lanes);
  const Complexes b = m.at[0][1];
  const Reals mean = all(0.5F) * (a + d), h = all(0.5F) * (a - d), r = hn::Sqrt(h * h + squared_size(b));
  const Reals major = r + hn::Abs(h) + all(1e-12F);
  const Reals scale = inverse_root(major * major + squared_size(b));
  const auto swapped = h < zero;
  const Complexes top =
      times(scale, {hn::IfThenElse(swapped, b.real, major), hn::IfThenElseZero(swapped, b.imag)});
  const Complexes bottom =
      times(scale, {hn::IfThenElse(swapped, major, b.real), hn::IfThenZeroElse(swapped, hn::Neg(b.imag))});
  return {mean + r, mean - r, {{{top, negated(conjugate(bottom))}, {bottom, conjugate(top)}}}};
}

}  // namespace eigenstep::panels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
