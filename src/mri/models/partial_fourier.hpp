// Partial Fourier. The symmetric centre of k-space gives the image's phase p, and the penalty μ‖Im(p̄ x)‖²
// makes the side that was sampled stand in for the one that was not (Bydder and Robson, 2005).
#pragma once

#include <eigenstep/scan.hpp>

#include "mri/models/modelled_encoding.hpp"

namespace eigenstep {

class PartialFourier {
 public:
  /// Finds the axes that are sampled further on one side.
  PartialFourier(const Scan& scan, Remarks& remarks);

  bool is_needed() const { return reach_ != Extent{}; }

  /// Reconstructs the symmetric centre, and adds the penalty to the encoding's normal product. Every rank of
  /// the encoding calls it.
  template <class Real>
  void constrain(ModelledEncoding<Real>& encoding, const ArraySource& maps, Index maps_image) const;

 private:
  /// Both are squeezed. `reach_` is the first frequency beyond the symmetric part of a one-sided axis, and
  /// 0 for the other axes.
  Extent grid_, reach_{};
  /// The share of the grid between the outermost samples.
  double covered_ = 1;
};

}  // namespace eigenstep
