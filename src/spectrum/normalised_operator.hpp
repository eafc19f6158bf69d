// The one form in which the eigensolvers see an operator: in double precision, with a norm of the order of 1.
#pragma once

#include <eigenstep/operator.hpp>

#include <functional>

namespace eigenstep {

class NormalisedOperator final : public Operator<double> {
 public:
  /// Measures A with two products. Throws Error if they are not finite, or show that A is not symmetric.
  template <class Real>
  explicit NormalisedOperator(const Operator<Real>& A);

  const Space& space() const override { return space_; }
  void apply(std::span<const double> x, std::span<double> y) const override;

  /// The power of two by which A is divided.
  double scale() const { return scale_; }
  /// The rounding error of A's own precision.
  double epsilon() const { return epsilon_; }
  Index products() const { return products_; }

 private:
  void measure();

  const Space& space_;
  std::function<void(std::span<const double>, double factor, std::span<double>)> product_;
  double epsilon_;
  double scale_ = 1;
  mutable Index products_ = 0;
};

/// Writes i · x, for a complex space.
void multiply_by_i(const Space& space, std::span<const double> x, std::span<double> result);

}  // namespace eigenstep
