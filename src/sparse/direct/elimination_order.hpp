#pragma once

#include <vector>

#include "sparse/storage/compressed_rows.hpp"

namespace eigenstep {

/// What a factorisation takes if all its pivots stay on the diagonal.
struct FactorCost {
  /// Of L and U together.
  double entries = 0;
  /// Each with an addition.
  double multiplications = 0;
};

struct EliminationOrder {
  /// When each unknown is eliminated.
  std::vector<Column> place;
  FactorCost cost;
};

/// Approximate minimum degree, for the square pattern whose row j is the given row `row_of_column[j]`.
EliminationOrder order_for_elimination(std::span<const Index> starts, std::span<const Column> columns,
                                       std::span<const Column> row_of_column);

}  // namespace eigenstep
