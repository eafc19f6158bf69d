// The choice of λ in ‖A x − y‖² + λ‖x‖², for data with white noise of unknown level. docs/noise.md has the
// rule.
#pragma once

#include <eigenstep/operator.hpp>

#include <atomic>
#include <optional>
#include <vector>

namespace eigenstep {

/// What the curve of the estimated error looked like.
enum class LambdaVerdict {
  clear_minimum,
  /// It falls toward λ = 0, since the data fit to within rounding. λ is as small as rounding allows.
  no_noise,
  /// It falls toward λ = ∞, since the data look like noise alone. λ is AᴴA's largest eigenvalue.
  no_signal,
  /// No sample is redundant, so noise looks like signal. λ is AᴴA's mean eigenvalue times the square root of
  /// the rounding error.
  flat,
};

/// As a report spells it, such as "clear_minimum".
std::string_view name(LambdaVerdict verdict);
/// A phrase for people.
std::string_view explain(LambdaVerdict verdict);

struct LambdaChoice {
  struct Point {
    double lambda;
    /// The estimated squared error of x, in units of the noise's part at the chosen λ. Only its changes are
    /// known, and it is shifted to be 1 there. Without a noise level it is 1 throughout.
    double error;
    /// ‖A x − y‖² / (M − tr H)², over its least value.
    double cross_validation;
  };

  /// It has three significant digits.
  double lambda = 0;
  LambdaVerdict verdict = LambdaVerdict::flat;
  /// The standard deviation of an entry of y. It is an upper bound for `no_noise`, and unknown for `flat`.
  std::optional<double> noise_level;
  /// By rising λ.
  std::vector<Point> curve;
  /// The length of the Lanczos runs. If they ended before λ had settled, it is likely to be too large.
  Index steps = 0;
  bool has_settled = true;
};

/// From Lanczos runs on AᴴA, one from the data and one from a seeded random vector. Every rank calls it, and
/// gets the same bits. Once `cancel` is true on any rank, it soon returns the choice so far.
template <class Real>
LambdaChoice choose_lambda(const LeastSquaresOperator<Real>& A, std::span<const Real> y,
                           const std::atomic<bool>* cancel = nullptr);

/// The same from the normal equations alone: AᴴA, this rank's part of Aᴴy, ‖y‖, and the count of y's entries.
template <class Real>
LambdaChoice choose_lambda(const Operator<Real>& normal, std::span<const Real> rhs, double data_norm,
                           Index samples, const std::atomic<bool>* cancel = nullptr);

}  // namespace eigenstep
