// Small Fourier transforms on vectors in registers. Highway compiles this once for each instruction set, so
// its guard toggles.
#if defined(EIGENSTEP_BUTTERFLIES_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef EIGENSTEP_BUTTERFLIES_INL
#undef EIGENSTEP_BUTTERFLIES_INL
#else
#define EIGENSTEP_BUTTERFLIES_INL
#endif

#include <hwy/highway.h>

#include <array>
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

/// a − i · factor · b.
template <class Real>
HWY_INLINE Value<Real> add_scaled_minus_i(Value<Real> a, Real factor, Value<Real> b) {
  return {hn::MulAdd(broadcast(factor), b.im, a.re), hn::NegMulAdd(broadcast(factor), b.re, a.im)};
}

/// a − factor · b.
template <class Real>
HWY_INLINE Value<Real> subtract_scaled(Value<Real> a, Real factor, Value<Real> b) {
  return {hn::NegMulAdd(broadcast(factor), b.re, a.re), hn::NegMulAdd(broadcast(factor), b.im, a.im)};
}

/// cos(2π q / R) and sin(2π q / R) for each q below R, from their series, since the library's functions are
/// not constexpr.
template <int R>
constexpr std::array<double, R> unit_circle(bool is_sine) {
  std::array<double, R> values{};
  for (int q = 0; q < R; ++q) {
    const long double angle = 2 * std::numbers::pi_v<long double> * (2 * q < R ? q : q - R) / R;
    long double term = is_sine ? angle : 1, sum = 0;
    for (int n = is_sine ? 1 : 0; n < 40; n += 2) {
      sum += term;
      term *= -angle * angle / ((n + 1) * (n + 2));
    }
    values[q] = static_cast<double>(sum);
  }
  return values;
}

template <int R>
inline constexpr std::array<double, R> cosine = unit_circle<R>(false);
template <int R>
inline constexpr std::array<double, R> sine = unit_circle<R>(true);

template <class Real>
struct SumAndDifference {
  Value<Real> sum, difference;
};

template <class Real>
HWY_INLINE SumAndDifference<Real> dft2(Value<Real> a, Value<Real> b) {
  return {a + b, a - b};
}

// A butterfly reaches its values through `ends`:
//   ends.input(q)        input q
//   ends.inputs(q, r)    the sum and the difference of inputs q and r, where q < R / 2 ≤ r
//   ends.output(q, v)    takes output q
// It reads as late and writes as early as it can, since AVX2 has registers for only eight complex values.
// No output comes before the last input, so the two may share their places.

/// Outputs `first`, `first + step` and so on of a transform of length 4, whose first step is done.
template <class Real, class Ends>
HWY_INLINE void finish_dft4(SumAndDifference<Real> even, SumAndDifference<Real> odd, Ends& ends, int first,
                            int step) {
  ends.output(first, even.sum + odd.sum);
  ends.output(first + 2 * step, even.sum - odd.sum);
  ends.output(first + step, minus_i(even.difference, odd.difference));
  ends.output(first + 3 * step, plus_i(even.difference, odd.difference));
}

template <class Real, class Ends>
HWY_INLINE void dft8(Ends& ends) {
  constexpr Real h = std::numbers::sqrt2_v<Real> / 2;
  const auto [s1, d1] = ends.inputs(1, 5);
  const auto [s3, d3] = ends.inputs(3, 7);
  const SumAndDifference<Real> odd = dft2(s1, s3);
  // The differences' factors are 1, h (1 − i), −i and −h (1 + i).
  const auto [far, near] = dft2(d1, d3);
  const Value<Real> turned_sum = minus_i(near, far), turned_difference = minus_i(far, near);
  const auto [s0, d0] = ends.inputs(0, 4);
  const auto [s2, d2] = ends.inputs(2, 6);
  finish_dft4(dft2(s0, s2), odd, ends, 0, 2);
  const Value<Real> sum = minus_i(d0, d2), difference = plus_i(d0, d2);
  ends.output(1, add_scaled(sum, h, turned_sum));
  ends.output(5, subtract_scaled(sum, h, turned_sum));
  ends.output(3, add_scaled_minus_i(difference, h, turned_difference));
  ends.output(7,
              mirror<true>(add_scaled_minus_i(mirror<true>(difference), h, mirror<true>(turned_difference))));
}

/// Outputs k and R − k are C ∓ i S, where C = v₀ + Σ_j cos(2π j k / R) (v_j + v_{R−j}) and
/// S = Σ_j sin(2π j k / R) (v_j − v_{R−j}), over j from 1 to R / 2.
template <int R, class Real, class Ends>
HWY_INLINE void dft_odd(Ends& ends) {
  SumAndDifference<Real> pairs[R / 2 + 1];
#pragma GCC unroll 4
  for (int j = 1; j <= R / 2; ++j) pairs[j] = ends.inputs(j, R - j);
  const Value<Real> first = ends.input(0);
  Value<Real> total = first;
#pragma GCC unroll 4
  for (int j = 1; j <= R / 2; ++j) total = total + pairs[j].sum;
  ends.output(0, total);
#pragma GCC unroll 4
  for (int k = 1; k <= R / 2; ++k) {
    // S is held over its first coefficient, which then costs no product of its own.
    Value<Real> cosines = add_scaled(first, Real(cosine<R>[k]), pairs[1].sum), sines = pairs[1].difference;
#pragma GCC unroll 4
    for (int j = 2; j <= R / 2; ++j) {
      cosines = add_scaled(cosines, Real(cosine<R>[j * k % R]), pairs[j].sum);
      sines = add_scaled(sines, Real(sine<R>[j * k % R] / sine<R>[k]), pairs[j].difference);
    }
    ends.output(k, add_scaled_minus_i(cosines, Real(sine<R>[k]), sines));
    ends.output(R - k, add_scaled_minus_i(cosines, Real(-sine<R>[k]), sines));
  }
}

/// output k = Σ_j input j · exp(−2πi j k / R).
template <int R, class Real, class Ends>
HWY_INLINE void dft(Ends&& ends) {
  if constexpr (R == 1) {
    ends.output(0, ends.input(0));
  } else if constexpr (R == 2) {
    const auto [sum, difference] = ends.inputs(0, 1);
    ends.output(0, sum);
    ends.output(1, difference);
  } else if constexpr (R == 4) {
    const SumAndDifference<Real> odd = ends.inputs(1, 3);
    finish_dft4(ends.inputs(0, 2), odd, ends, 0, 1);
  } else if constexpr (R == 8) {
    dft8<Real>(ends);
  } else {
    dft_odd<R, Real>(ends);
  }
}

}  // namespace eigenstep::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
