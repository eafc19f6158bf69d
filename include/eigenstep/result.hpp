#pragma once

#include <eigenstep/options.hpp>

#include <string>

namespace eigenstep {

enum class StopReason {
  /// The residual, recomputed from x, meets the tolerance.
  converged,
  iteration_limit,
  /// The true residual has stopped falling: rounding, or a singular system, allows no better.
  stagnated,
  not_positive_definite,
  preconditioner_not_positive_definite,
  diverged,
  /// The iterates contradict the minimum value that was given.
  wrong_minimum,
  /// The operator or the preconditioner gave NaN or infinity.
  not_finite,
  cancelled,
  /// A recurrence would have divided by zero, and starting it again did not help.
  breakdown,
  /// The matrix is singular, and b is not in its range.
  singular,
};

/// As a report spells it, such as "iteration_limit".
std::string_view name(StopReason reason);
/// What happened and what to try, for people.
std::string explain(StopReason reason, Precision precision);

struct Result {
  StopReason stop_reason = StopReason::converged;
  Method method = Method::cg;
  Precision precision = Precision::float64;
  Index iterations = 0;
  /// With the operator. For least squares, one with A and one with Aᴴ count as one.
  Index products = 0;
  /// Sums over all ranks. Those that travel together count as one.
  Index reductions = 0;
  /// ‖b − A x‖ / ‖b‖, recomputed from the x that is returned; for least squares, of the normal equations.
  double relative_residual = 0;
  /// How often eigenstep replaced its schedule, or a scaled method its estimate of the minimum.
  Index renewals = 0;
  /// The interval that eigenstep's last values were made for, or zeros.
  struct Interval {
    double lower = 0, upper = 0;
  } schedule_interval;
  /// The eigenvector method met a negative eigenvalue: x is a saddle point of ½ xᵀA x − bᵀx, not a minimum.
  bool is_saddle = false;
  /// This rank's wall time: in all, in products with their exchange, and waiting in reductions.
  struct Seconds {
    double total = 0, products = 0, reductions = 0;
  } seconds;

  bool converged() const { return stop_reason == StopReason::converged; }
  std::string summary() const;
};

}  // namespace eigenstep
