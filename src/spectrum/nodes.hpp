// The roots of a residual polynomial, and the order in which to apply them.
#pragma once

#include <eigenstep/types.hpp>

#include <optional>
#include <span>

namespace eigenstep {

/// Puts `values` in Leja order: the largest in magnitude first, then always the one that maximises the
/// product of its distances to those before. The partial products of Π (1 − t/value) then stay small, where
/// in sorted order they grow exponentially (Reichel, 1991). `scratch` is as long as `values`.
void leja_order(std::span<double> values, std::span<double> scratch);

/// An interval of positive numbers, and what the Chebyshev polynomial T of each degree achieves on it.
struct ChebyshevInterval {
  double lower = 0;
  double upper = 0;

  /// The interval whose `roots` these are, in any order, if they are any interval's.
  static std::optional<ChebyshevInterval> from_roots(std::span<const double> nodes);

  /// A sweep of k nodes divides every component within the interval by at least cosh(k · rate).
  double rate() const;

  /// Fills `nodes` with the roots of T, in descending order.
  void roots(std::span<double> nodes) const;

  /// How far outside the interval an eigenvalue lies whose component is multiplied by `factor` in a sweep of
  /// `degree` nodes. It is 0 if one inside could be.
  double distance_outside(double factor, Index degree) const;
};

}  // namespace eigenstep
