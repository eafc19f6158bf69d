// What follows from a trajectory alone: the density of its samples, and the convolution that Aᴴ A is.
#pragma once

#include <span>
#include <vector>

#include "core/box.hpp"
#include "fourier/slab_nufft.hpp"
#include "fourier/transfer_function.hpp"

namespace eigenstep {

/// Aᴴ D A convolves an image with T(l) = Σ_j D_j exp(2πi t_j·l / N) / ΠN, for lags -N < l < N. The
/// transfer functions' grids are squeezed, and have quick transforms.
class PointSpread {
 public:
  /// A is the NUFFT of `trajectory`. D is the diagonal `weights`, or I if that is empty.
  PointSpread(const Nufft& nufft, std::span<const Complex> trajectory, std::span<const float> weights = {});
  /// For this rank's samples. The transfer functions are then slabs, and every rank makes every call.
  PointSpread(const SlabNufft& nufft, std::span<const Complex> trajectory, std::span<const float> weights);

  /// The W with Aᴴ D A = crop Fᴴ W F pad, on a grid of about twice the size. It may be negative in places.
  TransferFunction<float> toeplitz() const;

  /// The weight of the samples in each cell of k-space, blurred over a few cells as coil maps blur it, on a
  /// grid of about the image's size. It is not negative, apart from rounding.
  TransferFunction<float> smooth_density() const;

 private:
  using Windows = std::array<std::vector<float>, 3>;

  /// The transform of T(l) Π_d windows[d][|l_d|], with the lags taken modulo `grid`.
  TransferFunction<float> transform(const Extent& grid, const Windows& windows) const;
  template <class Transform>
  void find_values(const Transform& nufft, std::span<const Complex> trajectory,
                   std::span<const float> weights);
  /// That product on a centred grid, or only on this rank's planes of lags.
  Buffer<Complex> kernel(const Extent& grid, const Windows& windows) const;
  /// Transforms such planes, and returns this rank's share of the result's, which are in the order of W.
  Buffer<float> transform_slab(Buffer<Complex> kernel, const Extent& grid) const;

  Extent grid_;
  /// T(-l) is the conjugate of T(l), so along the last axis only l ≥ 0 is kept.
  int last_axis_;
  /// Boxes of lags, each of the image's size, and √ΠN · T on each in turn.
  std::vector<Box> boxes_;
  Buffer<Complex> values_;
  /// Which rank has which planes of every box, if they are shared.
  std::optional<Shares> slabs_;
};

/// The share of k-space that each sample stands for, in cells, so 1 for every sample of a full Cartesian
/// scan. `weights` are 1 on entry, or 0 for a sample to leave out.
void compensate_density(const Nufft& nufft, std::span<float> weights);
void compensate_density(const SlabNufft& nufft, std::span<float> weights);

}  // namespace eigenstep
