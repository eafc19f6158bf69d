#pragma once

#include "fourier/tile_transform.hpp"
#include "mri/models/tile_partition.hpp"

namespace eigenstep {

/// How one image was sampled, and its samples y: all of SENSE but the maps. With E for the transform and the
/// sampling, A = E S. An encoding holds only this rank's tiles and coils.
template <class Real>
class Encoding {
 public:
  Encoding(const Tiling& tiling, Index coils, Communicator communicator)
      : tiling_(tiling), partition_(tiling.tiles(), coils, std::move(communicator)) {}
  virtual ~Encoding() = default;

  const Tiling& tiling() const { return tiling_; }
  const TilePartition& partition() const { return partition_; }

  /// Eᴴ E. Its grid is squeezed like the tiling's extent, and is 1 on the axes that are not coupled.
  virtual TransferFunction<Real> transfer() const = 0;
  /// If a preconditioner is wanted, the density of the samples in k-space to build it on.
  virtual const TransferFunction<float>* smooth_density() const { return nullptr; }

  /// The power of two by which the samples are held, so that the largest is near 1.
  virtual double data_scale() const = 0;
  /// b += S̄ · Eᴴ y, for one coil of one tile. Several threads may call it, each with its own workspace.
  virtual void add_adjoint(Index tile, Index coil, CoilMaps<Real> maps, Pack<Real>* b,
                           Workspace<Real> workspace) const = 0;
  virtual Index workspace_size(int threads) const = 0;

  /// Replaces the samples by white noise of variance 1, which depends on `seed` and not on the ranks.
  virtual void load_noise(std::uint64_t seed) = 0;

  /// The count of one coil's complex samples that belong to a tile, and their ‖y‖² as held.
  virtual Index samples_in(Index tile) const = 0;
  virtual double squared_norm(Index tile, Index coil) const = 0;

 private:
  Tiling tiling_;
  TilePartition partition_;
};

}  // namespace eigenstep
