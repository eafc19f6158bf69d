// Samples that were taken while the readout gradient rose and fell lie closer together than the others.
#pragma once

#include <array>
#include <vector>

#include "io/acquisitions/acquisitions.hpp"

namespace eigenstep::io {

/// A value of the even grid, as a weighted sum of the samples from `first` on.
struct RampStencil {
  static constexpr Index taps = 16;
  /// Each twice, for the real and the imaginary part.
  alignas(32) std::array<float, 2 * taps> weights;
  Index first;
};

/// Interpolates such a readout to evenly spaced frequencies, two to each cycle per field of view.
class RampRegridding {
 public:
  /// The `samples` together span `resolution` cycles per field of view.
  RampRegridding(const ReadoutGradient& lobe, Index samples, Index resolution);

  Index length() const { return std::ssize(stencils_[0]); }

  /// `in` is a readout as it is stored. `out` gets length() = 2 · resolution values, from the lowest
  /// frequency up.
  void operator()(const Complex* in, bool is_reversed, Complex* out) const;

  /// The scanner centres the image by demodulating at a constant frequency, which is right only on the flat
  /// top. These factors, one a sample, mend that for an image centre at `offset` fields of view from the
  /// isocentre.
  void off_centre_factors(double offset, bool is_reversed, Complex* factors) const;

  /// The variance of the noise within the field of view, relative to a sample's.
  double noise_gain() const;

 private:
  RampStencil stencil_at(double frequency) const;

  /// Of the samples of a forward line, in cycles per field of view.
  std::vector<double> frequencies_;
  /// The distance between samples on the flat top.
  double step_;
  /// For forward and for reversed lines.
  std::array<std::vector<RampStencil>, 2> stencils_;
};

}  // namespace eigenstep::io
