// The inverse comes from the sweep operator (Goodnight, 1979), which keeps the matrix Hermitian. With the
// pivot d = a_kk it takes a_ij −= a_ik a_kj / d, divides the rest of row and column k by d, and sets
// a_kk = −1 / d. Sixteen pivots are taken on their own rows first, and then at once on all other rows.
#include "mri/noise/block_matrix.hpp"

#include <algorithm>

namespace eigenstep {
namespace {

void conjugate_transpose(const BlockMatrix::Row* from, BlockMatrix::Row* to) {
  for (Index i = 0; i < lanes; ++i) {
    for (Index j = 0; j < lanes; ++j) to[i].set(j, std::conj(from[j].get(i)));
  }
}

}  // namespace

BlockMatrix::BlockMatrix(Index largest_order, BlockKernels kernels)
    : kernels_(kernels),
      rows_(packs_for(largest_order) * (packs_for(largest_order) + 1) / 2 * lanes),
      pivot_rows_(packs_for(largest_order) * lanes),
      divided_rows_(pivot_rows_.size()) {}

void BlockMatrix::assign_negative_gram(const Row* rows, Index depth, Index order) {
  order_ = order;
  for (Index I = 0; I < packs_for(order); ++I) {
    for (Index J = 0; J <= I; ++J) {
      std::fill_n(block(I, J), lanes, Row{});
      kernels_.subtract_product(rows + I * depth, rows + J * depth, depth, block(I, J), rows_in(I));
    }
  }
}

bool BlockMatrix::negate_and_invert() {
  const Index blocks = packs_for(order_);
  for (Index K = 0; K < blocks; ++K) {
    if (!sweep_diagonal_block(K)) return false;
    for (Index J = 0; J < blocks; ++J) {
      if (J != K) sweep_panel(K, J);
    }
    for (Index I = 0; I < blocks; ++I) {
      for (Index J = 0; I != K && J <= I; ++J) {
        if (J == K) continue;
        kernels_.subtract_product(&pivot_rows_[I * lanes], &divided_rows_[J * lanes], rows_in(K), block(I, J),
                                  rows_in(I));
      }
    }
  }
  return true;
}

bool BlockMatrix::sweep_diagonal_block(Index K) {
  Row* rows = block(K, K);
  for (Index k = 0; k < rows_in(K); ++k) {
    const Row& pivot_row = pivot_rows_[K * lanes + k] = rows[k];
    if (!(pivot_row.re[k] > 0)) return false;
    // With this in the place of column k, plain elimination leaves there what the sweep asks for.
    for (Index row = 0; row < rows_in(K); ++row) rows[row].set(k, row == k ? -1 : 0);
    kernels_.eliminate(pivot_row, k, rows, rows_in(K));
  }
  return true;
}

/// The rows of block K, in the columns of block J.
void BlockMatrix::sweep_panel(Index K, Index J) {
  std::array<Row, lanes> transposed;
  Row* rows = J < K ? block(K, J) : transposed.data();
  if (J > K) conjugate_transpose(block(J, K), rows);
  for (Index k = 0; k < rows_in(K); ++k) {
    pivot_rows_[J * lanes + k] = rows[k];
    kernels_.eliminate(pivot_rows_[K * lanes + k], k, rows, rows_in(K));
    divided_rows_[J * lanes + k] = rows[k];
  }
  if (J > K) conjugate_transpose(rows, block(J, K));
}

void BlockMatrix::squared_row_norms(std::span<double> sums) {
  std::fill_n(sums.begin(), packs_for(order_) * lanes, 0);
  for (Index row = 0; row < order_; ++row) {
    std::array<double, lanes> of_lanes{};
    for (Index J = 0; J <= row / lanes; ++J) {
      const Row& entries = part(row, J);
      const double mirrored = J < row / lanes ? 1 : 0;
      for (Index lane = 0; lane < lanes; ++lane) {
        const double square = entries.re[lane] * entries.re[lane] + entries.im[lane] * entries.im[lane];
        of_lanes[lane] += square;
        sums[J * lanes + lane] += mirrored * square;
      }
    }
    for (const double sum : of_lanes) sums[row] += sum;
  }
}

}  // namespace eigenstep
