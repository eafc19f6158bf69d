// The kinds of matrix that Python hands to a solver: packed entries, a pair of callables, and an operator.
#pragma once

#include "operators.hpp"
#include "sparse/matrix/any_matrix.hpp"

namespace eigenstep::python {

/// Python callables that take and return vectors of reals.
struct Products {
  Products(nb::object forward_product, nb::object adjoint_product, Index rows, Index columns, bool is_complex,
           nb::handle comm);

  nb::object forward, adjoint;
  Space range, domain;
};

template <class Real>
class ProductOperator final : public LeastSquaresOperator<Real> {
 public:
  explicit ProductOperator(const Products& products) : products_(products) {}

  const Space& domain() const override { return products_.domain; }
  const Space& range() const override { return products_.range; }
  void apply(std::span<const Real> x, std::span<Real> y) const override { call(products_.forward, x, y); }
  void adjoint(std::span<const Real> y, std::span<Real> x) const override { call(products_.adjoint, y, x); }

 private:
  static void call(nb::handle product, std::span<const Real> in, std::span<Real> out) {
    const nb::gil_scoped_acquire locked;
    copy_from_numpy(product(copy_to_numpy(in)), out);
  }

  const Products& products_;
};

/// A square operator, as the matrix of a system.
template <class Real>
class SystemMatrix final : public Operator<Real> {
 public:
  explicit SystemMatrix(const LeastSquaresOperator<Real>& A) : A_(A) {}
  const Space& space() const override { return A_.domain(); }
  void apply(std::span<const Real> x, std::span<Real> y) const override { A_.apply(x, y); }

 private:
  const LeastSquaresOperator<Real>& A_;
};

/// Any kind, or None, as the solvers want it. The Python object must outlive this.
template <class Real>
class Operand {
 public:
  explicit Operand(nb::handle object) {
    if (nb::isinstance<AnyMatrix>(object)) {
      matrix_ = nb::cast<AnyMatrix*>(object);
    } else if (nb::isinstance<NativeOperator>(object)) {
      map_ = &nb::cast<const NativeOperator&>(object).in_precision<Real>();
    } else if (!object.is_none()) {
      map_ = &products_.emplace(nb::cast<const Products&>(object));
    }
    if (map_ != nullptr) square_.emplace(*map_);
  }

  /// Null for None.
  const Operator<Real>* square(bool must_be_hermitian) {
    if (matrix_ == nullptr) return square_ ? &*square_ : nullptr;
    if (must_be_hermitian && !matrix_->is_hermitian())
      throw Error("the matrix " + matrix_->why_not_hermitian());
    return &matrix_->forms<Real>().forward();
  }

  const LeastSquaresOperator<Real>& least_squares() {
    return matrix_ != nullptr ? matrix_->forms<Real>().least_squares() : *map_;
  }

 private:
  AnyMatrix* matrix_ = nullptr;
  std::optional<ProductOperator<Real>> products_;
  const LeastSquaresOperator<Real>* map_ = nullptr;
  std::optional<SystemMatrix<Real>> square_;
};

void bind_operands(nb::module_& module);

}  // namespace eigenstep::python
