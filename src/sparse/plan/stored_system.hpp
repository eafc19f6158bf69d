// A x = b, or least squares, for a stored matrix: the residuals that a verdict rests on. They are always of
// the system as it was given, in double precision. Every rank must make each call.
#pragma once

#include "sparse/plan/properties.hpp"

namespace eigenstep {

/// The norm of a vector, times `weights` if there are any. No square overflows or underflows.
double norm(const Space& space, std::span<const double> part, std::span<const double> weights = {});

/// Relative ones: as given, and with the equations equilibrated.
struct Residuals {
  double plain = 1, scaled = 1;

  /// The least tolerance that they meet.
  double tolerance_met() const {
    return std::isnan(plain + scaled) ? HUGE_VAL : std::max(plain, scaled / 100);
  }
};

class StoredSystem {
 public:
  /// With `lambda` the equations are the normal ones. The matrix must outlive this.
  StoredSystem(AnyMatrix& matrix, std::optional<double> lambda);

  AnyMatrix& matrix() const { return matrix_; }
  std::optional<double> lambda() const { return lambda_; }
  /// Those of A; for least squares, those of Aᴴ, whose rows weigh the normal equations.
  const MatrixProperties& properties() const { return properties_; }
  /// The first call compares the matrix with its adjoint.
  bool is_hermitian() const { return !lambda_ && matrix_.is_hermitian(); }
  /// The vector of ones is a null vector, and orthogonal to the range.
  bool has_constant_null_space() const { return properties_.annihilates_constants && is_hermitian(); }

  /// b − A x.
  Buffer<double> residual(std::span<const double> b, std::span<const double> x) const;

  /// Where rounding in A x could matter beside them or beside `tolerance`, they are also summed in extended
  /// precision, and the larger count.
  Residuals residuals(std::span<const double> b, std::span<const double> x, double tolerance) const;

  /// For a square system, sets r = b − A x in extended precision, and returns the residuals that rounding x
  /// alone may leave. With `drops_noise`, an element of r within its own rounding error becomes 0, so that
  /// the noise of a few huge rows cannot hide the rest.
  Residuals accurate_residual(std::span<const double> b, std::span<const double> x, std::span<double> r,
                              double epsilon, bool drops_noise = false) const;

  /// Whether the entries alone show that some b are outside the range of a square matrix.
  bool has_known_null_space() const;
  /// Takes from b the part that they show no x can reach.
  void project_on_range(std::span<double> b) const;
  void remove_mean(std::span<double> vector) const;

 private:
  Residuals relative(std::span<const double> r, std::span<const double> b) const;

  AnyMatrix& matrix_;
  std::optional<double> lambda_;
  MatrixProperties properties_;
};

}  // namespace eigenstep
