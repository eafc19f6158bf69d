#pragma once

#include "mri/models/encoding.hpp"
#include "mri/models/signal_terms.hpp"

namespace eigenstep {

/// A field's phases c_l at some times, on this rank's tiles.
template <class Real>
class FieldPhases {
 public:
  /// An empty field has no phases, and leaves the maps as they are.
  FieldPhases(const Array& field, std::span<const double> times, const Tiling& tiling,
              TilePartition partition);

  /// c_l S for every band and set of one coil. They are written to `room`, which is as large as the maps.
  CoilMaps<Real> modulate(CoilMaps<Real> maps, Index tile, Index time, Pack<Real>* room, int threads) const;

 private:
  TilePartition partition_;
  Index bands_, times_, packs_;
  /// [own tile][time][band].
  Buffer<Pack<Real>> phases_;
  typename LaneKernels<Real>::Product multiply_ = lane_kernels<Real>().multiply;
};

/// The normal product of SignalTerms, for one coil:
///
///   y_a += Σ_l c̄_l S̄ Fᴴ Σ_b W_lab F S c_l x_b,   where W_lab sums conj(w_j(a)) w_j(b) weight_l(t_j).
///
/// The sum over the samples j is taken once, so a product's cost does not depend on the number of frames
/// (Tamir and others, 2017).
template <class Real>
class ModelledNormal final : public CoilNormal<Real> {
 public:
  ModelledNormal(const WeightedEncoding<Real>& samples, const SignalTerms& terms);

  Index bands() const override { return bands_; }
  Index coefficients() const override { return coefficients_; }
  Index workspace_size(int threads) const override {
    return maps_room_ + bands_ * coefficients_ * transform_->workspace_size(threads);
  }
  void add(Index tile, CoilMaps<Real> maps, const Pack<Real>* x, Pack<Real>* y,
           Workspace<Real> workspace) const override;

 private:
  Index bands_, coefficients_, segments_, tile_packs_, maps_room_;
  FieldPhases<Real> phases_;
  std::optional<TileTransform<Real>> transform_;
  /// W for each segment. A lone image has plain weights, and several have a coupling.
  std::vector<Buffer<Weights<Real>>> weights_;
  std::vector<Coupling<Real>> couplings_;
};

}  // namespace eigenstep
