// Algebraic multigrid, for Options::preconditioner.
#pragma once

#include <eigenstep/sparse.hpp>

namespace eigenstep {

struct MultigridOptions {
  /// The consecutive unknowns that belong to one node, such as 3 in elasticity. With 0 the pattern decides.
  Index block_size = 0;
  /// Vectors that the matrix nearly annihilates, such as the rigid-body modes: this rank's reals of each. By
  /// default there is a constant for each unknown of a node.
  std::vector<std::vector<double>> near_null_space;
};

/// One cycle of aggregation multigrid, for elliptic problems. It is Hermitian and positive definite if the
/// matrix is, and then suits any method; otherwise it suits GMRES and BiCGStab. It does not depend on the
/// count of threads or ranks.
///
/// Every rank must construct it. A diagonal entry that is not positive throws Error with its row. The matrix
/// need not outlive it.
template <class Real>
class Multigrid final : public Operator<Real> {
 public:
  /// Whatever the precision of the solve, the levels are built from a matrix in double precision.
  explicit Multigrid(const SparseMatrix<double>& matrix, const MultigridOptions& options = {});
  explicit Multigrid(const SparseMatrix<std::complex<double>>& matrix, const MultigridOptions& options = {});

  const Space& space() const override;
  void apply(std::span<const Real> x, std::span<Real> y) const override;

 private:
  std::shared_ptr<const Operator<Real>> cycle_;
};

template <class Scalar>
Multigrid(const SparseMatrix<Scalar>&) -> Multigrid<double>;
template <class Scalar>
Multigrid(const SparseMatrix<Scalar>&, const MultigridOptions&) -> Multigrid<double>;

}  // namespace eigenstep
