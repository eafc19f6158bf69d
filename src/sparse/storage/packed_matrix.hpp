#pragma once

#include "sparse/storage/block_list.hpp"
#include "sparse/storage/halo.hpp"
#include "sparse/storage/slices.hpp"

namespace eigenstep {

/// One rank's rows of a distributed matrix, in the form that multiplies.
///
/// A block whose columns are all this rank's reads x in place, while the halo travels. Any other is a
/// boundary block, and reads only the halo. Either way a row is summed in column order, whoever owns its
/// columns.
template <class Scalar>
class PackedMatrix {
 public:
  /// `source` gives this rank's rows of `range`. Every rank must call this.
  PackedMatrix(Space range, Space domain, RowSource<Scalar> source);

  const Space& range() const { return range_; }
  const Space& domain() const { return domain_; }
  /// On all ranks.
  Index entries() const { return entries_; }
  /// That a product reads on this rank, apart from the vectors.
  Index bytes() const;

  Index block_count() const { return std::ssize(blocks_); }
  /// The global rows of one of this rank's blocks.
  Range rows_of(Index block) const;
  Index entries_of(Index block) const { return blocks_[block].entries; }
  /// Its entries, with global columns.
  void unpack(Index block, RowBlock<Scalar>& rows) const;
  void get_diagonal(Index block, std::span<Scalar> diagonal) const;
  /// Calls visit(block, rows) for each of this rank's blocks, on several threads.
  void visit_blocks(FunctionRef<void(Index block, const RowBlock<Scalar>& rows)> visit) const;

  /// y = A x. Unless `dot` is null, each block's share of ⟨x, y⟩ is added to it.
  void multiply(const Scalar* x, Scalar* y, ExactSum* dot) const;
  /// Gives each block of A x, as reals, to `use` while it is in the cache. `use` must not throw or change x.
  void multiply(const Scalar* x, FunctionRef<void(Block, const RealOf<Scalar>* product)> use) const;

  /// The rounding error of a Hermitian matrix's product is at most this times ‖x‖, to first order.
  double rounding_bound() const { return rounding_bound_; }
  /// r = b − A x, summed in long double, and sizes = |A| |x|. It takes as long as ten products or more.
  void extended_residual(const Scalar* b, const Scalar* x, Scalar* r, Scalar* sizes) const;

 private:
  struct StoredBlock {
    PackedBlock<Scalar> packed;
    Index entries = 0;
    /// The largest Σ |a_ij| of a row, times the roundings in its sum.
    double rounding_weight = 0;
    bool is_boundary = false;
  };

  void fetch(RowSource<Scalar> source, Index block, RowBlock<Scalar>& rows);
  std::vector<Index> pack_interior(RowSource<Scalar> source);
  void pack_boundary(RowSource<Scalar> source);

  Space range_, domain_;
  Index entries_ = 0;
  double rounding_bound_ = 0;
  std::vector<ThreadOwned<BlockPacker<Scalar>>> packers_;
  std::vector<StoredBlock> blocks_;
  BlockList interior_, boundary_;
  mutable Halo halo_;
};

}  // namespace eigenstep
