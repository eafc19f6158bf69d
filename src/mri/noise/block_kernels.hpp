// The vector code of dense elimination. A block is sixteen packs: its rows, with a column in each lane.
#pragma once

#include "fourier/pack.hpp"

namespace eigenstep {

struct BlockKernels {
  using Row = Pack<double>;

  /// block −= leftᴴ · right, where both have `depth` rows. It may leave out the rows from `rows` on.
  void (*subtract_product)(const Row* left, const Row* right, Index depth, Row* block, Index rows);

  /// One step of Gauss-Jordan elimination on the first `rows` rows of a block, whose row `k` it divides by
  /// pivot_row[k]. The multipliers are the conjugates of `pivot_row`.
  void (*eliminate)(const Row& pivot_row, Index k, Row* block, Index rows);
};

/// For the widest vectors that the processor has, up to `widest_bits`.
BlockKernels block_kernels(int widest_bits = 512);

}  // namespace eigenstep
