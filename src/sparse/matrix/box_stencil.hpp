#pragma once

#include "sparse/matrix/box_order.hpp"
#include "sparse/storage/halo.hpp"

namespace eigenstep {

/// Stencil7 on vectors whose blocks are in a BoxOrder.
template <class Real>
class BoxStencil final : public Operator<Real> {
 public:
  /// Every rank must call this.
  BoxStencil(const BoxOrder& order, const Communicator& ranks, const StencilWeights& weights = {});

  const BoxOrder& order() const { return order_; }
  const Grid& grid() const { return order_.grid(); }
  const StencilWeights& weights() const { return weights_; }

  const Space& space() const override { return space_; }
  void apply(std::span<const Real> x, std::span<Real> y) const override;
  void apply_dot(std::span<const Real> x, std::span<Real> y, ExactSum& sum) const override;

 private:
  /// What one of this rank's blocks reads.
  struct Stencil {
    /// Its first point on the grid.
    Index first;
    /// The run at each offset lies in up to two blocks. One of this rank's is given by its local index, and
    /// block g of `ghosts_` by −1 − g.
    std::array<std::array<std::int32_t, 2>, 7> sources;
    bool needs_halo;
  };

  /// Returns the elements of other ranks that this one reads.
  std::vector<Index> plan_blocks();
  void multiply(std::span<const Real> x, std::span<Real> y, ExactSum& sum, bool with_dot) const;
  void multiply_block(Block block, const Real* x, Real* y) const;

  BoxOrder order_;
  StencilWeights weights_;
  Space space_;
  std::vector<Stencil> stencils_;
  mutable Halo halo_;
  /// A block of zeros, and then other ranks' blocks, of which only the halo is filled in.
  mutable Buffer<Real> ghosts_;
  /// Where each element of the halo goes.
  std::vector<Index> ghost_places_;
};

}  // namespace eigenstep
