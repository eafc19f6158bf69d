#include <eigenstep/preconditioners.hpp>

#include "sparse/matrix/diagonal_blocks.hpp"
#include "sparse/matrix/sorted_entries.hpp"
#include "sparse/preconditioners/incomplete_factor.hpp"
#include "sparse/storage/packed_matrix.hpp"

namespace eigenstep {

template <class Scalar>
class IncompleteCholesky<Scalar>::Blocks {
 public:
  explicit Blocks(const SparseMatrix<Scalar>& matrix)
      : ranks_(matrix.space().communicator()),
        blocks_(matrix.space(), block_rows, sizeof(Scalar)),
        factors_(blocks_.count()) {
    SortedEntries<Scalar> entries(lower_triangles(matrix), ranks_);
    entries.deliver(blocks_.held());
    ranks_.together([&] {
      for_each_block(blocks_.count(), [&](Index block, int) {
        const Range rows = blocks_.rows_of(block);
        RowBlock<Scalar> lower;
        entries.get_rows(rows.first, rows.size(), lower);
        factors_[block] = IncompleteFactor<Scalar>(lower, rows.first);
      });
    });
  }

  double largest_shift() const {
    double shift = 0;
    for (const IncompleteFactor<Scalar>& factor : factors_) shift = std::max(shift, factor.shift());
    return ranks_.max(shift);
  }

  void solve(const Scalar* r, Scalar* z) {
    blocks_.solve(r, z, [&](Index block, const void* own_r, void* own_z) {
      factors_[block].solve(static_cast<const Scalar*>(own_r), static_cast<Scalar*>(own_z));
    });
  }

 private:
  /// The lower triangles of the diagonal blocks, with columns counted from each block's first.
  EntryList<Scalar> lower_triangles(const SparseMatrix<Scalar>& matrix) const {
    const PackedMatrix<Scalar>& packed = matrix.packed();
    EntryList<Scalar> list{matrix.rows(), block_rows};
    list.batches.resize(packed.block_count());
    const auto collect = [&](Index block, const RowBlock<Scalar>& rows) {
      const Range range = packed.rows_of(block);
      std::vector<Entry<Scalar>> entries;
      for (Index row = range.first; row < range.last; ++row) {
        const Range kept{row - row % block_rows, row + 1};
        for (const auto& [column, value] : rows[row - range.first]) {
          if (kept.contains(column)) entries.push_back({row, column - kept.first, value});
        }
      }
      list.batches[block] = take_batch(entries);
    };
    ranks_.together([&] { packed.visit_blocks(collect); });
    return list;
  }

  Communicator ranks_;
  DiagonalBlocks blocks_;
  std::vector<IncompleteFactor<Scalar>> factors_;
};

template <class Scalar>
IncompleteCholesky<Scalar>::IncompleteCholesky(const SparseMatrix<Scalar>& matrix)
    : space_(matrix.space()), blocks_(std::make_shared<Blocks>(matrix)), shift_(blocks_->largest_shift()) {}

template <class Scalar>
void IncompleteCholesky<Scalar>::apply(std::span<const Real> x, std::span<Real> y) const {
  blocks_->solve(reinterpret_cast<const Scalar*>(x.data()), reinterpret_cast<Scalar*>(y.data()));
}

#define EIGENSTEP_INSTANTIATE(Scalar) template class IncompleteCholesky<Scalar>;
EIGENSTEP_FOR_EACH_SCALAR(EIGENSTEP_INSTANTIATE)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
