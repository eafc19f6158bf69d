// Eigenstep's values, to keep and to apply to the next right-hand side.
#pragma once

#include <eigenstep/spectrum.hpp>

namespace eigenstep {

/// One sweep takes the step x ← x + (b − A x) / value for each value in turn. With a preconditioner M, the
/// values are those of M A.
///
/// With `tolerance` 0, `renew` off and a whole number of sweeps, the solution is a linear map of b.
struct Schedule {
  std::vector<double> values;
};

enum class Order {
  /// Each next value is the one farthest, by the product of its distances, from those before.
  leja,
  /// The two sorted orders amplify rounding errors exponentially: they serve up to a few dozen values.
  descending,
  ascending,
};

/// Each distinct eigenvalue once, but for 0. In exact arithmetic one sweep solves the system.
Schedule exact_schedule(std::vector<double> eigenvalues, Order order = Order::leja);

/// The fewest Chebyshev nodes, up to 4096, whose sweep multiplies the residual by at most `contraction` if
/// the eigenvalues lie between `lower` and `upper`.
Schedule chebyshev_schedule(double lower, double upper, double contraction);

/// The same between the ends of a spectrum, widened for safety.
Schedule chebyshev_schedule(const Spectrum& spectrum, double contraction);

}  // namespace eigenstep
