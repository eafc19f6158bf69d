// What one pass over a matrix's entries tells of it. None of it depends on the threads or ranks.
#pragma once

#include "sparse/matrix/any_matrix.hpp"

namespace eigenstep {

struct MatrixProperties {
  Index rows = 0, entries = 0;
  /// For each of this rank's reals, 1 over the largest magnitude in its row; 0 for an empty row.
  Buffer<double> row_weights;
  /// The largest magnitudes of the row where that is least, of those that are not empty, and of all rows.
  double smallest_row = 0, largest_row = 0;
  /// Counted from 0.
  std::optional<Index> first_empty_row;

  // The rest are of use for a square matrix.

  /// +1 or −1 if the real part of the diagonal has that sign in every row that is not empty, and otherwise 0.
  int diagonal_sign = 0;
  bool has_lower_triangle = false, has_upper_triangle = false;
  /// The largest of Σ_{j≠i} |a_ij| / |a_ii|, which is below 1 if the diagonal dominates.
  double off_diagonal_ratio = 0;
  /// Some entry is below 10⁻⁵ of its row's largest, and above that one's rounding error.
  bool has_weak_couplings = false;
  /// Over a tenth of the entries lie further from the diagonal than an eighth of the order.
  bool is_scattered = false;
  /// A·1 = 0 to within rounding, as in a pure Neumann problem.
  bool annihilates_constants = false;
  /// |1ᵀA 1| over the sum of the rows' largest magnitudes. It is small for an elliptic problem on a fine
  /// mesh.
  double energy_of_constants = 0;

  double row_contrast() const { return smallest_row > 0 ? largest_row / smallest_row : 1; }
};

/// Every rank must call this.
MatrixProperties properties_of(const MatrixForms<double>& matrix);

}  // namespace eigenstep
