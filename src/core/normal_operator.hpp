#pragma once

#include <eigenstep/operator.hpp>

namespace eigenstep {

/// AᴴA + λI. `scratch` is a vector of A's range.
template <class Real>
class NormalOperator final : public Operator<Real> {
 public:
  NormalOperator(const LeastSquaresOperator<Real>& A, double lambda, std::span<Real> scratch)
      : A_(A), lambda_(static_cast<Real>(lambda)), scratch_(scratch) {}

  const Space& space() const override { return A_.domain(); }

  void apply(std::span<const Real> x, std::span<Real> y) const override {
    A_.normal(x, y, scratch_);
    if (lambda_ == 0) return;
    space().for_each([&](Block block) {
      for (Index i = block.first; i < block.first + block.size; ++i) y[i] += lambda_ * x[i];
    });
  }

 private:
  const LeastSquaresOperator<Real>& A_;
  Real lambda_;
  std::span<Real> scratch_;
};

}  // namespace eigenstep
