#pragma once

#include <memory>

#include "mri/models/coil_normal.hpp"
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

  /// The product that the solvers apply for each coil. It may outlive the encoding.
  virtual std::shared_ptr<const CoilNormal<Real>> normal() const {
    return std::make_shared<Convolution<Real>>(tiling_, transfer());
  }
  /// With a richer signal model, it is not.
  virtual bool is_convolution() const { return true; }

  /// Eᴴ E if that is a convolution, and otherwise that of the sampling alone. Its grid is squeezed like the
  /// tiling's extent, and is 1 on the axes that are not coupled.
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

/// A sample's frame, and its index among that frame's points. Along a free axis it is at 0.
struct SamplePlace {
  Index frame, point;
};

/// An encoding that can give each sample a weight of its own. The richer signal models are built on it.
template <class Real>
class WeightedEncoding : public Encoding<Real> {
 public:
  using Encoding<Real>::Encoding;

  /// Weights are in this order.
  virtual std::vector<SamplePlace> places() const = 0;
  /// Eᴴ diag(weights) E. Several threads may call it.
  virtual TransferFunction<Real> weighted_transfer(std::span<const Real> weights) const = 0;
  /// b += S̄ · Eᴴ diag(weights) y. It may overwrite the weights.
  virtual void add_weighted_adjoint(std::span<std::complex<Real>> weights, Index tile, Index coil,
                                    CoilMaps<Real> maps, Pack<Real>* b, Workspace<Real> workspace) const = 0;
};

}  // namespace eigenstep
