// The one form that all the richer signal models take. Sample j of a coil with maps S is
//
//   y_j = Σ_band Σ_k w_j(band, k) Σ_l g_l(t_j) F_j(c_l,band · S_band x_band,k),
//
// where w_j is a basis' entry times a CAIPI phase, and the sum over l stands for exp(−2πi f t_j).
#pragma once

#include <eigenstep/array.hpp>

#include <cstdint>
#include <numbers>
#include <vector>

#include "mri/models/time_segments.hpp"

namespace eigenstep {

/// exp(−2πi turns).
inline std::complex<double> turned_back(double turns) {
  return std::polar(1.0, -2 * std::numbers::pi * (turns - std::rint(turns)));
}

/// The terms of one problem. The defaults are those of plain SENSE, and each model fills in its own.
struct SignalTerms {
  /// A sample's rows in the tables below.
  struct Sample {
    std::int32_t frame, line, time;
  };
  std::vector<Sample> samples;

  Index coefficients = 1, bands = 1, sets = 1;
  /// [frame][coefficient] and [line][band].
  std::vector<std::complex<double>> basis{1.0}, band_phases{1.0};

  /// grid x 1 x bands, in hertz from a centre frequency f₀. With it, c_l = exp(−2πi field · node_l).
  Array field;
  /// g_l(t) is exp(−2πi f₀ t), which this holds for each time, times the weight of `forward`.
  std::vector<std::complex<double>> demodulation{1.0};
  /// The normal product has segments of its own, for the differences of two voxels' frequencies.
  TimeSegments forward, normal;

  /// The images that are coupled, [band][coefficient].
  Index order() const { return bands * coefficients; }
  std::complex<double> weight(const Sample& sample, Index image) const {
    return basis[sample.frame * coefficients + image % coefficients] *
           band_phases[sample.line * bands + image / coefficients];
  }
  std::complex<double> weight(const Sample& sample, Index image, Index segment) const {
    return weight(sample, image) * demodulation[sample.time] * forward.weight(segment, sample.time);
  }
};

/// For the summary, a phrase each, and for the user's attention, a sentence each.
struct Remarks {
  std::vector<std::string> notes, warnings;
};

/// The distance between the images that are neighbours along an axis.
inline Index image_stride(const Shape& shape, int along) {
  Index stride = 1;
  for (int d = axis::echo; d < along; ++d) stride *= shape[d];
  return stride;
}

inline Index position_along(const Shape& shape, int along, Index image) {
  return image / image_stride(shape, along) % shape[along];
}

/// What an image of `from` becomes if it is put at `position` along an axis that is made `length` long.
inline Index moved_image(const Shape& from, Index image, int along, Index length, Index position) {
  const Index stride = image_stride(from, along);
  return image % stride + stride * (position + length * (image / stride / from[along]));
}

}  // namespace eigenstep
