// Complex numbers in vector registers, and their arithmetic. Highway compiles this once for each instruction
// set, so its guard toggles.
#if defined(EIGENSTEP_VALUE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef EIGENSTEP_VALUE_INL
#undef EIGENSTEP_VALUE_INL
#else
#define EIGENSTEP_VALUE_INL
#endif

#include <hwy/highway.h>

#include "fourier/pack.hpp"

HWY_BEFORE_NAMESPACE();
namespace eigenstep::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

template <class Real>
using Tag = hn::CappedTag<Real, lanes>;

/// The lanes that one instruction takes.
template <class Real>
inline constexpr Index width = hn::MaxLanes(Tag<Real>());

/// `width` lanes of a pack.
template <class Real>
struct Value {
  hn::Vec<Tag<Real>> re, im;
};

template <class Real>
HWY_INLINE auto broadcast(Real value) {
  return hn::Set(Tag<Real>(), value);
}

template <class Real>
HWY_INLINE Value<Real> zero() {
  return {hn::Zero(Tag<Real>()), hn::Zero(Tag<Real>())};
}

template <class Real>
HWY_INLINE Value<Real> load(const Pack<Real>& pack, Index lane) {
  Value<Real> value{hn::Load(Tag<Real>(), &pack.re[lane]), hn::Load(Tag<Real>(), &pack.im[lane])};
#if HWY_TARGET == HWY_AVX2
  // GCC would load a value again for each use, and the butterflies would then wait for the load ports.
  asm("" : "+x"(value.re.raw), "+x"(value.im.raw));
#endif
  return value;
}

template <class Real>
HWY_INLINE void store(Value<Real> value, Pack<Real>& pack, Index lane) {
  hn::Store(value.re, Tag<Real>(), &pack.re[lane]);
  hn::Store(value.im, Tag<Real>(), &pack.im[lane]);
}

template <class Real>
HWY_INLINE Value<Real> operator+(Value<Real> a, Value<Real> b) {
  return {a.re + b.re, a.im + b.im};
}

template <class Real>
HWY_INLINE Value<Real> operator-(Value<Real> a, Value<Real> b) {
  return {a.re - b.re, a.im - b.im};
}

template <class Real>
HWY_INLINE Value<Real> operator*(Value<Real> a, Value<Real> b) {
  return {hn::NegMulAdd(a.im, b.im, a.re * b.re), hn::MulAdd(a.im, b.re, a.re * b.im)};
}

template <class Real>
HWY_INLINE Value<Real> operator*(Value<Real> a, const std::complex<Real>& b) {
  return a * Value<Real>{broadcast(b.real()), broadcast(b.imag())};
}

/// sum + a b.
template <class Real>
HWY_INLINE Value<Real> add_product(Value<Real> sum, Value<Real> a, Value<Real> b) {
  return {hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
          hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im))};
}

/// sum + conj(a) b.
template <class Real>
HWY_INLINE Value<Real> add_conjugate_product(Value<Real> sum, Value<Real> a, Value<Real> b) {
  return {hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
          hn::NegMulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im))};
}

template <class Real>
HWY_INLINE auto squared_size(Value<Real> z) {
  return hn::MulAdd(z.re, z.re, z.im * z.im);
}

/// sum + factor · a.
template <class Real>
HWY_INLINE Value<Real> add_scaled(Value<Real> sum, Real factor, Value<Real> a) {
  return {hn::MulAdd(broadcast(factor), a.re, sum.re), hn::MulAdd(broadcast(factor), a.im, sum.im)};
}

}  // namespace eigenstep::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
