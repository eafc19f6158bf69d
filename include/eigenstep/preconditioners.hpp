// Operators near the inverse of a matrix, for Options::preconditioner. Any Operator of one's own serves there
// too. Every rank must construct these, and none depends on the count of ranks or threads.
#pragma once

#include <eigenstep/buffer.hpp>
#include <eigenstep/sparse.hpp>

#include <array>

namespace eigenstep {

/// Divides by the magnitude of the diagonal, so it is positive definite whatever the matrix.
/// A zero there throws Error with its row.
template <class Real>
class Jacobi final : public Operator<Real> {
 public:
  explicit Jacobi(const SparseMatrix<Real>& matrix);
  explicit Jacobi(const SparseMatrix<std::complex<Real>>& matrix);
  /// For any operator. Several threads call diagonal(row) at once, for this rank's rows by their global
  /// index.
  Jacobi(const Space& space, FunctionRef<double(Index row)> diagonal);

  /// For least squares: that of AᴴA + λI. A column of zeros is left unscaled.
  template <class Scalar>
  static Jacobi of_normal_equations(const SparseMatrix<Scalar>& matrix, double lambda);

  const Space& space() const override { return space_; }
  void apply(std::span<const Real> x, std::span<Real> y) const override;
  bool is_diagonal() const override { return true; }
  const Real* diagonal(Block block) const override;

 private:
  struct Inverse;
  Space space_;
  std::shared_ptr<const Inverse> inverse_;
};

template <class Scalar>
Jacobi(const SparseMatrix<Scalar>&) -> Jacobi<RealOf<Scalar>>;

/// L D Lᴴ with the pattern of the matrix, for each diagonal block of `block_rows` rows. Where a pivot is not
/// positive, that block is factored again with its diagonal times 1 + shift (Manteuffel, 1980).
/// A diagonal entry that is not positive throws Error with its row.
template <class Scalar>
class IncompleteCholesky final : public Operator<RealOf<Scalar>> {
 public:
  using Real = RealOf<Scalar>;
  static constexpr Index block_rows = 32768;

  explicit IncompleteCholesky(const SparseMatrix<Scalar>& matrix);

  const Space& space() const override { return space_; }
  void apply(std::span<const Real> x, std::span<Real> y) const override;

  /// The largest of any block; 0 if none broke down.
  double shift() const { return shift_; }

 private:
  class Blocks;
  Space space_;
  std::shared_ptr<Blocks> blocks_;
  double shift_ = 0;
};

struct IluThreshold {
  /// Smaller entries of the factors are dropped. The scaled matrix's largest entries are about 1.
  double drop_tolerance = 1e-4;
  /// Each triangle of a row keeps at most this many times the entries that the row had.
  double fill = 5;
};

/// Incomplete LU of any square matrix, for GMRES and BiCGStab.
///
/// With no threshold it is ILU(0) of diagonal blocks that the size alone decides, and a zero pivot throws
/// Error with its row. With one it is ILUT of the whole matrix on one rank, after a permutation and a scaling
/// that put large entries on the diagonal.
template <class Scalar>
class IncompleteLu final : public Operator<RealOf<Scalar>> {
 public:
  using Real = RealOf<Scalar>;

  explicit IncompleteLu(const SparseMatrix<Scalar>& matrix, std::optional<IluThreshold> threshold = {});

  const Space& space() const override { return space_; }
  void apply(std::span<const Real> x, std::span<Real> y) const override;

 private:
  class Blocks;
  Space space_;
  std::shared_ptr<Blocks> blocks_;
};

/// p(M A) M, where M is a Jacobi scaling and p is the polynomial of Chebyshev iteration on the spectrum of M
/// A. It takes `degree` products and no reduction, so it trades the second for the first. The degree is even:
/// p is then positive everywhere, however wrong the estimate of the spectrum. A must outlive it.
template <class Real>
class ChebyshevPolynomial final : public Operator<Real> {
 public:
  ChebyshevPolynomial(const Operator<Real>& A, Jacobi<Real> scaling, int degree = 4);
  /// With no scaling.
  explicit ChebyshevPolynomial(const Operator<Real>& A, int degree = 4);

  const Space& space() const override { return A_.space(); }
  void apply(std::span<const Real> x, std::span<Real> y) const override;

 private:
  const Operator<Real>& A_;
  Jacobi<Real> scaling_;
  int degree_;
  std::array<double, 2> interval_;
  mutable Buffer<Real> product_, step_;
};

}  // namespace eigenstep
