#pragma once

#include "sparse/matrix/entry_list.hpp"
#include "sparse/storage/partition.hpp"
#include "sparse/storage/row_block.hpp"

namespace eigenstep {

/// Turns entries that lie anywhere into each rank's rows, by a counting sort in two stages. The first puts
/// them in buckets of one block of rows, which is all that sending them needs. The second sorts a bucket as
/// its rows are asked for, in cache. Every rank must make every call but `get_rows`.
template <class Scalar>
class SortedEntries {
 public:
  /// It adds the mirror images that the list's symmetry implies, and frees the list as it goes.
  SortedEntries(EntryList<Scalar> list, Communicator ranks);

  /// A partition of the rows with about equal work on all ranks.
  Space balanced_rows() const;

  /// Sends the entries to their owners. This rank is to have the rows `own`.
  void deliver(Range own);

  /// A RowSource, for delivered rows.
  void get_rows(Index first, Index count, RowBlock<Scalar>& block) const;

 private:
  struct Item {
    /// column · block_rows + the row's place in its bucket
    std::size_t key;
    Scalar value;
  };
  /// Consecutive buckets from one rank.
  struct Parcel {
    Index first_bucket = 0;
    std::vector<Index> starts;
    Buffer<Item> items;
  };

  void fill_buckets(EntryList<Scalar>& list);

  Communicator ranks_;
  Index rows_;
  std::vector<Parcel> parcels_;
};

/// The matrix of the list's entries, with its rows and columns shared by their counts of entries.
template <class Scalar>
SparseMatrix<Scalar> assemble(EntryList<Scalar> list, const Communicator& ranks);

/// The same on given spaces.
template <class Scalar>
SparseMatrix<Scalar> assemble(EntryList<Scalar> list, const Space& range, const Space& domain);

}  // namespace eigenstep
