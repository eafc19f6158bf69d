// Off-resonance: a voxel at f hertz adds the phase exp(−2πi f t) to the sample taken at time t.
#pragma once

#include <eigenstep/scan.hpp>

#include "mri/models/encoding.hpp"
#include "mri/models/signal_terms.hpp"

namespace eigenstep {

class OffResonance {
 public:
  /// `tolerance` is the solver's, and decides the number of time segments. Throws Error, with both shapes,
  /// for a field map or times that do not fit the scan.
  OffResonance(const Scan& scan, const Extent& grid, double tolerance, Remarks& remarks);

  /// Only the field inside the maps of each slice counts. Call it before `add_to`.
  void restrict_to(const ArraySource& maps, Remarks& remarks);

  /// Whether the times vary along an axis of the k-space.
  bool varies_along(int axis) const { return times_shape_[axis] > 1; }

  /// `slices` has one for each band, and `echoes` one for each frame.
  void add_to(SignalTerms& terms, std::span<const SamplePlace> places, std::span<const Index> slices,
              std::span<const Index> echoes) const;

 private:
  void read_times(const Scan& scan, Remarks& remarks);
  void judge_field(std::vector<float> inside, Remarks& remarks) const;

  std::string name_;
  Extent samples_;
  /// In seconds. An axis along which they are constant is 1 long.
  Shape times_shape_;
  std::vector<double> times_;
  double duration_ = 0, accuracy_;
  /// grid x slices, in hertz, and NaN outside the maps.
  Array field_;
};

}  // namespace eigenstep
