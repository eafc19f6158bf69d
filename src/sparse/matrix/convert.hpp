#pragma once

#include <eigenstep/sparse.hpp>

#include "sparse/storage/packed_matrix.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {

/// The same matrix, with the same rows on each rank, in another precision or made complex, times `factor`.
template <class To, class From>
SparseMatrix<To> convert(const SparseMatrix<From>& matrix, RealOf<From> factor = 1) {
  const PackedMatrix<From>& packed = matrix.packed();
  const auto like = [](const Space& space) {
    return Space::from_local_size(reals_in<To> * own_scalars(space).size(), space.communicator(),
                                  field_of<To>);
  };
  const auto source = [&](Index first, Index count, RowBlock<To>& converted) {
    const Index block = (first - matrix.first_row()) / block_rows<From>;
    const Index skipped = first - packed.rows_of(block).first;
    RowBlock<From> rows;
    packed.unpack(block, rows);
    for (Index row = skipped; row < skipped + count; ++row) {
      for (const auto& term : rows[row]) converted.add(term.column, static_cast<To>(factor * term.value));
      converted.end_row();
    }
  };
  const Space range = like(matrix.range()), domain = like(matrix.domain());
  return SparseMatrix<To>(std::make_shared<PackedMatrix<To>>(range, domain, source));
}

}  // namespace eigenstep
