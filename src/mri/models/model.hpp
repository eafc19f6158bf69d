#pragma once

#include <eigenstep/space.hpp>

#include "mri/models/encoding.hpp"

namespace eigenstep {

/// What a SENSE product needs and never changes: this rank's part of the maps, in packs, and the weights.
template <class Real>
class SenseModel {
 public:
  /// Reads one image of `maps`. Every rank calls it. Throws Error for a value that is not finite.
  SenseModel(const Encoding<Real>& encoding, const ArraySource& maps, Index image);
  /// The same without samples. `transfer` is as Encoding gives it.
  SenseModel(const Tiling& tiling, const TilePartition& partition, TransferFunction<Real> transfer,
             const ArraySource& maps, Index image);

  const Tiling& tiling() const { return tiling_; }
  const TilePartition& partition() const { return partition_; }
  Index sets() const { return sets_; }
  /// Of one tile's unknowns: each set's packs in turn. It spans the ranks only if coils are split.
  const Space& space() const { return space_; }
  /// The power of two by which the maps are held. It is 1 unless they are far from 1.
  double maps_scale() const { return maps_scale_; }
  bool maps_are_zero() const { return maps_are_zero_; }

  CoilMaps<Real> maps(Index tile, Index coil) const { return {maps_.data() + start_of(tile, coil), sets_}; }
  Index workspace_size(int threads) const { return transform_.workspace_size(threads); }

  /// y += S̄ Eᴴ E S x for one coil, where x and y are whole tiles.
  void add_normal(Index tile, Index coil, const Pack<Real>* x, Pack<Real>* y,
                  Workspace<Real> workspace) const {
    transform_.add_normal(weights_.data(), maps(tile, coil), x, y, workspace);
  }

  /// The weights of another sampling with this tiling, and their exchange with the product's own.
  Buffer<Weights<Real>> weights_for(TransferFunction<Real> transfer) const {
    return transform_.arrange(with_quick_lengths(std::move(transfer), tiling_.extent()));
  }
  void swap_weights(Buffer<Weights<Real>>& other) { std::swap(weights_, other); }

 private:
  SenseModel(const Tiling& tiling, const TilePartition& partition, const TransferFunction<Real>& transfer,
             Index sets);
  void read_maps(const ArraySource& maps, Index image);
  Index start_of(Index tile, Index coil) const {
    return partition_.own_index(tile, coil) * sets_ * tile_packs_;
  }

  Tiling tiling_;
  TilePartition partition_;
  Index sets_, tile_packs_;
  Space space_;
  TileTransform<Real> transform_;
  Buffer<Weights<Real>> weights_;
  Buffer<Pack<Real>> maps_;
  double maps_scale_ = 1;
  bool maps_are_zero_ = false;
};

}  // namespace eigenstep
