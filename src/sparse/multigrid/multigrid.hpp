#pragma once

#include <eigenstep/multigrid.hpp>

namespace eigenstep {

/// Multigrid, for a caller that knows already whether the matrix is Hermitian.
template <class Real, class Scalar>
std::unique_ptr<Operator<Real>> make_multigrid(const SparseMatrix<Scalar>& matrix,
                                               const MultigridOptions& options, bool is_hermitian);

/// Throws Error, on every rank, unless the options fit a square matrix on `space`.
void check_multigrid_options(const MultigridOptions& options, const Space& space);

}  // namespace eigenstep
