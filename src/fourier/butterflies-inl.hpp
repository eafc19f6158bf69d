// Small Fourier transforms on vectors in registers. Highway compiles this once for each instruction set, so
// its guard toggles.
#if defined(EIGENSTEP_BUTTERFLIES_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef EIGENSTEP_BUTTERFLIES_INL
#undef EIGENSTEP_BUTTERFLIES_INL
#else
#define EIGENSTEP_BUTTERFLIES_INL
#endif

#include <hwy/highway.h>

#include <numbers>

#include "fourier/value-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace eigenstep::HWY_NAMESPACE {

/// Exchanging the real and imaginary parts before and after a forward transform makes it the inverse one.
template <bool Exchange, class Real>
HWY_INLINE Value<Real> mirror(Value<Real> value) {
  return Exchange ? Value<Real>{value.im, value.re} : value;
}

/// a − i b.
template <class Real>
HWY_INLINE Value<Real> minus_i(Value<Real> a, Value<Real> b) {
  return {a.re + b.im, a.im - b.re};
}

/// a + i b.
template <class Real>
HWY_INLINE Value<Real> plus_i(Value<Real> a, Value<Real> b) {
  return {a.re - b.im, a.im + b.re};
}

template <class Real>
HWY_INLINE void dft4(Value<Real>& a, Value<Real>& b, Value<Real>& c, Value<Real>& d) {
  const Value<Real> even_sum = a + c, even_difference = a - c, odd_sum = b + d, odd_difference = b - d;
  a = even_sum + odd_sum;
  b = minus_i(even_difference, odd_difference);
  c = even_sum - odd_sum;
  d = plus_i(even_difference, odd_difference);
}

template <class Real>
HWY_INLINE void dft8(Value<Real> (&v)[8]) {
  constexpr Real h = std::numbers::sqrt2_v<Real> / 2;
  Value<Real> e0 = v[0], e1 = v[2], e2 = v[4], e3 = v[6], o0 = v[1], o1 = v[3], o2 = v[5], o3 = v[7];
  dft4(e0, e1, e2, e3);
  dft4(o0, o1, o2, o3);
  // The odd half's factors are 1, h (1 − i), −i and −h (1 + i).
  o1 = minus_i(o1, o1);
  o3 = plus_i(o3, o3);
  v[0] = e0 + o0;
  v[1] = add_scaled(e1, h, o1);
  v[2] = minus_i(e2, o2);
  v[3] = add_scaled(e3, -h, o3);
  v[4] = e0 - o0;
  v[5] = add_scaled(e1, -h, o1);
  v[6] = plus_i(e2, o2);
  v[7] = add_scaled(e3, h, o3);
}

/// Outputs k and R − k are C ∓ i S, where C = v₀ + Σ_j cos(2π j k / R) (v_j + v_{R−j}) and
/// S = Σ_j sin(2π j k / R) (v_j − v_{R−j}), over j from 1 to R / 2.
template <int R, class Real>
HWY_INLINE void dft_odd(Value<Real> (&v)[R], const std::complex<Real>* roots) {
  const Value<Real> first = v[0];
  Value<Real> sums[R / 2 + 1], differences[R / 2 + 1];
#pragma GCC unroll 4
  for (int j = 1; j <= R / 2; ++j) {
    sums[j] = v[j] + v[R - j];
    differences[j] = v[j] - v[R - j];
    v[0] = v[0] + sums[j];
  }
#pragma GCC unroll 4
  for (int k = 1; k <= R / 2; ++k) {
    const auto first_sine = broadcast(roots[k].imag());
    Value<Real> cosines = add_scaled(first, roots[k].real(), sums[1]);
    Value<Real> sines{first_sine * differences[1].re, first_sine * differences[1].im};
#pragma GCC unroll 4
    for (int j = 2; j <= R / 2; ++j) {
      cosines = add_scaled(cosines, roots[j * k % R].real(), sums[j]);
      sines = add_scaled(sines, roots[j * k % R].imag(), differences[j]);
    }
    v[k] = minus_i(cosines, sines);
    v[R - k] = plus_i(cosines, sines);
  }
}

/// v_k ← Σ_j v_j exp(−2πi j k / R).
template <int R, class Real>
HWY_INLINE void dft(Value<Real> (&v)[R], const std::complex<Real>* roots) {
  if constexpr (R == 2) {
    const Value<Real> sum = v[0] + v[1];
    v[1] = v[0] - v[1];
    v[0] = sum;
  } else if constexpr (R == 4) {
    dft4(v[0], v[1], v[2], v[3]);
  } else if constexpr (R == 8) {
    dft8(v);
  } else if constexpr (R > 1) {
    dft_odd(v, roots);
  }
}

}  // namespace eigenstep::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
