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

/// What a stage reads or writes at its outer end.
enum class Outer { line, maps };

/// The ends of one butterfly of a stage, for `width` lanes. The forward stage twiddles its outputs. Its
/// adjoint, the inverse, twiddles its inputs. If `Padded`, the line's second half stands for zeros.
template <bool Inverse, Outer End, bool Padded, class Real>
struct StageEnds {
  Pack<Real>* line;
  const Pack<Real>*maps, *x;
  Pack<Real>* y;
  const std::complex<Real>* twiddles;
  /// `count` is that of the maps' packs, from this butterfly's first on.
  Index radix, span, count, lane;

  HWY_INLINE bool is_padding(Index q) const { return Padded && 2 * q >= radix; }
  HWY_INLINE bool is_past_maps(Index q) const { return Padded && q * span >= count; }

  HWY_INLINE Value<Real> input(Index q) const {
    if constexpr (!Inverse && End == Outer::maps) {
      if (is_past_maps(q)) return zero<Real>();
      return load(maps[q * span], lane) * load(x[q * span], lane);
    }
    const Value<Real> value = mirror<Inverse>(load(line[q * span], lane));
    return Inverse && q > 0 ? value * twiddles[q - 1] : value;
  }

  HWY_INLINE SumAndDifference<Real> inputs(Index q, Index r) const {
    const Value<Real> low = input(q);
    return !Inverse && is_padding(r) ? SumAndDifference<Real>{low, low} : dft2(low, input(r));
  }

  HWY_INLINE void output(Index q, Value<Real> value) const {
    if (Inverse && is_padding(q)) return;
    if constexpr (Inverse && End == Outer::maps) {
      if (is_past_maps(q)) return;
      // With both the value and the sum mirrored, the product conjugates the maps.
      const Value<Real> sum =
          add_product(mirror<true>(load(y[q * span], lane)), load(maps[q * span], lane), value);
      return store(mirror<true>(sum), y[q * span], lane);
    }
    store(mirror<Inverse>(!Inverse && q > 0 ? value * twiddles[q - 1] : value), line[q * span], lane);
  }
};

/// A butterfly of a large odd radix, by the formula of dft_odd, with its sums and differences in `scratch`.
/// It takes `Count` values of k from `first` on, which share their loads. `roots` are theirs, for each j.
template <int Count, class Real, class Ends>
HWY_INLINE void large_outputs(const Ends& ends, Index first, const std::complex<Real>* roots,
                              const Pack<Real>* scratch) {
  const Index half = ends.radix / 2;
  Value<Real> cosines[Count], sines[Count];
#pragma GCC unroll 4
  for (int k = 0; k < Count; ++k) {
    cosines[k] = load(scratch[0], 0);
    sines[k] = zero<Real>();
  }
  for (Index j = 1; j <= half; ++j, roots += half) {
    const Value<Real> sum = load(scratch[j], 0);
#pragma GCC unroll 4
    for (int k = 0; k < Count; ++k) cosines[k] = add_scaled(cosines[k], roots[k].real(), sum);
    const Value<Real> difference = load(scratch[half + j], 0);
#pragma GCC unroll 4
    for (int k = 0; k < Count; ++k) sines[k] = add_scaled(sines[k], roots[k].imag(), difference);
  }
#pragma GCC unroll 4
  for (int k = 0; k < Count; ++k) {
    ends.output(first + k, minus_i(cosines[k], sines[k]));
    ends.output(ends.radix - first - k, plus_i(cosines[k], sines[k]));
  }
}

template <class Real, class Ends>
HWY_INLINE void large_dft(const Ends& ends, const std::complex<Real>* roots, Pack<Real>* scratch) {
  const Index half = ends.radix / 2;
  Value<Real> total = ends.input(0);
  store(total, scratch[0], 0);
  for (Index j = 1; j <= half; ++j) {
    const auto [sum, difference] = ends.inputs(j, ends.radix - j);
    store(sum, scratch[j], 0);
    store(difference, scratch[half + j], 0);
    total = total + sum;
  }
  ends.output(0, total);
  Index done = 0;
  for (; (half - done) % 3 != 0; done += 2) large_outputs<2>(ends, done + 1, roots + done, scratch);
  for (; done < half; done += 3) large_outputs<3>(ends, done + 1, roots + done, scratch);
}

/// R is 0 for a large radix.
template <int R, bool Inverse, Outer End, bool Padded, class Real>
void stage(const Butterflies<Real>& plan, const Modulation<Real>& row, Pack<Real>* line, Index blocks,
           Pack<Real>* scratch) {
  StageEnds<Inverse, End, Padded, Real> ends{
      line, row.maps, row.x, row.y, nullptr, R > 0 ? R : plan.radix, plan.span, row.count};
  for (Index block = 0; block < blocks; ++block, ends.line += (ends.radix - 1) * ends.span) {
    ends.twiddles = plan.twiddles;
    for (Index j = 0; j < ends.span; ++j, ++ends.line, ends.twiddles += ends.radix - 1) {
#pragma GCC unroll 1
      for (ends.lane = 0; ends.lane < lanes; ends.lane += width<Real>) {
        if constexpr (R > 0) {
          dft<R, Real>(ends);
        } else {
          large_dft(ends, plan.roots, scratch);
        }
      }
      if constexpr (End == Outer::maps) ++ends.maps, ++ends.x, ++ends.y, --ends.count;
    }
    if constexpr (End == Outer::maps || Padded) return;
  }
}

/// The ends of a butterfly of the last stage. A filter's two butterflies meet in `spectrum`.
template <bool Inverse, bool Filter, class Real>
struct LeafEnds {
  Pack<Real>* line;
  const Weights<Real>* weights;
  Value<Real>* spectrum;
  Index lane;

  HWY_INLINE Value<Real> input(Index q) const {
    return mirror<Inverse>(Filter && Inverse ? spectrum[q] : load(line[q], lane));
  }
  HWY_INLINE SumAndDifference<Real> inputs(Index q, Index r) const {
    // A leaf has no twiddles, so this gives some of its sums to the multipliers, which would be idle.
    const Value<Real> low = input(q), high = input(r);
    return {low + high, subtract_scaled(low, Real{1}, high)};
  }
  HWY_INLINE void output(Index q, Value<Real> value) const {
    if constexpr (Filter && !Inverse) {
      const auto weight = hn::Load(Tag<Real>(), &weights[q].of_lane[lane]);
      spectrum[q] = {weight * value.re, weight * value.im};
    } else {
      store(mirror<Inverse>(value), line[q], lane);
    }
  }
};

template <int R, bool Forward, bool Inverse, class Real>
void leaves(Pack<Real>* line, Index count, const Weights<Real>* weights) {
  constexpr bool filter = Forward && Inverse;
  for (const Pack<Real>* end = line + count * R; line < end; line += R) {
#pragma GCC unroll 1
    for (Index lane = 0; lane < lanes; lane += width<Real>) {
      Value<Real> spectrum[R];
      if constexpr (Forward) dft<R, Real>(LeafEnds<false, filter, Real>{line, weights, spectrum, lane});
      if constexpr (Inverse) dft<R, Real>(LeafEnds<true, filter, Real>{line, weights, spectrum, lane});
    }
    if constexpr (filter) weights += R;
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

template <int R, Outer End, bool Padded, class Real>
constexpr typename LaneKernels<Real>::StagePair stage_pair{stage<R, false, End, Padded, Real>,
                                                           stage<R, true, End, Padded, Real>};

template <int R, class Real>
typename LaneKernels<Real>::Radix radix_kernels() {
  typename LaneKernels<Real>::Radix kernels{};
  if constexpr (R != 1) {
    kernels.plain = {stage_pair<R, Outer::line, false, Real>, stage_pair<R, Outer::line, true, Real>};
    kernels.with_maps = {stage_pair<R, Outer::maps, false, Real>, stage_pair<R, Outer::maps, true, Real>};
  }
  if constexpr (R != 0) {
    kernels.forward_leaves = leaves<R, true, false, Real>;
    kernels.inverse_leaves = leaves<R, false, true, Real>;
    kernels.filter_leaves = leaves<R, true, true, Real>;
  }
  return kernels;
}

template <class Real, int... R>
void fill_table(LaneKernels<Real>& table) {
  ((table.radices[R] = radix_kernels<R, Real>()), ...);
  table.multiply = multiply<false, false, Real>;
  table.multiply_add = multiply<false, true, Real>;
  table.multiply_conjugate_add = multiply<true, true, Real>;
  table.transpose = transpose<Real>;
  table.split = split<Real>;
}

void fill_tables(LaneKernels<float>* single, LaneKernels<double>* twice) {
  fill_table<float, 0, 1, 2, 3, 4, 5, 7, 8>(*single);
  fill_table<double, 0, 1, 2, 3, 4, 5, 7, 8>(*twice);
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
