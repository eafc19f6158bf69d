#pragma once

#include <eigenstep/array.hpp>

namespace eigenstep {

/// The lengths other than 1 first, in their order. An array of either extent has the same layout.
constexpr Extent squeezed(const Extent& extent) {
  Extent moved{1, 1, 1};
  int count = 0;
  for (const Index length : extent) {
    if (length != 1) moved[count++] = length;
  }
  return moved;
}

/// The points p of a grid with first[d] ≤ p[d] < first[d] + extent[d].
struct Box {
  Extent first{0, 0, 0};
  Extent extent{1, 1, 1};

  Index size() const { return extent[0] * extent[1] * extent[2]; }

  /// Where a point lies in an array that holds this box, first axis fastest.
  Index offset(const Extent& point) const {
    return point[0] - first[0] + extent[0] * (point[1] - first[1] + extent[1] * (point[2] - first[2]));
  }

  Extent point(Index offset) const {
    return {first[0] + offset % extent[0], first[1] + offset / extent[0] % extent[1],
            first[2] + offset / extent[0] / extent[1]};
  }

  /// Calls visit(point) in the order of the offsets.
  template <class Visit>
  void for_each(Visit visit) const {
    for (Index z = first[2]; z < first[2] + extent[2]; ++z) {
      for (Index y = first[1]; y < first[1] + extent[1]; ++y) {
        for (Index x = first[0]; x < first[0] + extent[0]; ++x) visit(Extent{x, y, z});
      }
    }
  }
};

}  // namespace eigenstep
