// Which rank owns which rows.
#pragma once

#include <eigenstep/space.hpp>

#include <algorithm>
#include <vector>

namespace eigenstep {

/// The indices from `first` up to, but not including, `last`.
struct Range {
  Index first = 0;
  Index last = 0;

  Index size() const { return last - first; }
  bool empty() const { return last == first; }
  bool contains(Index index) const { return index >= first && index < last; }
};

inline Range overlap(Range a, Range b) {
  const Index first = std::max(a.first, b.first);
  return {first, std::max(first, std::min(a.last, b.last))};
}

constexpr Index divide_up(Index count, Index group) { return (count + group - 1) / group; }

/// This rank's part of a space, in scalars.
Range own_scalars(const Space& space);
Index scalar_count(const Space& space);

/// A space of `size` scalars in whole blocks, shared so that the ranks have about equal work. `entries` are
/// this rank's counts of entries in each block of rows. Every rank must call this.
Space balanced_space(Index size, Field field, std::vector<std::int64_t> entries, const Communicator& ranks);

/// Gives each rank the count that is meant for it, and returns those that are meant for this one.
std::vector<Index> exchange_counts(std::span<const Index> counts, const Communicator& ranks);

/// Throws Error, on every rank, for a matrix with no rows or columns, or one whose vectors could not be held.
void check_matrix_size(Index rows, Index columns, std::size_t scalar_bytes, const Communicator& ranks);

}  // namespace eigenstep
