// Rows in the compressed form that factorisations and products of matrices work on.
#pragma once

#include <eigenstep/buffer.hpp>

#include <cstdint>

#include "sparse/storage/packed_matrix.hpp"

namespace eigenstep {

using Column = std::int32_t;

/// Some consecutive rows of a matrix of fewer than 2³¹ columns.
template <class Scalar>
struct CompressedRows {
  CompressedRows() = default;
  /// With room for `entries`.
  CompressedRows(Index rows, Index entries) : starts(rows + 1), columns(entries), values(entries) {}

  Index rows() const { return starts.size() - 1; }
  Index entries() const { return starts[rows()]; }
  /// The places of a row's entries in `columns` and `values`.
  Range row(Index i) const { return {starts[i], starts[i + 1]}; }

  /// To write the rows in turn: begin one, and add its entries.
  void begin_row(Index i) { starts[i + 1] = starts[i]; }
  void add(Index i, Index column, Scalar value) {
    columns[starts[i + 1]] = static_cast<Column>(column);
    values[starts[i + 1]++] = value;
  }

  Buffer<Index> starts{1};
  Buffer<Column> columns;
  Buffer<Scalar> values;
};

/// The conjugate transpose, whose rows are the columns `kept` and whose columns count from `first_row`.
template <class Scalar>
CompressedRows<Scalar> adjoint_of(const CompressedRows<Scalar>& matrix, Range kept, Index first_row = 0);

// Every rank must call the rest.

/// This rank's rows. Throws Error if the matrix has too many columns.
template <class Scalar>
CompressedRows<Scalar> own_rows(const PackedMatrix<Scalar>& matrix);

/// The rows `wanted` of a matrix of which this rank has the rows `own`.
template <class Scalar>
CompressedRows<Scalar> move_rows(const CompressedRows<Scalar>& rows, Range own, Range wanted,
                                 const Communicator& ranks);

/// The rows `wanted`, wherever they are.
template <class Scalar>
CompressedRows<Scalar> gather_rows(const PackedMatrix<Scalar>& matrix, Range wanted);

}  // namespace eigenstep
