// The blocks are fixed by the global row, whatever the ranks own. Each is factored by the rank that owns its
// first row, which borrows the rest of the block's part of a vector from the ranks that follow.
#include <eigenstep/preconditioners.hpp>

#include "sparse/matrix/sorted_entries.hpp"
#include "sparse/preconditioners/incomplete_factor.hpp"
#include "sparse/storage/packed_matrix.hpp"

namespace eigenstep {

template <class Scalar>
class IncompleteCholesky<Scalar>::Blocks {
 public:
  explicit Blocks(const SparseMatrix<Scalar>& matrix)
      : ranks_(matrix.space().communicator()),
        own_(own_scalars(matrix.space())),
        factored_(factored_rows(own_, matrix.rows())),
        factors_(divide_up(factored_.size(), block_rows)) {
    SortedEntries<Scalar> entries(lower_triangles(matrix), ranks_);
    entries.deliver(factored_);
    ranks_.together([&] {
      for_each_block(std::ssize(factors_), [&](Index block, int) {
        RowBlock<Scalar> lower;
        entries.get_rows(rows_of(block).first, rows_of(block).size(), lower);
        factors_[block] = IncompleteFactor<Scalar>(lower, rows_of(block).first);
      });
    });
    plan_loans(matrix.rows());
  }

  double largest_shift() const {
    double shift = 0;
    for (const IncompleteFactor<Scalar>& factor : factors_) shift = std::max(shift, factor.shift());
    return ranks_.max(shift);
  }

  void solve(const Scalar* r, Scalar* z) {
    const bool borrows = !straddling_.empty();
    if (borrows) {
      std::copy(r + (straddling_first_ - own_.first), r + own_.size(), straddling_.begin());
    }
    const Communicator::Outgoing lent{borrower_, std::as_bytes(std::span(r, lent_rows_))};
    ranks_.exchange(std::span(&lent, lent_rows_ > 0 ? 1 : 0), borrowed_);

    const Index count = std::ssize(factors_);
#pragma omp parallel for schedule(static) if (count > 1)
    for (Index block = 0; block < count; ++block) {
      const Index first = rows_of(block).first - own_.first;
      if (borrows && block == count - 1) {
        factors_[block].solve(straddling_.data(), straddling_.data());
        std::copy_n(straddling_.begin(), own_.size() - first, z + first);
      } else {
        factors_[block].solve(r + first, z + first);
      }
    }

    const Communicator::Incoming repaid{borrower_, std::as_writable_bytes(std::span(z, lent_rows_))};
    ranks_.exchange(returned_, std::span(&repaid, lent_rows_ > 0 ? 1 : 0));
  }

 private:
  static Range factored_rows(Range own, Index rows) {
    const auto next_start = [rows](Index row) {
      return std::min(rows, divide_up(row, block_rows) * block_rows);
    };
    return {next_start(own.first), next_start(own.last)};
  }

  Range rows_of(Index block) const {
    const Index first = factored_.first + block * block_rows;
    return overlap(factored_, {first, first + block_rows});
  }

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

  void plan_loans(Index rows) {
    if (!factored_.empty() && factored_.last > own_.last) {
      straddling_first_ = rows_of(std::ssize(factors_) - 1).first;
      straddling_.resize(factored_.last - straddling_first_);
    }
    const std::vector<Range> owned = ranks_.gather(own_);
    for (int rank = 0; rank < ranks_.size(); ++rank) {
      if (rank == ranks_.rank()) continue;
      if (const Range lent = overlap(own_, factored_rows(owned[rank], rows)); !lent.empty()) {
        borrower_ = rank;
        lent_rows_ = lent.size();
      }
      if (const Range borrowed = overlap(owned[rank], factored_); !borrowed.empty()) {
        const auto part = std::span(straddling_).subspan(borrowed.first - straddling_first_, borrowed.size());
        borrowed_.push_back({rank, std::as_writable_bytes(part)});
        returned_.push_back({rank, std::as_bytes(part)});
      }
    }
  }

  Communicator ranks_;
  Range own_, factored_;
  std::vector<IncompleteFactor<Scalar>> factors_;

  /// The vector of this rank's last block, if that reaches past its own rows.
  std::vector<Scalar> straddling_;
  Index straddling_first_ = 0;
  std::vector<Communicator::Incoming> borrowed_;
  std::vector<Communicator::Outgoing> returned_;
  /// This rank's first rows, if they belong to an earlier rank's block.
  Index lent_rows_ = 0;
  int borrower_ = 0;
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
