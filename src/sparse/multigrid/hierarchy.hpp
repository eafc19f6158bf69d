// Building the levels of aggregation multigrid.
#pragma once

#include "sparse/multigrid/cycle.hpp"
#include "sparse/multigrid/tentative.hpp"

namespace eigenstep {

/// A⁻¹ ≈ S · cycle · S.
template <class Scalar>
struct Hierarchy {
  Cycle<Scalar> cycle;
  /// This rank's S: 1 over the root of the diagonal, and 0 in an empty row.
  Buffer<double> scales;
};

/// For double and std::complex<double>. Throws Error, with the row, unless the diagonal is positive. Every
/// rank must call this.
template <class Scalar>
Hierarchy<Scalar> build_hierarchy(DistributedRows<Scalar> A, NearNullSpace<Scalar> near_null,
                                  bool is_hermitian);

}  // namespace eigenstep
