// Linear operators between arrays of known shapes, and their algebra. docs/operators.md is the guide.
#pragma once

#include <eigenstep/array.hpp>
#include <eigenstep/operator.hpp>

#include <functional>
#include <vector>

namespace eigenstep {

template <class Scalar>
class SparseMatrix;

/// A linear map from arrays of the shape input() to arrays of the shape output(). `Scalar` is float or
/// double, real or complex. Arrays are contiguous, and their first axis varies fastest.
///
/// It is a cheap handle: copies and compositions share their parts. Threads that apply one part at the same
/// time take turns. Two shapes match if they are equal apart from axes of length 1, and whatever is built
/// from shapes that do not match throws Error.
///
/// `solve(A, y, x)` and `cg(A, y, x)` minimise ‖A x − y‖² + λ‖x‖². For a square system, or for `spectrum`,
/// pass square(A) or normal(A).
template <class Scalar = Complex>
class LinearOperator final : public LeastSquaresOperator<RealOf<Scalar>> {
 public:
  using Real = RealOf<Scalar>;
  using Map = LeastSquaresOperator<Real>;

  /// Gives shapes to a map, whose range and domain must have as many scalars.
  LinearOperator(const Shape& output, const Shape& input, std::shared_ptr<const Map> map);

  const Shape& input() const { return input_; }
  const Shape& output() const { return output_; }
  const Space& domain() const override;
  const Space& range() const override;

  /// Each throws Error for a vector of the wrong size, or for two that overlap.
  void apply(std::span<const Real> x, std::span<Real> y) const override;
  void adjoint(std::span<const Real> y, std::span<Real> x) const override;
  void normal(std::span<const Real> x, std::span<Real> z, std::span<Real> scratch) const override;

  /// A x as a new array.
  template <class Element = Scalar>
  Array operator()(const Array& x) const {
    static_assert(std::is_same_v<Element, Complex>, "an Array is single-precision complex: use apply");
    check_input(x.shape());
    Array y(output_);
    apply(as_reals(x), as_reals(y));
    return y;
  }

  /// Aᴴ.
  LinearOperator adjoint() const;
  /// A B, which applies B first. A.adjoint() * A uses A's normal product, which may be fused.
  LinearOperator operator*(const LinearOperator& B) const;
  LinearOperator operator+(const LinearOperator& B) const;
  LinearOperator operator-(const LinearOperator& B) const { return *this + -B; }
  LinearOperator operator-() const { return *this * Scalar(-1); }
  LinearOperator operator*(Scalar factor) const;
  friend LinearOperator operator*(Scalar factor, const LinearOperator& A) { return A * factor; }

 private:
  struct Shared;

  void check_input(const Shape& shape) const;

  Shape output_, input_;
  std::shared_ptr<Shared> shared_;
  bool is_adjoint_ = false;
};

/// The operators one above the other: x ↦ (A₁ x, A₂ x, ...). The output has one axis, on which the parts'
/// outputs follow one another. The parts must be on one process.
template <class Scalar>
LinearOperator<Scalar> stack(const std::vector<LinearOperator<Scalar>>& parts);

template <class Scalar, class... More>
LinearOperator<Scalar> stack(const LinearOperator<Scalar>& first, const More&... more) {
  return stack(std::vector<LinearOperator<Scalar>>{first, more...});
}

/// A, whose normal product is `normal`. The caller vouches that it equals AᴴA.
template <class Scalar>
LinearOperator<Scalar> with_normal(const LinearOperator<Scalar>& A,
                                   std::shared_ptr<const Operator<RealOf<Scalar>>> normal);

/// A LinearOperator whose input and output match, as the matrix of a system A x = b.
template <class Scalar>
class SquareOperator final : public Operator<RealOf<Scalar>> {
 public:
  using Real = RealOf<Scalar>;

  explicit SquareOperator(const LinearOperator<Scalar>& A);
  const Space& space() const override { return A_.domain(); }
  void apply(std::span<const Real> x, std::span<Real> y) const override { A_.apply(x, y); }

 private:
  LinearOperator<Scalar> A_;
};

/// AᴴA + λI, for `spectrum`, or to solve the normal equations with a right-hand side of one's own.
template <class Scalar>
SquareOperator<Scalar> normal(const LinearOperator<Scalar>& A, double lambda = 0);

/// A as the matrix of a system, for `spectrum`, or as a preconditioner. It must be Hermitian, except in a
/// system that GMRES or BiCGStab solves.
template <class Scalar>
SquareOperator<Scalar> square(const LinearOperator<Scalar>& A) {
  return SquareOperator<Scalar>(A);
}

/// The same values in another shape of the same size.
template <class Scalar = Complex>
LinearOperator<Scalar> reshape(const Shape& output, const Shape& input);

template <class Scalar = Complex>
LinearOperator<Scalar> identity(const Shape& shape) {
  return reshape<Scalar>(shape, shape);
}

/// y = Σ w · x, element by element, for the array w of `values`, which are copied. On each axis, each of the
/// three shapes has the common length or 1. An array is repeated along an axis where its length is 1, and the
/// sum runs over the axes that the output lacks.
template <class Scalar>
LinearOperator<Scalar> multiply(std::span<const Scalar> values, const Shape& values_shape,
                                const Shape& output, const Shape& input);

/// y = w · x, element by element. The weights are repeated along the axes of `shape` that they lack.
template <class Scalar = Complex>
LinearOperator<Scalar> diagonal(const ArraySource& weights, const Shape& shape);

/// Keeps the elements where `mask` is 1, and sets those where it is 0 to zero. The mask is repeated along the
/// axes of `shape` that it lacks. Any other value throws Error.
template <class Scalar = Complex>
LinearOperator<Scalar> sampling(const ArraySource& mask, const Shape& shape);

enum class Boundary {
  /// The element before the first is the last, as in BART and SigPy.
  periodic,
  /// The first difference is 0.
  neumann,
};

/// The differences x[i] − x[i − 1] along each of `axes`. The results follow one another on a new axis, which
/// is the one after the input's last.
template <class Scalar = Complex>
LinearOperator<Scalar> finite_differences(const Shape& shape, const std::vector<int>& axes,
                                          Boundary boundary = Boundary::periodic);

/// Sets `out` to a product with `in`.
template <class Scalar>
using ProductFunction = std::function<void(std::span<const Scalar> in, std::span<Scalar> out)>;

/// A caller's own pair of functions: forward(x, y) sets y = A x, and adjoint(y, x) sets x = Aᴴ y.
template <class Scalar = Complex>
LinearOperator<Scalar> linear_operator(const Shape& output, const Shape& input,
                                       std::type_identity_t<ProductFunction<Scalar>> forward,
                                       std::type_identity_t<ProductFunction<Scalar>> adjoint);

/// A stored matrix, between vectors. Its rows may be shared among ranks.
template <class Scalar>
LinearOperator<Scalar> linear_operator(const SparseMatrix<Scalar>& matrix) {
  using Pair = decltype(make_least_squares(matrix));
  return {{matrix.rows()}, {matrix.columns()}, std::make_shared<Pair>(matrix)};
}

}  // namespace eigenstep
