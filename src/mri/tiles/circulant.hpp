// The preconditioner for SENSE. With R for the maps' root sum of squares and C for the smooth density of the
// samples, AᴴA ≈ R Fᴴ C F R. So
//
//   M = B Fᴴ (C + f)⁻¹ F B,   B = (R² + λ / f)^(-1/2).
//
// The floor f keeps it from magnifying what was hardly sampled. It changes the path, and never the objective.
// For a Cartesian scan it costs one coil's product; otherwise a quarter of that in 2D and an eighth in 3D.
#pragma once

#include "mri/models/sense_operator.hpp"

namespace eigenstep {

/// What the tiles of an image share of it.
template <class Real>
class Circulant {
 public:
  /// `model` must outlive it.
  Circulant(const TransferFunction<float>& density, const SenseModel<Real>& model);

  /// Finds R² on the tile that `normal` has selected. Every tile needs it once, before `set_lambda`.
  /// `scratch` is a vector of the tile.
  void measure(Index tile, const SenseOperator<Real>& normal, std::span<Real> scratch);

  /// `lambda` is for the maps as the model holds them. Every rank calls it.
  void set_lambda(double lambda);
  /// λ over the mean of R² inside the maps.
  double relative_lambda() const { return lambda_ / mean_energy_; }

  /// M on one tile at a time, with the scratch space for that. Where ranks share a tile by coils, each
  /// computes all.
  class Preconditioner final : public Operator<Real> {
   public:
    Preconditioner(const Circulant& shared, const SenseOperator<Real>& normal);
    void select(Index tile);

    const Space& space() const override { return normal_.space(); }
    void apply(std::span<const Real> r, std::span<Real> z) const override;

   private:
    const Circulant& shared_;
    const SenseOperator<Real>& normal_;
    /// B, as the maps of one coil.
    Buffer<Pack<Real>> balance_;
    int threads_;
    mutable Buffer<Pack<Real>> whole_product_, workspace_;
  };

 private:
  struct Energy {
    double sum = 0, voxels = 0;
  };

  Index start_of(Index tile) const { return model_.partition().own_index(tile) * packs_; }
  void find_means();

  const SenseModel<Real>& model_;
  /// Of a tile or this rank's slab, over all sets.
  Index packs_;
  TransferFunction<Real> density_;
  double mean_density_ = 0;
  /// R², for each of this rank's tiles and each set.
  Buffer<Weights<Real>> energies_;
  std::vector<Energy> tile_energies_;
  double mean_energy_ = 0, lambda_ = -1, floor_ = 0;

  TileTransform<Real> transform_;
  Buffer<Weights<Real>> weights_;
};

}  // namespace eigenstep
