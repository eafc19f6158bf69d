#pragma once

#include <limits>
#include <vector>

#include "fourier/lane_kernels.hpp"

namespace eigenstep {

/// exp(2πi numerator / denominator), exact at the quarter turns.
std::complex<double> root_of_unity(Index numerator, Index denominator);

/// The unnormalised DFT of any length along a line of packs, in place: sixteen transforms at once.
/// The spectrum is left in the order that the butterflies give, which `position` tells, and the inverse takes
/// it in that order. So neither spends a pass on reordering.
template <class Real>
class LaneFft {
 public:
  explicit LaneFft(Index length, const LaneKernels<Real>& kernels = lane_kernels<Real>());

  Index length() const { return length_; }
  /// The packs of scratch space that a transform needs.
  Index scratch_size() const { return stages_.front().radix; }
  /// Where a frequency lies in the spectrum. It is taken modulo the length.
  Index position(Index frequency) const;

  /// With `count`, the line stands for zeros from there on, and an inverse leaves anything there.
  void forward(Pack<Real>* line, Pack<Real>* scratch, Index count = whole) const;
  void inverse(Pack<Real>* line, Pack<Real>* scratch, Index count = whole) const;
  /// Forward, a product with `weights`, which are by position, and inverse.
  void filter(Pack<Real>* line, const Weights<Real>* weights, Pack<Real>* scratch, Index count = whole) const;

  /// The same three, from x and to y.
  void forward(const Modulation<Real>& row, Pack<Real>* line, Pack<Real>* scratch) const;
  void inverse(const Modulation<Real>& row, Pack<Real>* line, Pack<Real>* scratch) const;
  void filter(const Modulation<Real>& row, Pack<Real>* line, const Weights<Real>* weights,
              Pack<Real>* scratch) const;

 private:
  static constexpr Index whole = std::numeric_limits<Index>::max();

  struct Stage {
    Index radix, span, blocks_together;
    std::vector<std::complex<Real>> twiddles, roots;
    typename LaneKernels<Real>::Radix kernels;

    Butterflies<Real> butterflies() const { return {radix, span, twiddles.data(), roots.data()}; }
  };

  template <bool Forward, bool Inverse>
  void run(const Stage* stage, Index blocks, Pack<Real>* line, const Weights<Real>* weights,
           Pack<Real>* scratch) const;

  /// `row` has no sets where the line itself holds the values.
  template <bool Forward, bool Inverse>
  void run(const Modulation<Real>& row, Pack<Real>* line, const Weights<Real>* weights,
           Pack<Real>* scratch) const;

  Index length_;
  LaneKernels<Real> kernels_;
  std::vector<Stage> stages_;
};

/// Whether every stage of this length stays in registers, and at most two have an odd radix.
bool has_small_factors(Index length);

/// Whether a transform of this length is cheaper than one of twice the length with small factors.
bool has_quick_transform(Index length);

}  // namespace eigenstep
