// The Lanczos recurrence on distributed vectors: β v' = A v − α v − β_old v_old. Three vectors; one product
// and two reductions a step. It does not reorthogonalise, so a Ritz value that has converged is later found
// again. That harms neither the extreme values nor Gauss quadrature (Paige, 1980; Greenbaum, 1989).
#pragma once

#include <eigenstep/buffer.hpp>
#include <eigenstep/operator.hpp>

#include <cstdint>

#include "spectrum/not_finite.hpp"
#include "spectrum/tridiagonal.hpp"

namespace eigenstep {

template <class Real>
class Lanczos {
 public:
  /// Up to `capacity` steps after each start, it allocates nothing.
  explicit Lanczos(const Space& space, Index capacity = 0);

  /// Begins at the direction of `first`, and returns its norm. If that is 0, no step may follow.
  double start(std::span<const Real> first);
  /// Begins at a random vector that depends on `seed` alone.
  void start_at_random(std::uint64_t seed);

  /// Adds a row to the matrix. Returns false if no step may follow, because the vectors span an invariant
  /// subspace to within rounding. Throws Error if the product is not finite.
  bool step(const Operator<Real>& A);

  Tridiagonal& matrix() { return matrix_; }
  /// The unit vector that the next step multiplies.
  std::span<const Real> vector() const { return current_; }
  Index reductions() const { return reductions_; }

 private:
  Space space_;
  Buffer<Real> previous_, current_, next_;
  Tridiagonal matrix_;
  double operator_norm_ = 0;
  Index reductions_ = 0;
};

/// Uniform on (−1, 1), by seed and global index.
template <class Real>
void fill_at_random(const Space& space, std::uint64_t seed, std::span<Real> vector);

}  // namespace eigenstep
