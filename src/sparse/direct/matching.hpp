// The permutation that maximises the product of the diagonal's magnitudes, and the scaling that then makes
// the diagonal about 1 and no other entry larger (Olschowka and Neumaier, 1996; Duff and Koster, 2001). After
// it a factorisation seldom needs to pivot, however the rows and columns were scaled or shuffled.
#pragma once

#include <optional>
#include <vector>

#include "sparse/storage/compressed_rows.hpp"

namespace eigenstep {

struct Matching {
  /// The row that moves to each place on the diagonal.
  std::vector<Column> row_of_column;
  /// Powers of two, by the original row and column.
  std::vector<double> row_scales, column_scales;
  /// A row that no permutation can place. The pattern alone then makes the matrix singular, and the rest of
  /// this is void.
  std::optional<Index> unmatched_row;
};

/// Of a whole square matrix.
template <class Scalar>
Matching match(const CompressedRows<Scalar>& matrix);

}  // namespace eigenstep
