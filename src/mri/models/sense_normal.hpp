#pragma once

#include "mri/models/sense_operator.hpp"

namespace eigenstep {

/// The fused AᴴA + λI of SENSE on whole images in their natural layout, set after set. It packs x, applies
/// the product to each tile while that tile's maps are in cache, and unpacks the result. On several ranks the
/// model must have one tile.
template <class Real>
class SenseNormal : public Operator<Real> {
 public:
  /// `encoding` is needed only for `adjoint`.
  SenseNormal(SenseModel<Real> model, double lambda, const Encoding<Real>* encoding = nullptr);
  SenseNormal(const SenseNormal&) = delete;
  SenseNormal& operator=(const SenseNormal&) = delete;

  const Space& space() const final { return space_; }
  void apply(std::span<const Real> x, std::span<Real> y) const final;

  /// b = Aᴴ y, for the samples as the encoding holds them.
  void adjoint(const Encoding<Real>& encoding, std::span<Real> b) const;

 private:
  using TileProduct =
      FunctionRef<void(const SenseOperator<Real>&, std::span<const Real> x, std::span<Real> y)>;

  /// y = factor times the product's results on all tiles.
  void on_tiles(TileProduct product, double factor, std::span<Real> y) const;
  void plan_messages();

  SenseModel<Real> model_;
  double lambda_;
  Index voxels_;
  Space space_;
  /// One for each thread that takes tiles.
  mutable std::vector<SenseOperator<Real>> normals_;
  /// `whole_` is all ranks' parts of a vector, and is empty on one rank.
  mutable Buffer<Real> whole_, packed_x_, packed_y_;
  std::vector<Communicator::Outgoing> outgoing_;
  std::vector<Communicator::Incoming> incoming_;
};

}  // namespace eigenstep
