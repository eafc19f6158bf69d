// Incomplete LU factorisations of a matrix in one process (Saad, 2003, chapter 10).
#pragma once

#include <vector>

#include "sparse/direct/matching.hpp"

namespace eigenstep {

/// L D U, where L and U have unit diagonals.
template <class Scalar>
class TriangularFactors {
 public:
  /// ILU(0) of the diagonal block `block`, whose rows begin at `first` in `rows`. The diagonal is part of the
  /// pattern even where it is zero. A zero pivot throws Error with its row.
  static TriangularFactors with_no_fill(const CompressedRows<Scalar>& rows, Index first, Range block);

  /// ILUT (Saad, 1994) of the matrix after `matching`. It drops entries below `drop_tolerance`, and keeps in
  /// each triangle of a row at most `fill` times as many as the row had.
  static TriangularFactors with_threshold(const CompressedRows<Scalar>& matrix, const Matching& matching,
                                          double drop_tolerance, double fill);

  /// z = (L D U)⁻¹ r. They may be the same vector.
  void solve(const Scalar* r, Scalar* z) const;

 private:
  /// A triangular solve waits on the unknown that it found last. So the entries next to the diagonal are kept
  /// apart, and that unknown stays in a register.
  struct Triangle {
    Buffer<Scalar> adjacent;
    CompressedRows<Scalar> others;
  };

  TriangularFactors(Index size, Index lower_entries, Index upper_entries);
  void add(Index row, Index column, Scalar value);
  /// Calls visit(column, value) for the entries of a row of U.
  template <class Visit>
  void visit_upper(Index row, const Visit& visit) const;

  Triangle lower_, upper_;
  Buffer<Scalar> inverse_pivots_;
};

}  // namespace eigenstep
