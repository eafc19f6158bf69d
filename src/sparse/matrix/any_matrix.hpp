// A matrix whose kind is known only at run time, as the command and the Python module meet one.
// Every rank must make each call.
#pragma once

#include <string>
#include <variant>

#include "sparse/matrix/box_stencil.hpp"

namespace eigenstep {

/// A matrix in one precision, in each form that a method may want. What it returns lives as long as it does.
template <class Real>
class MatrixForms {
 public:
  using Stored = std::variant<SparseMatrix<Real>, SparseMatrix<std::complex<Real>>, BoxStencil<Real>>;

  explicit MatrixForms(Stored stored) : stored_(std::move(stored)) {}

  /// Each is null unless the matrix is of that kind.
  const SparseMatrix<Real>* real() const { return std::get_if<0>(&stored_); }
  const SparseMatrix<std::complex<Real>>* complex() const { return std::get_if<1>(&stored_); }
  const BoxStencil<Real>* stencil() const { return std::get_if<2>(&stored_); }

  const Space& range() const {
    return real() ? real()->range() : complex() ? complex()->range() : stencil()->space();
  }
  const Space& domain() const {
    return real() ? real()->domain() : complex() ? complex()->domain() : range();
  }

  /// Calls visit(matrix) with the real or the complex matrix. It must not be a stencil.
  template <class Visit>
  auto with_entries(const Visit& visit) const {
    return real() ? visit(*real()) : visit(*complex());
  }

  /// A itself, which only a square matrix can be solved with.
  const Operator<Real>& forward() const;
  /// The first call of either makes the adjoint.
  const MatrixForms& adjoint();
  const LeastSquaresOperator<Real>& least_squares();

 private:
  Stored stored_;
  std::unique_ptr<MatrixForms> adjoint_;
  std::unique_ptr<LeastSquaresOperator<Real>> least_squares_;
};

class AnyMatrix {
 public:
  /// `is_hermitian` spares the check.
  explicit AnyMatrix(MatrixForms<double>::Stored stored, bool is_hermitian = false);

  const Space& range() const { return in_double_->range(); }
  const Space& domain() const { return in_double_->domain(); }
  bool is_square() const { return range().size() == domain().size(); }
  bool is_complex() const { return in_double_->complex() != nullptr; }
  /// Nothing for a stencil.
  std::optional<Index> entries() const;
  /// That the ranks together store of it, in double precision.
  Index bytes() const;

  /// To within the rounding errors of single precision.
  bool is_hermitian();
  /// Whether it is, and yet differs from its adjoint.
  bool is_only_nearly_hermitian() { return is_hermitian() && !is_exactly_hermitian_; }
  /// Empty for a Hermitian matrix. Otherwise its shape, or the first entry that differs, as "is not ...".
  const std::string& why_not_hermitian();

  // The next three are for stored matrices.

  /// −A.
  AnyMatrix negated() const;
  /// A + factor · B, where B is square and of the same kind, or the identity if it is null.
  AnyMatrix plus(double factor, const AnyMatrix* B) const;
  /// (A + Aᴴ) / 2, with its rows shared as `space` is.
  AnyMatrix hermitian_part(const Space& space);

  /// In single precision it is a rounded copy, made at the first call.
  template <class Real>
  MatrixForms<Real>& forms();

  const MatrixForms<double>& stored() const { return *in_double_; }

  /// For complex vectors. Earlier forms and spaces are void.
  void make_complex();

  /// This rank's part of A·1.
  Buffer<double> product_with_ones() const;

 private:
  std::unique_ptr<MatrixForms<double>> in_double_;
  std::unique_ptr<MatrixForms<float>> in_single_;
  std::optional<std::string> why_not_hermitian_;
  bool is_exactly_hermitian_ = false, is_plainly_asymmetric_ = false;
};

/// A copy in the precision `Real`. Throws Error on every rank of `space` if a value is not finite in that.
template <class Real>
Buffer<Real> in_precision(std::span<const double> part, const Space& space, std::string_view name);

/// The shortest text that reads back as the same number.
std::string spell(double value);

}  // namespace eigenstep
