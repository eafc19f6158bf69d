#include "sparse/storage/compressed_rows.hpp"

#include <limits>
#include <numeric>

#include "core/parallel.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {

/// Each thread places the entries of its own range of columns, so the result is the same on any threads.
template <class Scalar>
CompressedRows<Scalar> adjoint_of(const CompressedRows<Scalar>& matrix, Range kept, Index first_row) {
  const Index shares = matrix.entries() > 100'000 ? available_threads() : 1;
  const auto for_each_entry = [&](const auto& visit) {
    for_each_block(shares, [&](Index share, int) {
      const Range own{kept.size() * share / shares, kept.size() * (share + 1) / shares};
      for (Index i = 0; i < matrix.rows(); ++i) {
        for (const Index at : matrix.row(i)) {
          if (const Index j = matrix.columns[at] - kept.first; own.contains(j)) visit(i, j, at);
        }
      }
    });
  };
  Buffer<Index> next(kept.size() + 1);
  for_each_entry([&](Index, Index j, Index) { ++next[j + 1]; });
  std::partial_sum(next.begin(), next.end(), next.begin());
  CompressedRows<Scalar> adjoint(kept.size(), next[kept.size()]);
  std::copy(next.begin(), next.end(), adjoint.starts.begin());
  for_each_entry([&](Index i, Index j, Index at) {
    adjoint.columns[next[j]] = static_cast<Column>(first_row + i);
    adjoint.values[next[j]++] = conjugate(matrix.values[at]);
  });
  return adjoint;
}

template <class Scalar>
CompressedRows<Scalar> own_rows(const PackedMatrix<Scalar>& matrix) {
  if (scalar_count(matrix.domain()) > std::numeric_limits<Column>::max()) {
    throw Error("a factorisation or multigrid takes fewer than 2^31 unknowns");
  }
  CompressedRows<Scalar> own;
  matrix.range().communicator().together([&] {
    std::vector<Index> before{0};
    for (Index block = 0; block < matrix.block_count(); ++block) {
      before.push_back(before.back() + matrix.entries_of(block));
    }
    own = CompressedRows<Scalar>(own_scalars(matrix.range()).size(), before.back());
    matrix.visit_blocks([&](Index block, const RowBlock<Scalar>& rows) {
      Index at = before[block];
      for (Index row = 0; row < rows.rows(); ++row) {
        for (const auto& [column, value] : rows[row]) {
          own.columns[at] = static_cast<Column>(column);
          own.values[at++] = value;
        }
        own.starts[block * block_rows<Scalar> + row + 1] = at;
      }
    });
  });
  return own;
}

template <class Scalar>
CompressedRows<Scalar> move_rows(const CompressedRows<Scalar>& rows, Range own, Range wanted,
                                 const Communicator& ranks) {
  const Redistribution plan(own, wanted, ranks);
  CompressedRows<Scalar> moved;
  Buffer<Index> lengths;
  ranks.together([&] {
    lengths = Buffer<Index>(own.size());
    moved.starts = Buffer<Index>(wanted.size() + 1);
  });
  for (Index i = 0; i < own.size(); ++i) lengths[i] = rows.row(i).size();
  plan.move(lengths.data(), moved.starts.data() + 1);
  std::partial_sum(moved.starts.begin(), moved.starts.end(), moved.starts.begin());
  ranks.together([&] {
    moved.columns = Buffer<Column>(moved.entries());
    moved.values = Buffer<Scalar>(moved.entries());
  });
  const Redistribution of_entries = plan.of_entries(rows.starts, moved.starts);
  of_entries.move(rows.columns.data(), moved.columns.data());
  of_entries.move(rows.values.data(), moved.values.data());
  return moved;
}

template <class Scalar>
CompressedRows<Scalar> gather_rows(const PackedMatrix<Scalar>& matrix, Range wanted) {
  const Communicator& ranks = matrix.range().communicator();
  const Range own = own_scalars(matrix.range());
  CompressedRows<Scalar> rows = own_rows(matrix);
  if (ranks.max(own == wanted ? 0 : 1) == 0) return rows;
  return move_rows(rows, own, wanted, ranks);
}

#define EIGENSTEP_INSTANTIATE(Scalar)                                                      \
  template CompressedRows<Scalar> adjoint_of(const CompressedRows<Scalar>&, Range, Index); \
  template CompressedRows<Scalar> own_rows(const PackedMatrix<Scalar>&);                   \
  template CompressedRows<Scalar> move_rows(const CompressedRows<Scalar>&, Range, Range,   \
                                            const Communicator&);                          \
  template CompressedRows<Scalar> gather_rows(const PackedMatrix<Scalar>&, Range);
EIGENSTEP_FOR_EACH_SCALAR(EIGENSTEP_INSTANTIATE)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
