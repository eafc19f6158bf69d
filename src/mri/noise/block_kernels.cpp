#include "mri/noise/block_kernels.hpp"

#include "fourier/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "mri/noise/block_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "fourier/value-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace eigenstep::HWY_NAMESPACE {
namespace {

using Row = BlockKernels::Row;

/// sum − conj(factors[lane]) · a.
HWY_INLINE Value<double> subtract_conjugate(Value<double> sum, const Row& factors, Index lane,
                                            Value<double> a) {
  const auto re = broadcast(factors.re[lane]), im = broadcast(factors.im[lane]);
  return {hn::NegMulAdd(im, a.im, hn::NegMulAdd(re, a.re, sum.re)),
          hn::MulAdd(im, a.re, hn::NegMulAdd(re, a.im, sum.im))};
}

void subtract_product(const Row* left, const Row* right, Index depth, Row* block, Index rows) {
  // Half of the registers hold sums: 16 with AVX-512, and otherwise 8.
  constexpr Index at_once = width<double> >= 8 ? 8 : 4;
  for (Index first = 0; first < rows; first += at_once) {
    for (Index lane = 0; lane < lanes; lane += width<double>) {
      Value<double> sums[at_once];
#pragma GCC unroll 8
      for (Index i = 0; i < at_once; ++i) sums[i] = load(block[first + i], lane);
      for (Index k = 0; k < depth; ++k) {
        const Value<double> value = load(right[k], lane);
#pragma GCC unroll 8
        for (Index i = 0; i < at_once; ++i) sums[i] = subtract_conjugate(sums[i], left[k], first + i, value);
      }
#pragma GCC unroll 8
      for (Index i = 0; i < at_once; ++i) store(sums[i], block[first + i], lane);
    }
  }
}

void eliminate(const Row& pivot_row, Index k, Row* block, Index rows) {
  const auto reciprocal = broadcast(1 / pivot_row.re[k]);
  for (Index lane = 0; lane < lanes; lane += width<double>) {
    const Value<double> old = load(block[k], lane), divided{old.re * reciprocal, old.im * reciprocal};
    for (Index row = 0; row < rows; ++row) {
      store(subtract_conjugate(load(block[row], lane), pivot_row, row, divided), block[row], lane);
    }
    store(divided, block[k], lane);
  }
}

BlockKernels table() { return {subtract_product, eliminate}; }

}  // namespace
}  // namespace eigenstep::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE

namespace eigenstep {

BlockKernels block_kernels(int widest_bits) { return EIGENSTEP_DISPATCH_UP_TO(widest_bits, table)(); }

}  // namespace eigenstep

#endif
