// Lines that were acquired more than once. They may be averages, or belong to different images.
#pragma once

#include "raw/sorting.hpp"

namespace eigenstep::io {

/// What tells images apart that the usual counters do not.
struct HiddenImages {
  /// User counters by their number, and 8 for the segment. There are at most four.
  std::vector<int> counters;
  bool by_position = false;

  std::uint64_t counter_label(const Acquisition& head) const;
  std::uint64_t slice_label(const Acquisition& head) const;
  /// Such as "idx.user[2] and idx.segment".
  std::string counter_names() const;
};

/// A counter or a position counts if each of its values has about the same lines.
HiddenImages find_hidden_images(const RawData& raw, const Selection& selection);

/// Warns if the repeats of a line near the centre of k-space, in any of a few images, differ by more than
/// their noise. Their mean is then not an image of the object.
void check_repeats(const RawData& raw, Sorting& sorting, const std::array<Index, 2>& centre);

}  // namespace eigenstep::io
