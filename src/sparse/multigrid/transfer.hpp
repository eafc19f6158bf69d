// From a tentative prolongation T to the prolongation P, the restriction Pᴴ and the coarse matrix Pᴴ A P.
// Every rank must make each call.
#pragma once

#include "sparse/multigrid/distributed_rows.hpp"

namespace eigenstep {

template <class Scalar>
struct Transfer {
  DistributedRows<Scalar> prolongation, restriction, coarse;
};

/// P = T, which has at most a single 1 in a row. The coarse matrix then only sums entries of A.
template <class Scalar>
Transfer<Scalar> plain_transfer(DistributedRows<Scalar> A, DistributedRows<Scalar> T);

/// P = (I − ω D⁻¹ A) T, one step of Jacobi. `scales` are this rank's D^−½.
template <class Scalar>
Transfer<Scalar> smoothed_transfer(const DistributedRows<Scalar>& A, const DistributedRows<Scalar>& T,
                                   const double* scales, double omega);

/// The same for a constant near-null vector, with the weak couplings moved onto the diagonal. P then stays
/// sparse across a direction that is not coarsened. A coupling is weak below `threshold` times its row's
/// strongest.
template <class Scalar>
Transfer<Scalar> filtered_transfer(const DistributedRows<Scalar>& A, const DistributedRows<Scalar>& T,
                                   double threshold);

}  // namespace eigenstep
