#pragma once

#include <array>

#include "sparse/storage/packed_matrix.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {

/// The unknowns of a node, as in elasticity, if a sample of the rows shows it, and otherwise 1. The rows of a
/// node are consecutive, and reach the same other nodes. Every rank must call this.
template <class Scalar>
Index detect_node_size(const PackedMatrix<Scalar>& matrix) {
  constexpr Index largest = 7, samples = 32;
  const Index order = scalar_count(matrix.range());
  const Index stride = divide_up(divide_up(order, block_rows<Scalar>), samples);
  // By size: the nodes that were sampled, and then those whose rows agree.
  std::array<std::int64_t, 2 * (largest + 1)> counts{};
  RowBlock<Scalar> rows;
  std::vector<Index> first_reached, reached;
  for (Index block = 0; block < matrix.block_count(); ++block) {
    const Range range = matrix.rows_of(block);
    if (range.first / block_rows<Scalar> % stride != 0) continue;
    matrix.unpack(block, rows);
    for (Index size = 2; size <= largest; ++size) {
      for (Index node = divide_up(range.first, size); order % size == 0 && node < range.last / size; ++node) {
        bool agrees = true;
        for (Index k = 0; k < size && agrees; ++k) {
          reached.clear();
          for (const auto& term : rows[node * size + k - range.first]) {
            if (reached.empty() || term.column >= (reached.back() + 1) * size)
              reached.push_back(term.column / size);
          }
          if (k == 0) first_reached = reached;
          agrees = reached == first_reached;
        }
        // A node that is held fixed reaches no other, and tells nothing.
        if (first_reached.size() < 2) continue;
        ++counts[size];
        counts[largest + 1 + size] += agrees ? 1 : 0;
      }
    }
  }
  matrix.range().communicator().sum(counts);
  for (Index size = largest; size > 1; --size) {
    if (4 * counts[largest + 1 + size] > 3 * counts[size]) return size;
  }
  return 1;
}

}  // namespace eigenstep
