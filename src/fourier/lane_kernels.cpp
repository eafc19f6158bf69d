#include "fourier/lane_kernels.hpp"

#include "fourier/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "fourier/lane_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "fourier/butterflies-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace eigenstep::HWY_NAMESPACE {
namespace {

/// The forward stage twiddles its outputs. Its adjoint, the inverse, twiddles its inputs.
template <int R, bool Inverse, class Real>
void stage(const Butterflies<Real>& plan, Pack<Real>* line, Pack<Real>* /*scratch*/) {
  const Index span = plan.span;
  const std::complex<Real>*twiddles = plan.twiddles, *roots = plan.roots;
  for (Index j = 0; j < span; ++j, twiddles += R - 1) {
#pragma GCC unroll 1
    for (Index lane = 0; lane < lanes; lane += width<Real>) {
      Value<Real> v[R];
#pragma GCC unroll 8
      for (int q = 0; q < R; ++q) {
        v[q] = mirror<Inverse>(load(line[j + q * span], lane));
        if (Inverse && q > 0) v[q] = v[q] * twiddles[q - 1];
      }
      dft(v, roots);
#pragma GCC unroll 8
      for (int q = 0; q < R; ++q) {
        if (!Inverse && q > 0) v[q] = v[q] * twiddles[q - 1];
        store(mirror<Inverse>(v[q]), line[j + q * span], lane);
      }
    }
  }
}

template <int R, class Real>
void multiply_forward(const Butterflies<Real>& plan, const Pack<Real>* s, const Pack<Real>* x,
                      Pack<Real>* line, Index count) {
  const Index span = plan.span;
  const std::complex<Real>*twiddles = plan.twiddles, *roots = plan.roots;
  const Value<Real> zero{broadcast(Real{0}), broadcast(Real{0})};
  for (Index j = 0; j < span; ++j, twiddles += R - 1) {
#pragma GCC unroll 1
    for (Index lane = 0; lane < lanes; lane += width<Real>) {
      Value<Real> v[R];
#pragma GCC unroll 8
      for (Index q = 0, i = j; q < R; ++q, i += span)
        v[q] = i < count ? load(s[i], lane) * load(x[i], lane) : zero;
      dft(v, roots);
#pragma GCC unroll 8
      for (int q = 0; q < R; ++q) store(q > 0 ? v[q] * twiddles[q - 1] : v[q], line[j + q * span], lane);
    }
  }
}

template <int R, class Real>
void inverse_multiply_add(const Butterflies<Real>& plan, const Pack<Real>* s, const Pack<Real>* line,
                          Pack<Real>* y, Index count) {
  const Index span = plan.span;
  const std::complex<Real>*twiddles = plan.twiddles, *roots = plan.roots;
  for (Index j = 0; j < span; ++j, twiddles += R - 1) {
#pragma GCC unroll 1
    for (Index lane = 0; lane < lanes; lane += width<Real>) {
      Value<Real> v[R];
#pragma GCC unroll 8
      for (int q = 0; q < R; ++q) {
        v[q] = mirror<true>(load(line[j + q * span], lane));
        if (q > 0) v[q] = v[q] * twiddles[q - 1];
      }
      dft(v, roots);
#pragma GCC unroll 8
      for (Index q = 0, i = j; q < R; ++q, i += span) {
        if (i < count) store(load(y[i], lane) + mirror<true>(load(s[i], lane) * v[q]), y[i], lane);
      }
    }
  }
}

template <int R, bool Forward, bool Inverse, class Real>
void leaves(const Butterflies<Real>& plan, Pack<Real>* line, Index count, const Weights<Real>* weights) {
  const std::complex<Real>* roots = plan.roots;
  for (Index first = 0; first < count * R; first += R) {
#pragma GCC unroll 1
    for (Index lane = 0; lane < lanes; lane += width<Real>) {
      Value<Real> v[R];
#pragma GCC unroll 8
      for (int q = 0; q < R; ++q) v[q] = mirror<!Forward>(load(line[first + q], lane));
      dft(v, roots);
      if constexpr (Forward && Inverse) {
#pragma GCC unroll 8
        for (int q = 0; q < R; ++q) {
          const auto weight = hn::Load(Tag<Real>(), &weights[first + q].of_lane[lane]);
          v[q] = mirror<true>(Value<Real>{weight * v[q].re, weight * v[q].im});
        }
        dft(v, roots);
      }
#pragma GCC unroll 8
      for (int q = 0; q < R; ++q) store(mirror<Inverse>(v[q]), line[first + q], lane);
    }
  }
}

/// One butterfly of a large odd radix, for `width` lanes.
template <bool Inverse, class Real>
struct LargeButterfly {
  Pack<Real>* line;
  Index span, lane;
  const std::complex<Real>* twiddles;

  HWY_INLINE Value<Real> input(Index q) const {
    const Value<Real> value = mirror<Inverse>(load(line[q * span], lane));
    return Inverse && q > 0 ? value * twiddles[q - 1] : value;
  }
  HWY_INLINE void output(Index q, Value<Real> value) const {
    store(mirror<Inverse>(!Inverse && q > 0 ? value * twiddles[q - 1] : value), line[q * span], lane);
  }

  /// dft_odd, with its sums and differences in `scratch`. Two values of k at a time share their loads.
  HWY_INLINE void run(Index radix, const std::complex<Real>* roots, Pack<Real>* scratch) const {
    const Index half = radix / 2;
    const Value<Real> first = input(0), zero{broadcast(Real{0}), broadcast(Real{0})};
    Value<Real> total = first;
    for (Index j = 1; j <= half; ++j) {
      const Value<Real> low = input(j), high = input(radix - j);
      store(low + high, scratch[j], 0);
      store(low - high, scratch[half + j], 0);
      total = total + (low + high);
    }
    output(0, total);
    for (Index k = 1; k <= half; k += 2) {
      Value<Real> cosines = first, sines = zero, next_cosines = first, next_sines = zero;
      for (Index j = 1, root = 0, next_root = 0; j <= half; ++j) {
        root += root + k < radix ? k : k - radix;
        next_root += next_root + k + 1 < radix ? k + 1 : k + 1 - radix;
        const Value<Real> sum = load(scratch[j], 0), difference = load(scratch[half + j], 0);
        cosines = add_scaled(cosines, roots[root].real(), sum);
        sines = add_scaled(sines, roots[root].imag(), difference);
        next_cosines = add_scaled(next_cosines, roots[next_root].real(), sum);
        next_sines = add_scaled(next_sines, roots[next_root].imag(), difference);
      }
      output(k, minus_i(cosines, sines));
      output(radix - k, plus_i(cosines, sines));
      if (k == half) break;
      output(k + 1, minus_i(next_cosines, next_sines));
      output(radix - k - 1, plus_i(next_cosines, next_sines));
    }
  }
};

template <bool Inverse, class Real>
void large_stage(const Butterflies<Real>& plan, Pack<Real>* line, Pack<Real>* scratch) {
  for (Index j = 0; j < plan.span; ++j) {
#pragma GCC unroll 1
    for (Index lane = 0; lane < lanes; lane += width<Real>) {
      const LargeButterfly<Inverse, Real> butterfly{line + j, plan.span, lane,
                                                    plan.twiddles + j * (plan.radix - 1)};
      butterfly.run(plan.radix, plan.roots, scratch);
    }
  }
}

template <bool Conjugate, bool Add, class Real>
void multiply(const Pack<Real>* s, const Pack<Real>* x, Pack<Real>* out, Index count) {
  for (Index i = 0; i < count; ++i) {
#pragma GCC unroll 2
    for (Index lane = 0; lane < lanes; lane += width<Real>) {
      // Mirroring both x and the product conjugates s.
      Value<Real> product = mirror<Conjugate>(load(s[i], lane) * mirror<Conjugate>(load(x[i], lane)));
      if constexpr (Add) product = product + load(out[i], lane);
      store(product, out[i], lane);
    }
  }
}

#if HWY_TARGET == HWY_AVX2
/// AVX2 shuffles cheaply only within the halves of a vector. So the halves are put in their places as they
/// are loaded, and what is left is a 4 x 4 transposition within each.
HWY_INLINE void transpose_square(const float* from, float* to) {
  constexpr Index row_stride = 2 * lanes;
  const Tag<float> tag;
  const hn::Half<Tag<float>> half;
#pragma GCC unroll 2
  for (Index column = 0; column < 8; column += 4) {
    hn::Vec<Tag<float>> v[4];
#pragma GCC unroll 4
    for (Index i = 0; i < 4; ++i) {
      const float* row = from + i * row_stride + column;
      v[i] = hn::Combine(tag, hn::Load(half, row + 4 * row_stride), hn::Load(half, row));
    }
    const auto low_even = hn::InterleaveLower(tag, v[0], v[2]),
               low_odd = hn::InterleaveLower(tag, v[1], v[3]);
    const auto high_even = hn::InterleaveUpper(tag, v[0], v[2]),
               high_odd = hn::InterleaveUpper(tag, v[1], v[3]);
    float* out = to + column * row_stride;
    hn::Store(hn::InterleaveLower(tag, low_even, low_odd), tag, out);
    hn::Store(hn::InterleaveUpper(tag, low_even, low_odd), tag, out + row_stride);
    hn::Store(hn::InterleaveLower(tag, high_even, high_odd), tag, out + 2 * row_stride);
    hn::Store(hn::InterleaveUpper(tag, high_even, high_odd), tag, out + 3 * row_stride);
  }
}
#endif

/// Transposes `width` rows of `width` reals, each row in a pack of its own. Parting the even elements from
/// the odd rotates the bits of an element's index by one, and log₂(width) rotations exchange row and column.
template <class Real>
HWY_INLINE void transpose_square(const Real* from, Real* to) {
  constexpr Index n = width<Real>, row_stride = 2 * lanes;
  const Tag<Real> tag;
  hn::Vec<Tag<Real>> rows[n];
#pragma GCC unroll 16
  for (Index i = 0; i < n; ++i) rows[i] = hn::Load(tag, from + i * row_stride);
#if HWY_TARGET != HWY_SCALAR
#pragma GCC unroll 4
  for (Index done = 1; done < n; done *= 2) {
    hn::Vec<Tag<Real>> parted[n];
#pragma GCC unroll 8
    for (Index i = 0; i < n / 2; ++i) {
      parted[i] = hn::ConcatEven(tag, rows[2 * i + 1], rows[2 * i]);
      parted[n / 2 + i] = hn::ConcatOdd(tag, rows[2 * i + 1], rows[2 * i]);
    }
#pragma GCC unroll 16
    for (Index i = 0; i < n; ++i) rows[i] = parted[i];
  }
#endif
#pragma GCC unroll 16
  for (Index i = 0; i < n; ++i) hn::Store(rows[i], tag, to + i * row_stride);
}

template <class Real>
void transpose(const Pack<Real>* from, Index from_stride, Pack<Real>* to, Index to_stride, Index count) {
  for (Index square = 0; square < count; ++square, from += from_stride, to += to_stride) {
#pragma GCC unroll 1
    for (Index row = 0; row < lanes; row += width<Real>) {
#pragma GCC unroll 1
      for (Index column = 0; column < lanes; column += width<Real>) {
        transpose_square(&from[row].re[column], &to[column].re[row]);
        transpose_square(&from[row].im[column], &to[column].im[row]);
      }
    }
  }
}

template <class Real>
void split(const std::complex<float>* from, Index from_stride, Pack<Real>* to, Index to_stride, Index count) {
  const hn::Rebind<float, Tag<Real>> floats;
  for (Index i = 0; i < count; ++i, from += from_stride, to += to_stride) {
    for (Index lane = 0; lane < lanes; lane += width<Real>) {
      hn::Vec<decltype(floats)> re, im;
      hn::LoadInterleaved2(floats, reinterpret_cast<const float*>(from + lane), re, im);
      if constexpr (std::is_same_v<Real, float>) {
        store(Value<Real>{re, im}, *to, lane);
      } else {
        store(Value<Real>{hn::PromoteTo(Tag<Real>(), re), hn::PromoteTo(Tag<Real>(), im)}, *to, lane);
      }
    }
  }
}

template <class Real, int... R>
void fill_table(LaneKernels<Real>& table) {
  table.radices[0] = {large_stage<false, Real>, large_stage<true, Real>};
  ((table.radices[R] = {stage<R, false, Real>, stage<R, true, Real>, multiply_forward<R, Real>,
                        inverse_multiply_add<R, Real>, leaves<R, true, false, Real>,
                        leaves<R, false, true, Real>, leaves<R, true, true, Real>}),
   ...);
  table.multiply = multiply<false, false, Real>;
  table.multiply_add = multiply<false, true, Real>;
  table.multiply_conjugate_add = multiply<true, true, Real>;
  table.transpose = transpose<Real>;
  table.split = split<Real>;
}

void fill_tables(LaneKernels<float>* single, LaneKernels<double>* twice) {
  fill_table<float, 1, 2, 3, 4, 5, 7, 8>(*single);
  fill_table<double, 1, 2, 3, 4, 5, 7, 8>(*twice);
}

}  // namespace
}  // namespace eigenstep::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE

#include <tuple>

namespace eigenstep {

template <class Real>
LaneKernels<Real> lane_kernels(int widest_bits) {
  std::tuple<LaneKernels<float>, LaneKernels<double>> tables{};
  EIGENSTEP_DISPATCH_UP_TO(widest_bits, fill_tables)(&std::get<0>(tables), &std::get<1>(tables));
  return std::get<LaneKernels<Real>>(tables);
}

template LaneKernels<float> lane_kernels(int);
template LaneKernels<double> lane_kernels(int);

}  // namespace eigenstep

#endif
