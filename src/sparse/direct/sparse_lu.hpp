// LU of a whole square matrix in one process: a matching and its scaling, minimum degree, Eigen's supernodal
// factorisation, and iterative refinement in extended precision.
#pragma once

#include "sparse/direct/elimination_order.hpp"
#include "sparse/direct/matching.hpp"

namespace eigenstep {

struct DirectOutcome {
  /// If not, the matrix is singular and x is untouched.
  bool is_solved = false;
  /// To within rounding. If there is a solution, it is one of many.
  bool is_singular = true;
  /// The solves with the factors that changed x.
  Index steps = 0;
  /// An estimate of ‖x − x*‖ / ‖x‖ that includes the effect of one rounding error in each entry of A and b.
  double error = HUGE_VAL;
};

/// For double and std::complex<double>.
template <class Scalar>
class SparseLu {
 public:
  /// Only analyses the matrix.
  explicit SparseLu(CompressedRows<Scalar> matrix);
  ~SparseLu();

  FactorCost cost() const { return order_.cost; }

  /// The first call factors. `weights`, unless empty, multiply the unknowns in the error's norm.
  DirectOutcome solve(std::span<const Scalar> b, std::span<Scalar> x, std::span<const double> weights = {});

 private:
  class Factors;
  using Vector = std::vector<Scalar>;

  void factor();
  Vector apply_inverse(std::span<const Scalar> r) const;
  Vector residual(std::span<const Scalar> b, std::span<const Scalar> x) const;
  Vector rounding_errors(std::span<const Scalar> b, std::span<const Scalar> x, std::uint64_t seed) const;

  CompressedRows<Scalar> matrix_;
  Matching matching_;
  EliminationOrder order_;
  std::unique_ptr<Factors> factors_;
};

}  // namespace eigenstep
