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
  bool operator==(const Range&) const = default;

  struct Iterator {
    Index index;
    Index operator*() const { return index; }
    void operator++() { ++index; }
    bool operator!=(Iterator end) const { return index < end.index; }
  };
  Iterator begin() const { return {first}; }
  Iterator end() const { return {last}; }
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

/// The messages that take an array from one partition to another. Every rank must construct it and move.
class Redistribution {
 public:
  /// This rank has the elements `own` and wants the elements `wanted`. Several ranks may want the same.
  Redistribution(Range own, Range wanted, const Communicator& ranks);

  /// Without the copy from this rank to itself.
  Redistribution between_ranks() const;
  /// For the entries of compressed rows, given their starts in both partitions.
  Redistribution of_entries(std::span<const Index> own_starts, std::span<const Index> wanted_starts) const;

  template <class T>
  void move(const T* own, T* wanted) const {
    move_bytes(own, wanted, sizeof(T));
  }
  template <class T>
  void move_back(const T* wanted, T* own) const {
    move_back_bytes(wanted, own, sizeof(T));
  }
  void move_bytes(const void* own, void* wanted, Index bytes_each) const {
    transfer(sent_, own, received_, wanted, bytes_each);
  }
  void move_back_bytes(const void* wanted, void* own, Index bytes_each) const {
    transfer(received_, wanted, sent_, own, bytes_each);
  }

 private:
  /// Local elements, and the rank at their message's other end.
  struct Piece {
    int rank;
    Range elements;
  };

  void transfer(const std::vector<Piece>& sent, const void* from, const std::vector<Piece>& received,
                void* to, Index bytes_each) const;

  Communicator ranks_;
  std::vector<Piece> sent_, received_;
  mutable std::vector<Communicator::Outgoing> outgoing_;
  mutable std::vector<Communicator::Incoming> incoming_;
};

/// Throws Error, on every rank, for a matrix with no rows or columns, or one whose vectors could not be held.
void check_matrix_size(Index rows, Index columns, std::size_t scalar_bytes, const Communicator& ranks);

}  // namespace eigenstep
