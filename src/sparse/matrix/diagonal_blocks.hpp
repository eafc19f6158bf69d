#pragma once

#include <eigenstep/buffer.hpp>

#include "sparse/storage/partition.hpp"

namespace eigenstep {

/// Blocks of consecutive rows for work that is serial within a block, such as a triangular solve. The blocks
/// depend on the global size alone, whatever the ranks own. Each is held by the rank that owns its middle
/// row, which borrows the rest of the block's part of a vector.
class DiagonalBlocks {
 public:
  /// Every rank must call this, and `solve`.
  DiagonalBlocks(const Space& space, Index height, Index scalar_bytes);

  /// A height that cuts few couplings and still gives work to several threads: one block up to 32768 rows,
  /// and then a power of two of blocks, each of at most 262144.
  static Index usual_height(Index rows);

  /// The rows of all the blocks that this rank holds.
  Range held() const { return held_; }
  Index count() const { return divide_up(held_.size(), height_); }
  Range rows_of(Index block) const {
    return overlap(held_, {held_.first + block * height_, held_.first + (block + 1) * height_});
  }

  /// Calls solve_block(block, r, z) on threads, with each held block's parts of r and z. They may be the
  /// same.
  void solve(const void* r, void* z, FunctionRef<void(Index block, const void* r, void* z)> solve_block);

 private:
  Communicator ranks_;
  Index height_, scalar_bytes_;
  Range own_, held_;
  Redistribution loans_;
  /// A vector of the held rows. Only the blocks that reach past this rank's own rows use it.
  Buffer<std::byte> borrowed_;
};

}  // namespace eigenstep
