// Operators in one line, from lambdas and from Eigen's matrices.
#pragma once

#include <eigenstep/operator.hpp>

#include <Eigen/Core>

namespace eigenstep {
namespace detail {

template <class Scalar>
inline constexpr Index reals_in = std::is_floating_point_v<Scalar> ? 1 : 2;

template <class Scalar>
Space space_of(Index size) {
  return Space(reals_in<Scalar> * size, {}, reals_in<Scalar> == 1 ? Field::real : Field::complex);
}

/// Calls product(x, y) with Eigen's views of both.
template <class Scalar, class Product, class Real>
void call_on_vectors(Product& product, std::span<const Real> x, std::span<Real> y) {
  using Vector = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;
  product(
      Eigen::Map<const Vector>(reinterpret_cast<const Scalar*>(x.data()), std::ssize(x) / reals_in<Scalar>),
      Eigen::Map<Vector>(reinterpret_cast<Scalar*>(y.data()), std::ssize(y) / reals_in<Scalar>));
}

template <class Scalar, class Product, class Real = RealOf<Scalar>>
class FunctionOperator final : public Operator<Real> {
 public:
  FunctionOperator(Space space, Product product) : space_(std::move(space)), product_(std::move(product)) {}
  const Space& space() const override { return space_; }
  void apply(std::span<const Real> x, std::span<Real> y) const override {
    call_on_vectors<Scalar>(product_, x, y);
  }

 private:
  Space space_;
  mutable Product product_;
};

template <class Scalar, class Forward, class Adjoint, class Real = RealOf<Scalar>>
class FunctionLeastSquares final : public LeastSquaresOperator<Real> {
 public:
  FunctionLeastSquares(Space range, Space domain, Forward forward, Adjoint adjoint)
      : range_(std::move(range)),
        domain_(std::move(domain)),
        forward_(std::move(forward)),
        adjoint_(std::move(adjoint)) {}
  const Space& range() const override { return range_; }
  const Space& domain() const override { return domain_; }
  void apply(std::span<const Real> x, std::span<Real> y) const override {
    call_on_vectors<Scalar>(forward_, x, y);
  }
  void adjoint(std::span<const Real> y, std::span<Real> x) const override {
    call_on_vectors<Scalar>(adjoint_, y, x);
  }

 private:
  Space range_, domain_;
  mutable Forward forward_;
  mutable Adjoint adjoint_;
};

}  // namespace detail

/// The Hermitian operator whose product(x, y) sets y = A x. Both are Eigen maps of this rank's `Scalar`s.
template <class Scalar, class Product>
auto make_operator(Space space, Product product) {
  return detail::FunctionOperator<Scalar, Product>(std::move(space), std::move(product));
}

/// The same on `size` scalars, in one process.
template <class Scalar, class Product>
auto make_operator(Index size, Product product) {
  return make_operator<Scalar>(detail::space_of<Scalar>(size), std::move(product));
}

/// A dense or sparse Hermitian matrix, which must outlive the operator.
template <class Matrix>
auto make_operator(const Eigen::EigenBase<Matrix>& matrix) {
  if (matrix.rows() != matrix.cols()) throw Error("the matrix is not square: use make_least_squares");
  return make_operator<typename Matrix::Scalar>(
      matrix.rows(), [&A = matrix.derived()](auto x, auto y) { y.noalias() = A * x; });
}
template <class Matrix>
void make_operator(const Eigen::EigenBase<Matrix>&& temporary) = delete;

/// The map whose forward(x, y) sets y = A x, and whose adjoint(y, x) sets x = Aᴴ y.
template <class Scalar, class Forward, class Adjoint>
auto make_least_squares(Space range, Space domain, Forward forward, Adjoint adjoint) {
  return detail::FunctionLeastSquares<Scalar, Forward, Adjoint>(std::move(range), std::move(domain),
                                                                std::move(forward), std::move(adjoint));
}

template <class Scalar, class Forward, class Adjoint>
auto make_least_squares(Index rows, Index columns, Forward forward, Adjoint adjoint) {
  return make_least_squares<Scalar>(detail::space_of<Scalar>(rows), detail::space_of<Scalar>(columns),
                                    std::move(forward), std::move(adjoint));
}

/// Any dense or sparse matrix, which must outlive the operator.
template <class Matrix>
auto make_least_squares(const Eigen::EigenBase<Matrix>& matrix) {
  const Matrix& A = matrix.derived();
  return make_least_squares<typename Matrix::Scalar>(
      A.rows(), A.cols(), [&A](auto x, auto y) { y.noalias() = A * x; },
      [&A](auto y, auto x) { x.noalias() = A.adjoint() * y; });
}
template <class Matrix>
void make_least_squares(const Eigen::EigenBase<Matrix>&& temporary) = delete;

}  // namespace eigenstep
