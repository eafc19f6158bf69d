// Where the readouts of a Cartesian scan lie in k-space, and the grid to solve on.
#pragma once

#include <algorithm>
#include <limits>

#include "raw/geometry.hpp"

namespace eigenstep::io {

/// The frequencies that were acquired along one axis, counted from the centre of k-space.
struct FrequencyRange {
  Index lowest = std::numeric_limits<std::int32_t>::max(), highest = std::numeric_limits<std::int32_t>::min();

  void include(Index k) {
    lowest = std::min(lowest, k);
    highest = std::max(highest, k);
  }
  Index width() const { return highest - lowest + 1; }
  /// The length of the shortest grid that holds them about its centre, ⌊N/2⌋.
  Index grid_length() const { return std::max(-2 * lowest, 2 * highest + 1); }

  /// The index of k on a grid, or -1. On a grid of voxels k and k ± N are one frequency, so what lies past
  /// an edge wraps round, unless the range is too wide for that.
  Index place(Index k, Index length) const {
    const Index index = k + length / 2;
    if (index >= 0 && index < length) return index;
    return width() <= length ? (index % length + length) % length : -1;
  }
};

/// From the counter of a line or a partition to its frequency.
struct PhaseAxis {
  Index centre = 0;
  /// Counters from half of this on stand for negative ones.
  Index period = Index{1} << 17;
  FrequencyRange range;

  Index operator()(Index counter) const {
    return (2 * counter >= period ? counter - period : counter) - centre;
  }
};

struct ReadAxis {
  /// The header's count of samples.
  Index stated_length = 1;
  /// Whether a reversed line's centre sample counts in the order of storage, and not of k-space.
  bool reversed_centre_is_as_stored = false;

  /// The frequency of the first sample that is kept, once a reversed line has been turned round.
  Index first_frequency(const Acquisition& head) const;
};

struct CartesianLayout {
  /// What is solved for. Along the readout, that is without the oversampling.
  Extent grid;
  /// The readout's grid with the oversampling.
  Index encoded_samples;
  ReadAxis read;
  std::array<PhaseAxis, 2> image, calibration;
  /// Set if the samples lie on the gradient's ramps. They are regridded to `encoded_samples`.
  std::optional<ReadoutGradient> ramps;
  /// The header's grids. Its voxels may be smaller than those of `grid`.
  Grids grids;
};

/// Settles from the data what the header leaves open, and completes the sorting's encoding with that.
CartesianLayout lay_out(const RawData& raw, Sorting& sorting);

}  // namespace eigenstep::io
