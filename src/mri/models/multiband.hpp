// Simultaneous multi-slice: y = P Σ_s exp(iφ_s(line)) F S_s x_s, for the slices s of a group.
#pragma once

#include <eigenstep/scan.hpp>

#include "mri/models/encoding.hpp"
#include "mri/models/signal_terms.hpp"

namespace eigenstep {

class Multiband {
 public:
  /// `one_frame` is a Cartesian scan's k-space to measure the CAIPI shift on, if the scan gives none.
  Multiband(const Scan& scan, const Extent& grid, const ArraySource& one_frame, Remarks& remarks);

  Index bands() const { return bands_; }
  /// Which of the image's slices a band of a group is.
  Index slice_of(Index group, Index band) const { return group + band * groups_; }

  /// Maps of every slice, as maps of every group whose sets are [band][set].
  std::shared_ptr<const ArraySource> group(std::shared_ptr<const ArraySource> maps) const;
  /// The way back, for images.
  Array separate(const Array& solved) const;

  void add_to(SignalTerms& terms, std::span<const SamplePlace> places) const;

 private:
  Index bands_, groups_;
  double shift_ = 0;
  /// Point p of the k-space is on line p / stride modulo `lines`, and the phases are 1 on line `origin`.
  Index stride_, lines_, origin_ = 0;
};

}  // namespace eigenstep
