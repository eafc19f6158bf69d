// A dense Hermitian matrix of up to some thousand rows, and its inverse.
#pragma once

#include <eigenstep/buffer.hpp>

#include <span>

#include "mri/noise/block_kernels.hpp"

namespace eigenstep {

/// It holds the blocks on and below the diagonal, padded with zeros. Eigen would do the same work several
/// times slower, since it is compiled for the oldest processors.
class BlockMatrix {
 public:
  using Row = BlockKernels::Row;

  explicit BlockMatrix(Index largest_order, BlockKernels kernels = block_kernels());

  /// Becomes −Vᴴ V, where entry (k, j) of V is lane j % 16 of rows[j / 16 · depth + k].
  void assign_negative_gram(const Row* rows, Index depth, Index order);

  /// Columns 16 J to 16 J + 15 of a row. They may not lie wholly above the diagonal.
  Row& part(Index row, Index J) { return block(row / lanes, J)[row % lanes]; }
  double& diagonal(Index i) { return part(i, i / lanes).re[i % lanes]; }

  /// Becomes −A⁻¹, in n³ / 2 complex multiplications. Returns false, with the matrix spoilt, unless A is
  /// positive definite.
  bool negate_and_invert();

  /// Σ_j |a_ij|² for each i. `sums` has room for whole packs.
  void squared_row_norms(std::span<double> sums);

 private:
  Row* block(Index I, Index J) { return &rows_[(I * (I + 1) / 2 + J) * lanes]; }
  Index rows_in(Index I) const { return std::min(lanes, order_ - I * lanes); }
  bool sweep_diagonal_block(Index K);
  void sweep_panel(Index K, Index J);

  BlockKernels kernels_;
  Index order_ = 0;
  Buffer<Row> rows_;
  /// For each column of blocks, the present block's pivot rows, before and after they are divided.
  Buffer<Row> pivot_rows_, divided_rows_;
};

}  // namespace eigenstep
