// The matrix algebra of multigrid's set-up. Every rank must make each call. A row's terms are added in the
// order of their global columns, so no result depends on the threads or ranks.
#pragma once

#include "sparse/storage/compressed_rows.hpp"
#include "sparse/storage/ghosted_vector.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {

/// This rank's rows of a matrix from `domain` to `range`, with global columns.
template <class Scalar>
struct DistributedRows : CompressedRows<Scalar> {
  Range own() const { return own_scalars(range); }
  const Communicator& ranks() const { return range.communicator(); }
  /// The columns of these rows that other ranks own, ascending.
  std::vector<Index> ghost_columns() const {
    return ghosts_among(std::span(this->columns.data(), this->entries()), domain);
  }

  Space range, domain;
};

template <class Scalar>
DistributedRows<Scalar> adjoint(const DistributedRows<Scalar>& matrix);

/// X Y, of which about `expected_entries` are on this rank.
template <class Scalar>
DistributedRows<Scalar> product(const DistributedRows<Scalar>& X, const DistributedRows<Scalar>& Y,
                                Index expected_entries);

/// factor · diag(row_scales) · matrix · diag(column_scales), rounded to single precision.
template <class Scalar>
PackedMatrix<InSingle<Scalar>> pack_scaled(const DistributedRows<Scalar>& matrix, const double* row_scales,
                                           const double* column_scales, double factor = 1);

}  // namespace eigenstep
