#pragma once

#include <eigenstep/sparse.hpp>

namespace eigenstep {

/// One V-cycle of hypre's BoomerAMG, which is loaded at the first call. MPI must be running. Unlike all our
/// own preconditioners, it depends on the count of ranks. With a `block_size` of 0 the pattern decides. Every
/// rank must call this.
template <class Real>
std::unique_ptr<Operator<Real>> make_boomer_amg(const SparseMatrix<double>& matrix, Index block_size);

}  // namespace eigenstep
