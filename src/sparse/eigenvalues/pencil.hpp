// The matrices of A x = λ M x, and what a vector's residual proves. Every rank must make each call.
#pragma once

#include <eigenstep/preconditioners.hpp>

#include <atomic>

#include "sparse/matrix/any_matrix.hpp"

namespace eigenstep {

/// Of a vector x with xᴴM x = 1, and r = A x − value · M x.
struct RitzResidual {
  /// The Rayleigh quotient.
  double value = 0;
  /// ‖r‖ in the norm of 1 over M's diagonal, and what rounding may leave of that.
  double norm = 0, rounding = 0;
};

class Pencil {
 public:
  /// Both are Hermitian and have the same rows on each rank; with no `mass`, M = I. All must outlive this.
  /// Throws Error if M is not positive definite.
  Pencil(const AnyMatrix& matrix, const AnyMatrix* mass, const std::atomic<bool>* cancel);

  const Space& space() const { return matrix_.range(); }
  void apply_matrix(std::span<const double> x, std::span<double> y);
  void apply_mass(std::span<const double> x, std::span<double> y) const;
  /// 1 over M's diagonal.
  const Operator<double>& mass_jacobi() const { return jacobi_; }

  RitzResidual residual(std::span<const double> x, std::span<double> r);
  /// √(rᴴM⁻¹r). There is an eigenvalue within this distance of the Rayleigh quotient.
  double error_bound(std::span<const double> r);

  /// The least and the largest of Σ_j |a_ij| / m_ii, over the rows that are not empty.
  double least_row() const { return least_row_; }
  double largest_row() const { return largest_row_; }
  Index products() const { return products_; }

 private:
  const AnyMatrix& matrix_;
  const AnyMatrix* mass_;
  const std::atomic<bool>* cancel_;
  Jacobi<double> jacobi_;
  /// For each real: 1 / √m_ii, and Σ_j |a_ij| times that.
  Buffer<double> weights_, row_sizes_;
  Buffer<double> scratch_;
  double least_row_ = HUGE_VAL, largest_row_ = 0;
  Index products_ = 0;
};

[[noreturn]] inline void fail_for_indefinite_mass() {
  throw Error("the mass matrix is singular or indefinite, and must be positive definite");
}

}  // namespace eigenstep
