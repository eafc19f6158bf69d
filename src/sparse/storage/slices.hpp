// The packed form of a block of rows, and its product.
//
// A product is bound by the bytes that it reads, and compressed rows take 12 an entry in double precision.
// Here rows go in slices of eight, one to a vector lane, and a slice takes the first of these forms that
// fits:
//
//   diagonals  Eight consecutive rows whose entries lie on a few diagonals. Each diagonal has one index, and
//              x is loaded without a gather: 8.5 bytes an entry.
//   narrow     Eight rows of about one length. Each column is a 16-bit step from the one before: 10 bytes.
//   wide       The same with 32-bit steps: 12 bytes.
//   single     One row, too long to share a slice without much padding.
//
// Indices and values that repeat, as those of a structured grid do, are stored once. In every form a row is
// summed from zero in column order, and padding adds only zeros, so the form never changes a result's bits.
#pragma once

#include <cstdint>

#include "sparse/storage/row_block.hpp"
#include "sparse/storage/shared_store.hpp"

namespace eigenstep {

inline constexpr int slice_rows = 8;

enum class SliceForm : std::int32_t { diagonals, narrow, wide, single };

template <class Scalar>
struct Slice {
  /// values[step * slice_rows + lane], or values[step] for a single row.
  const Scalar* values;
  /// Narrow and wide: the lanes' Starts, then the steps to their next columns, laid out as the values are.
  /// Otherwise lane 0's column at each step, as 32-bit offsets.
  const void* indices;
  SliceForm form;
  std::int32_t steps;
  /// Lane 0's row in the block, for diagonals and a single row.
  std::int32_t row;
  /// What the offsets of diagonals are counted from. It and all other indices count from the block's origin.
  std::int32_t origin;
};

template <class Scalar>
struct PackedBlock {
  std::span<const Slice<Scalar>> slices;
  /// How many are of diagonals. They come first.
  Index diagonal_slices = 0;
  /// The block's first stored column. Counting from it lets blocks that are translates share their slices.
  Index origin = 0;
  /// The highest column of the other slices, counted from the origin.
  Index reach = 0;
  Index rows = 0;
};

/// Packs blocks, and owns their storage. Each thread has its own, so it is the first to touch what it will
/// read.
template <class Scalar>
class BlockPacker {
 public:
  /// `columns` is the length of the vector that the block will multiply, and is below 2³¹.
  PackedBlock<Scalar> pack(const RowBlock<Scalar>& block, Index columns);

  Index bytes() const { return value_store_.bytes() + index_store_.bytes() + slice_store_.bytes(); }

 private:
  bool pack_translates(const RowBlock<Scalar>& block, Index first_row);
  bool pack_diagonals(const RowBlock<Scalar>& block, Index first_row, Index columns);
  void pack_scattered(const RowBlock<Scalar>& block);
  template <class Step>
  void pack_lanes(const RowBlock<Scalar>& block, std::span<const std::int16_t> rows, SliceForm form);
  void pack_single(const RowBlock<Scalar>& block, Index row);
  void add_slice(SliceForm form, Index steps, Index row, Index origin, const void* indices);

  SharedStore value_store_, index_store_, slice_store_;

  // The block being packed.
  Index origin_ = 0;
  std::vector<Slice<Scalar>> slices_;
  std::vector<std::int16_t> scattered_rows_;
  std::vector<Scalar> values_;
  std::vector<std::int32_t> offsets_;
  std::vector<std::byte> lane_indices_;
};

/// y = block · x.
template <class Scalar>
void multiply(const PackedBlock<Scalar>& block, const Scalar* x, Scalar* y);

/// The rows that were packed.
template <class Scalar>
void unpack(const PackedBlock<Scalar>& block, RowBlock<Scalar>& rows);

/// values[row] is the entry in columns[row], or zero.
template <class Scalar>
void pick_entries(const PackedBlock<Scalar>& block, const Index* columns, Scalar* values);

}  // namespace eigenstep
