#pragma once

#include <eigenstep/operator.hpp>

#include <optional>

#include "mri/models/model.hpp"
#include "mri/models/slab_exchange.hpp"

namespace eigenstep {

/// AᴴA + λI on one tile at a time, with the scratch space for that. Where an image has several tiles, each
/// thread has one of these. Where it has one, the single operator shares the coils, or the slabs, over
/// threads and ranks.
template <class Real>
class SenseOperator final : public Operator<Real> {
 public:
  /// `model` must outlive it. `encoding` tells only how much space its adjoint needs, and may be null without
  /// one.
  SenseOperator(const SenseModel<Real>& model, const Encoding<Real>* encoding);
  SenseOperator(const SenseModel<Real>& model, const Encoding<Real>& encoding)
      : SenseOperator(model, &encoding) {}

  /// `lambda` is for the maps as the model holds them.
  void select(Index tile, double lambda);

  const Space& space() const override { return model_.space(); }
  void apply(std::span<const Real> x, std::span<Real> y) const override;

  /// b = Aᴴ y for the selected tile.
  void adjoint(const Encoding<Real>& encoding, std::span<Real> b) const;

  /// Σ_c |S_c|² for each voxel and set of the selected tile, in the real parts.
  void squared_maps(std::span<Real> sums) const;

  /// What a product here needs of all ranks' parts of x: the whole tile, or this rank's slab of each set. It
  /// is valid until the next product.
  const Real* whole(std::span<const Real> x) const;
  /// The way back, on several ranks.
  void keep_part(const Real* whole, std::span<Real> y) const;

 private:
  using AddCoil = FunctionRef<void(Index coil, Pack<Real>* sum, Workspace<Real>)>;

  /// y = λ x + Σ_coil, where x is whole or null.
  void sum_over_coils(const Real* x, AddCoil add_coil, std::span<Real> y) const;
  void sum_group(Index group, const Real* x, AddCoil add_coil, Real* sum, int thread) const;
  void add_groups(std::span<Real> y) const;
  void plan_messages();
  Real* group_sum(Index own_group) const { return group_sums_.data() + own_group * whole_size_; }

  const SenseModel<Real>& model_;
  Index whole_size_ = 2 * lanes * model_.sets() * model_.tiling().own_packs();
  std::optional<SlabExchange> slabs_;
  Index tile_ = 0;
  Real lambda_ = 0;

  /// Threads share out the groups of a plane's coils, but the planes of each coil of a volume.
  int threads_a_coil_;
  mutable std::vector<Buffer<Pack<Real>>> workspaces_;

  mutable Buffer<Real> group_sums_, received_sums_, whole_;
  /// This rank's part of each group's sum.
  std::vector<const Real*> terms_;
  std::vector<Communicator::Outgoing> sums_out_, parts_out_;
  std::vector<Communicator::Incoming> sums_in_, parts_in_;
};

}  // namespace eigenstep
