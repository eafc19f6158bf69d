// What a solver needs of a matrix. An operator may keep scratch space, so it serves one solve at a time.
#pragma once

#include <eigenstep/space.hpp>

namespace eigenstep {

/// An Operator of either precision.
class AnyOperator {
 public:
  virtual ~AnyOperator() = default;
  virtual const Space& space() const = 0;
};

/// A square operator on reals. All methods but GMRES and BiCGStab need it to be symmetric, which is also what
/// a Hermitian one on complex numbers is. Every rank calls each product, with its own parts of x and y. These
/// never overlap.
template <class Real>
class Operator : public AnyOperator {
 public:
  /// y = A x.
  virtual void apply(std::span<const Real> x, std::span<Real> y) const = 0;

  /// y = A x, and adds each local block's share of ⟨x, y⟩ to `sum`. Override it to save a pass over both.
  virtual void apply_dot(std::span<const Real> x, std::span<Real> y, ExactSum& sum) const {
    apply(x, y);
    space().accumulate({&sum, 1}, [&](Block block, double* term) {
      *term = dot(&x[block.first], &y[block.first], block.size);
    });
  }

  /// A diagonal operator may say so, and give its entries in each of this rank's blocks, one a real. A method
  /// can then apply such a preconditioner within its own passes.
  virtual bool is_diagonal() const { return false; }
  virtual const Real* diagonal(Block /*block*/) const { return nullptr; }

  /// Whether A (i x) = i A x. GMRES and BiCGStab then use complex scalars, and converge far sooner.
  virtual bool is_complex_linear() const { return space().field() == Field::complex; }
};

/// Any linear map, for minimising ‖A x − y‖² + λ‖x‖².
template <class Real>
class LeastSquaresOperator {
 public:
  virtual ~LeastSquaresOperator() = default;
  virtual const Space& domain() const = 0;
  virtual const Space& range() const = 0;

  /// y = A x.
  virtual void apply(std::span<const Real> x, std::span<Real> y) const = 0;
  /// x = Aᴴ y.
  virtual void adjoint(std::span<const Real> y, std::span<Real> x) const = 0;

  /// z = Aᴴ A x. `scratch` is a vector of the range.
  virtual void normal(std::span<const Real> x, std::span<Real> z, std::span<Real> scratch) const {
    apply(x, scratch);
    adjoint(scratch, z);
  }
};

}  // namespace eigenstep
