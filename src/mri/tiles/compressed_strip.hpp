#pragma once

#include <optional>

#include "core/inexact_operator.hpp"
#include "mri/models/sense_operator.hpp"
#include "mri/tiles/column_compression.hpp"

namespace eigenstep {

/// AᴴA + λI on one strip at a time, with each column's coils compressed. It serves CG's steps, while the
/// residual that decides is that of all the coils.
template <class Real>
class CompressedStrip final : public InexactOperator<Real> {
 public:
  /// Whether an image has strips, with enough coils, and takes enough steps to repay their compression.
  static bool pays(const SenseModel<Real>& model, const Encoding<Real>& encoding);

  /// `model` and `exact` must outlive it.
  CompressedStrip(const SenseModel<Real>& model, const SenseOperator<Real>& exact);

  /// As SenseOperator's, for a solve to this tolerance.
  void select(Index tile, double lambda, double tolerance);

  const Space& space() const override { return exact_.space(); }
  void apply(std::span<const Real> x, std::span<Real> y) const override;
  const Operator<Real>& exact() const override { return exact_; }

 private:
  const SenseModel<Real>& model_;
  const SenseOperator<Real>& exact_;
  Index tile_ = 0;
  Real lambda_ = 0;
  AllowedLoss loss_{};
  /// The first product finds them, since a good first guess needs none. 0 stands for the exact operator.
  mutable std::optional<Index> virtual_coils_;
  mutable ColumnCompression<Real> compression_;
  mutable Buffer<Pack<Real>> workspace_;
};

}  // namespace eigenstep
