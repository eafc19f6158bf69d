// What the library's penalties are written with.
#pragma once

#include <eigenstep/proximal.hpp>

#include <cmath>

#include "operators/array_map.hpp"

namespace eigenstep {

/// Returns λ. Throws Error unless it is finite and not negative.
double checked_lambda(double lambda);

/// The scalars of an array of `shape`, shared among `ranks`.
template <class Scalar>
Space shared_space_for(const Shape& shape, const Communicator& ranks) {
  const Space whole = space_for<Scalar>(shape);
  return Space(whole.size(), ranks, whole.field());
}

inline Index reals_each(const Space& space) { return space.field() == Field::complex ? 2 : 1; }

/// The sum over all ranks of term(block).
double sum_over_blocks(const Space& space, FunctionRef<double(Block)> term);

/// A penalty λ‖K x‖ whose proximal map has no closed form. That map is x = v − step · λ Kᴴp for some p in the
/// unit ball of the dual norm, and projected gradient ascent finds p (Chambolle, 2004). A solver keeps p from
/// one iteration to the next, so that a few steps are enough.
template <class Real>
class DualPenalty : public Penalty<Real> {
 public:
  /// p is `dual_parts` vectors of `dual_space`, one after another.
  virtual const Space& dual_space() const = 0;
  virtual Index dual_parts() const { return 1; }

  /// x = v − step · λ Kᴴp.
  virtual void primal(std::span<const Real> v, double step, std::span<const Real> p,
                      std::span<Real> x) const = 0;
  /// Adds K x / (step · λ ‖K‖²) to p, and projects it. Returns the square of step · λ ‖K‖ ‖Δp‖, which has the
  /// unit of x.
  virtual double ascend(std::span<const Real> x, double step, std::span<Real> p) const = 0;

  /// Ascends from p = 0 until p hardly moves.
  void proximal(std::span<const Real> v, double step, std::span<Real> x) const final;
};

/// The largest eigenvalue of a positive semidefinite A, by Lanczos, to within a few per cent. It adds the
/// products that it takes to `products`.
template <class Real>
double largest_eigenvalue(const Operator<Real>& A, Index& products);

}  // namespace eigenstep
