#pragma once

#include <eigenstep/space.hpp>

#include "fourier/shared_image.hpp"
#include "mri/models/encoding.hpp"

namespace eigenstep {

/// What a SENSE product needs and never changes: this rank's part of the maps, in packs, and the weights.
template <class Real>
class SenseModel {
 public:
  /// Reads one image of `maps`. Every rank calls it. Throws Error for a value that is not finite.
  SenseModel(const Encoding<Real>& encoding, const ArraySource& maps, Index image);
  /// The same without samples.
  SenseModel(const Tiling& tiling, const TilePartition& partition,
             std::shared_ptr<const CoilNormal<Real>> normal, const ArraySource& maps, Index image);

  const Tiling& tiling() const { return tiling_; }
  const TilePartition& partition() const { return partition_; }
  /// The images that are solved for together. Several may share a set of maps.
  Index sets() const { return map_sets_ * normal_->coefficients(); }
  Index bands() const { return normal_->bands(); }
  /// Of one tile's unknowns: each set's packs in turn. It spans the ranks only if coils are split.
  const Space& space() const { return space_; }
  /// The power of two by which the maps are held. It is 1 unless they are far from 1.
  double maps_scale() const { return maps_scale_; }
  bool maps_are_zero() const { return maps_are_zero_; }

  /// In memory, each of a tile's coils follows the last.
  CoilMaps<Real> maps(Index tile, Index coil) const {
    return {maps_.data() + start_of(tile, coil), map_sets_};
  }
  Index workspace_size(int threads) const { return normal_->workspace_size(threads); }

  /// y += S̄ Eᴴ E S x for one coil, where x and y are whole tiles.
  void add_normal(Index tile, Index coil, const Pack<Real>* x, Pack<Real>* y,
                  Workspace<Real> workspace) const {
    normal_->add(tile, maps(tile, coil), x, y, workspace);
    if (coil == 0) normal_->add_constraint(tile, x, y);
  }

  const CoilNormal<Real>& normal() const { return *normal_; }
  /// Exchanges the product with that of other samples of the same image.
  void swap_normal(std::shared_ptr<const CoilNormal<Real>>& other) { std::swap(normal_, other); }

 private:
  void read_maps(const ArraySource& maps, Index image);
  void read_tiles(const ArraySource& maps, Index image, InspectPiece inspect);
  void read_slab(const ArraySource& maps, Index image, InspectPiece inspect);
  Index start_of(Index tile, Index coil) const {
    if (tiling_.slabs() != nullptr) return coil * map_sets_ * tiling_.own_packs();
    return partition_.own_index(tile, coil) * map_sets_ * tile_packs_;
  }

  Tiling tiling_;
  TilePartition partition_;
  std::shared_ptr<const CoilNormal<Real>> normal_;
  Index map_sets_, tile_packs_;
  Space space_;
  Buffer<Pack<Real>> maps_;
  double maps_scale_ = 1;
  bool maps_are_zero_ = false;
};

}  // namespace eigenstep
