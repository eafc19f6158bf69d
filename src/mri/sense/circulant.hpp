#pragma once

#include "mri/sense/sense_operator.hpp"

namespace eigenstep {

/// A preconditioner for a trajectory that crowds some parts of k-space, as spokes crowd its centre.
/// With R for the maps' root sum of squares and C for the smooth density of the samples, AᴴA ≈ R Fᴴ C F R. So
///
///   M = B Fᴴ (C + f)⁻¹ F B,   B = (R² + λ / f)^(-1/2).
///
/// The floor f keeps it from magnifying what was hardly sampled. It changes the path, and never the
/// objective. It costs a quarter of one coil's product in 2D and an eighth in 3D, and every rank computes all
/// of it.
template <class Real>
class CirculantPreconditioner final : public Operator<Real> {
 public:
  /// `model` and `normal` are of a single tile, and must outlive it. `maps` and `image` are the model's.
  CirculantPreconditioner(const Multiplier<float>& density, const SenseModel<Real>& model,
                          const SenseOperator<Real>& normal, const ArraySource& maps, Index image);

  /// `lambda` is for the maps as the model holds them.
  void set_lambda(double lambda);

  const Space& space() const override { return model_.space(); }
  void apply(std::span<const Real> r, std::span<Real> z) const override;

 private:
  const SenseModel<Real>& model_;
  const SenseOperator<Real>& normal_;
  Multiplier<Real> density_;
  /// R², for each set, in the real parts.
  Buffer<Pack<Real>> energies_;
  double mean_density_ = 0;
  /// Where R is not zero.
  double mean_energy_ = 0;

  TileTransform<Real> transform_;
  Buffer<Weights<Real>> weights_;
  /// B, as the maps of one coil.
  Buffer<Pack<Real>> balance_;
  int threads_;
  mutable Buffer<Pack<Real>> product_, workspace_;
};

}  // namespace eigenstep
