// The symmetric tridiagonal matrix T that Lanczos builds, and that CG builds without knowing it.
#pragma once

#include <eigenstep/types.hpp>

#include <span>
#include <vector>

namespace eigenstep {

enum class End { lowest, highest };

/// An eigenvalue of T.
struct RitzValue {
  double value = 0;
  /// The operator has an eigenvalue within this distance.
  double error_bound = 0;
  /// The weight of Gauss quadrature: vᵀf(A)v ≈ Σ weight · f(value) for the unit starting vector v.
  double weight = 0;
};

/// Eigen's tridiagonal solver allocates, and gives whole eigenvectors or none. This one needs only their
/// first and last entries, so it takes O(m²) for all values and O(m) for an extreme one.
class Tridiagonal {
 public:
  /// Up to `capacity` rows, nothing but `eigenvector` and `extreme` allocates.
  explicit Tridiagonal(Index capacity = 0);

  Index size() const { return std::ssize(diagonal_); }
  std::span<const double> diagonal() const { return diagonal_; }
  /// coupling()[k] joins rows k and k + 1. The last one joins T to the next Lanczos vector.
  std::span<const double> coupling() const { return coupling_; }

  /// Keeps the first `rows` rows.
  void truncate(Index rows);
  void append(double diagonal, double coupling);
  /// Replaces T by that of the CG steps with lengths α and ratios β = ρ_new / ρ.
  void assign_from_cg(std::span<const double> alpha, std::span<const double> beta);

  /// All of them, ascending. The span is valid until the next call.
  std::span<const RitzValue> ritz_values();
  RitzValue extreme(End end) const;
  /// The unit eigenvector of `extreme(end)`.
  std::vector<double> eigenvector(End end) const;

 private:
  /// A shift just beyond that end of T's spectrum, as near as rounding allows.
  double shift_beyond(End end) const;
  std::vector<double> inverse_iteration(double shift) const;

  std::vector<double> diagonal_, coupling_;
  std::vector<RitzValue> ritz_values_;
  std::vector<double> off_diagonal_;
};

}  // namespace eigenstep
