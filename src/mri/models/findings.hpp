// What the checks find out about one image. It is plain data, which ranks share and checkpoints keep.
#pragma once

#include <eigenstep/types.hpp>

#include <cstdint>

namespace eigenstep {

/// What the samples of an image seem to be.
enum class SampleKind : std::int64_t { kspace, real_values, magnitudes, images, spokes, unshifted };

struct SampleFindings {
  SampleKind kind;
  Index spikes;
  /// The largest spike's index among the image's points, and its size over that of the largest other sample.
  Index spike_point;
  double spike_size;
};

/// In the caller's units.
struct DataFit {
  /// ‖y‖², and the count of y's complex entries.
  double data_energy, samples;
  /// ‖x‖², ‖A x‖² and ‖Aᴴy‖². All three are 0 if the image was not measured.
  double image_energy, predicted_energy, rhs_energy;
  /// ‖A x − y‖², less a generous estimate of the part that the penalty causes.
  double misfit;
};

struct Findings {
  SampleFindings samples;
  DataFit fit;
};

}  // namespace eigenstep
