// Frame t of a series is Σ_k Φ_tk α_k, and the few images α_k are what is solved for.
#pragma once

#include <eigenstep/scan.hpp>

#include "mri/models/encoding.hpp"
#include "mri/models/signal_terms.hpp"

namespace eigenstep {

class Subspace {
 public:
  /// Throws Error, with both shapes, for a basis that does not fit the scan.
  Subspace(const Scan& scan, Remarks& remarks);

  /// Of the echoes or of the time points.
  int frame_axis() const { return axis_; }
  Index frames() const { return frames_; }
  Index coefficients() const { return coefficients_; }

  /// The scan with its frames joined into one image. The spokes of a non-Cartesian scan follow one another. A
  /// point of a grid has the sample of the last frame that took it.
  Scan joined(const Scan& scan) const;
  /// The joined scan with about the k-space of α_0, which has a fully sampled centre where no frame does.
  Scan first_coefficient(const Scan& scan) const;

  void add_to(SignalTerms& terms, std::span<const SamplePlace> places) const;
  /// From images whose sets are [coefficient][set] to the frames, or to the coefficients along their axis.
  Array expand(const Array& solved) const;

 private:
  void check_columns(const std::string& name, Remarks& remarks) const;

  int axis_;
  Index frames_, coefficients_ = 0;
  bool keeps_coefficients_;
  /// [frame][coefficient].
  std::vector<std::complex<double>> basis_;
};

}  // namespace eigenstep
