#pragma once

#include "fourier/tile_transform.hpp"

namespace eigenstep {

/// One coil's share of AᴴA on a tile: S̄ Eᴴ E S, where E is the transform and the sampling. It never changes.
template <class Real>
class CoilNormal {
 public:
  virtual ~CoilNormal() = default;

  /// A tile of x is [band][coefficient][set], and one of a coil's maps is [band][set].
  virtual Index bands() const { return 1; }
  virtual Index coefficients() const { return 1; }
  virtual Index workspace_size(int threads) const = 0;

  /// y += S̄ Eᴴ E S x, where x and y are whole tiles. Several threads may call it, each with its own
  /// workspace.
  virtual void add(Index tile, CoilMaps<Real> maps, const Pack<Real>* x, Pack<Real>* y,
                   Workspace<Real> workspace) const = 0;

  /// y += the part of the product that belongs to no coil. If there is one, it is linear over the reals only.
  virtual void add_constraint(Index /*tile*/, const Pack<Real>* /*x*/, Pack<Real>* /*y*/) const {}
  virtual bool has_constraint() const { return false; }
};

/// That of plain SENSE, where Eᴴ E = Fᴴ W F.
template <class Real>
class Convolution final : public CoilNormal<Real> {
 public:
  Convolution(const Tiling& tiling, TransferFunction<Real> transfer)
      : transform_(tiling, quick_grid(transfer.grid, tiling.extent())),
        weights_(transform_.arrange(with_quick_lengths(std::move(transfer), tiling.extent()))) {}

  Index workspace_size(int threads) const override { return transform_.workspace_size(threads); }
  void add(Index /*tile*/, CoilMaps<Real> maps, const Pack<Real>* x, Pack<Real>* y,
           Workspace<Real> workspace) const override {
    transform_.add_normal(weights_.data(), maps, x, y, workspace);
  }

 private:
  TileTransform<Real> transform_;
  Buffer<Weights<Real>> weights_;
};

}  // namespace eigenstep
