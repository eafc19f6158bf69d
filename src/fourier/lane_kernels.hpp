// The vector code of the fast path, for the widest instructions that this processor has.
#pragma once

#include "fourier/pack.hpp"

namespace eigenstep {

/// One stage of a decimation-in-frequency transform: `span` butterflies, each over `radix` packs that lie
/// `span` apart. With L = radix · span, butterfly j multiplies its output q by exp(−2πi j q / L).
template <class Real>
struct Butterflies {
  Index radix;
  Index span;
  /// For each j, the factors of q = 1 to radix − 1.
  const std::complex<Real>* twiddles;
  /// For a large radix, exp(2πi j k / radix) for each j and then k from 1 to radix / 2.
  const std::complex<Real>* roots;

  /// The first half of the line, rounded up to whole spans.
  Index unpadded() const { return (radix + 1) / 2 * span; }
};

/// A row of an image and of a coil's maps S. A transform takes Σ_sets S x, padded with zeros, and an inverse
/// one adds S̄ times its first `count` packs to y.
template <class Real>
struct Modulation {
  const Pack<Real>*maps, *x;
  Pack<Real>* y;
  Index count, sets, set_stride;
};

/// Radices up to this stay in registers. Larger ones must be odd, and need scratch space of `radix` packs.
inline constexpr Index largest_unrolled_radix = 8;

template <class Real>
struct LaneKernels {
  /// A stage, or its adjoint, in place on `blocks` neighbouring transforms. The first stage has one.
  using Stage = void (*)(const Butterflies<Real>&, const Modulation<Real>&, Pack<Real>* line, Index blocks,
                         Pack<Real>* scratch);
  struct StagePair {
    Stage forward, inverse;
  };
  /// The last stage, whose span is 1, on `count` neighbouring butterflies.
  using Leaves = void (*)(Pack<Real>* line, Index count, const Weights<Real>*);

  struct Radix {
    /// The second of each is for a padded line, of which it reads and gives back only `unpadded()` packs.
    /// A stage `with_maps` starts from S x, or adds S̄ times its result to y, for one set. Fused, that traffic
    /// with the cache hides behind the butterflies' arithmetic.
    std::array<StagePair, 2> plain, with_maps;
    /// `filter_leaves` is forward, the weights and inverse, without leaving the registers.
    Leaves forward_leaves, inverse_leaves, filter_leaves;
  };
  /// By radix, for 1, 2, 3, 4, 5, 7 and 8. Entry 0 serves the larger ones. It has no leaves, and 1 has no
  /// stage.
  std::array<Radix, largest_unrolled_radix + 1> radices;

  /// out = s x, and out += s x, and out += conj(s) x.
  using Product = void (*)(const Pack<Real>* s, const Pack<Real>* x, Pack<Real>* out, Index count);
  Product multiply, multiply_add, multiply_conjugate_add;

  /// Transposes `count` squares of sixteen packs, so that lane i of pack j becomes lane j of pack i.
  /// The strides are from one square to the next, in packs.
  void (*transpose)(const Pack<Real>* from, Index from_stride, Pack<Real>* to, Index to_stride, Index count);

  /// Splits `count` runs of sixteen complex numbers into packs. The strides are from one run, or pack, to the
  /// next.
  void (*split)(const std::complex<float>* from, Index from_stride, Pack<Real>* to, Index to_stride,
                Index count);
};

/// For the widest vectors that the processor has, up to `widest_bits`.
template <class Real>
LaneKernels<Real> lane_kernels(int widest_bits = 512);

}  // namespace eigenstep
