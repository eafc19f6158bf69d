// In EPI, gradient delays and eddy currents give reversed lines a phase along the readout that forward lines
// lack. Left in, it makes a ghost half a field of view away.
#pragma once

#include <map>

#include "raw/sorting.hpp"

namespace eigenstep::io {

/// offset + slope · x radians, with x in voxels from the centre of the readout.
struct LinearPhase {
  double offset = 0, slope = 0;
  /// The slope of the logarithm of a gain. A receiver's filter is mirrored between the two directions, so
  /// reversed lines need this and forward lines its opposite.
  double tilt = 0;
};

/// The navigators of each shot: a few lines through the centre of k-space, in both directions.
class Navigators {
 public:
  Navigators(const RawData& raw, const Sorting& sorting);

  bool empty() const { return shots_.empty(); }
  /// The acquisitions of the navigators that serve a line: the latest of its slice. It may be empty.
  std::span<const std::uint32_t> of(Index acquisition, const Acquisition& head) const;

 private:
  struct Shot {
    /// Into `acquisitions_`.
    std::uint32_t first, count;
  };
  std::vector<std::uint32_t> acquisitions_;
  /// By slice counter, and whether they belong to the calibration.
  std::map<std::pair<int, bool>, std::vector<Shot>> shots_;
};

/// For each coil, the phase that makes reversed navigators like forward ones. Both arguments are sums of
/// profiles, samples x coils. A coil with little signal gets the phase of all coils together.
std::vector<LinearPhase> phase_from_navigators(std::span<const Complex> forward,
                                               std::span<const Complex> reversed, Index coils);

/// The phase that removes the ghost of a fully sampled slice, found from the voxels that hold nothing else.
/// The arguments are its k-space with only the lines of one direction. Unless `is_corrected`, the phase may
/// be large. The result is empty if the image shows no such ghost.
std::optional<LinearPhase> phase_from_ghost(Array forward, Array reversed, bool is_corrected);

/// Fills samples x coils with exp(i (coil's phase + `common`)), times the gain of `common`.
void fill_phase_factors(std::span<const LinearPhase> coils, LinearPhase common, std::span<Complex> factors);

}  // namespace eigenstep::io
