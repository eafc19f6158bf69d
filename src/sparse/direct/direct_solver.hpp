#pragma once

#include "sparse/direct/sparse_lu.hpp"
#include "sparse/matrix/any_matrix.hpp"

namespace eigenstep {

/// Solves with a distributed matrix by factoring it on the root. Every rank must make each call, and all get
/// the same answers.
class DirectSolver {
 public:
  virtual ~DirectSolver() = default;
  virtual FactorCost cost() const = 0;
  /// b and x are this rank's reals. The first call factors, and throws Error if memory cannot hold that.
  virtual DirectOutcome solve(std::span<const double> b, std::span<double> x) = 0;
};

/// Analyses a stored matrix. With `lambda` it is for the least ‖A x − b‖² + λ‖x‖², and of those the shortest
/// x.
std::unique_ptr<DirectSolver> analyse_for_factoring(const MatrixForms<double>& matrix,
                                                    std::optional<double> lambda);

}  // namespace eigenstep
