// The l1 norm, of x itself or of K x.
#include "proximal/penalty.hpp"

namespace eigenstep {
namespace {

/// Of the scalar that starts at `first`.
template <class Real>
double magnitude_at(const Real* first, Index reals) {
  const double re = first[0], im = reals == 2 ? first[1] : 0;
  return std::sqrt(re * re + im * im);
}

template <class Real>
double l1_norm(const Space& space, const Real* x) {
  const Index reals = reals_each(space);
  return sum_over_blocks(space, [&](Block block) {
    double sum = 0;
    for (Index i = block.first; i < block.first + block.size; i += reals) sum += magnitude_at(x + i, reals);
    return sum;
  });
}

/// Its proximal map is soft thresholding.
template <class Real>
class L1Norm final : public Penalty<Real> {
 public:
  L1Norm(Space space, double lambda) : space_(std::move(space)), lambda_(checked_lambda(lambda)) {}

  const Space& space() const override { return space_; }
  std::optional<double> value(std::span<const Real> x) const override {
    return lambda_ * l1_norm(space_, x.data());
  }

  void proximal(std::span<const Real> v, double step, std::span<Real> x) const override {
    const Index reals = reals_each(space_);
    const double threshold = step * lambda_;
    space_.for_each([&](Block block) {
      for (Index i = block.first; i < block.first + block.size; i += reals) {
        const double magnitude = magnitude_at(&v[i], reals);
        const double kept = magnitude > threshold ? 1 - threshold / magnitude : 0;
        for (Index j = i; j < i + reals; ++j) x[j] = static_cast<Real>(kept * v[j]);
      }
    });
  }

 private:
  Space space_;
  double lambda_;
};

template <class Scalar, class Real = RealOf<Scalar>>
class L1OfOperator final : public DualPenalty<Real> {
 public:
  L1OfOperator(const LinearOperator<Scalar>& K, double lambda)
      : K_(K), lambda_(checked_lambda(lambda)), product_(K.range().local_size()) {
    Index products = 0;
    squared_norm_ = largest_eigenvalue(normal(K), products);
  }

  const Space& space() const override { return K_.domain(); }
  const Space& dual_space() const override { return K_.range(); }
  std::optional<double> value(std::span<const Real> x) const override {
    K_.apply(x, product_);
    return lambda_ * l1_norm(dual_space(), product_.data());
  }

  void primal(std::span<const Real> v, double step, std::span<const Real> p,
              std::span<Real> x) const override {
    K_.adjoint(p, x);
    space().for_each([&, weight = step * lambda_](Block block) {
      for (Index i = block.first; i < block.first + block.size; ++i)
        x[i] = static_cast<Real>(v[i] - weight * x[i]);
    });
  }

  double ascend(std::span<const Real> x, double step, std::span<Real> p) const override {
    const double weight = step * lambda_, divisor = weight * squared_norm_;
    if (!(divisor > 0)) return 0;
    K_.apply(x, product_);
    const Index reals = reals_each(dual_space());
    // The sum is divisor times the new p before its projection, which cannot overflow for a small λ.
    return weight * divisor * sum_over_blocks(dual_space(), [&](Block block) {
             double change = 0;
             for (Index i = block.first; i < block.first + block.size; i += reals) {
               std::array<double, 2> sum{};
               for (Index j = 0; j < reals; ++j) sum[j] = divisor * p[i + j] + product_[i + j];
               const double length = std::max(divisor, magnitude_at(sum.data(), reals));
               for (Index j = 0; j < reals; ++j) {
                 const double old = std::exchange(p[i + j], static_cast<Real>(sum[j] / length));
                 change += (p[i + j] - old) * (p[i + j] - old);
               }
             }
             return change;
           });
  }

 private:
  LinearOperator<Scalar> K_;
  double lambda_, squared_norm_;
  mutable Buffer<Real> product_;
};

}  // namespace

template <class Scalar>
SharedPenalty<Scalar> l1_penalty(const Shape& shape, double lambda, const Communicator& ranks) {
  return std::make_shared<L1Norm<RealOf<Scalar>>>(shared_space_for<Scalar>(shape, ranks), lambda);
}

template <class Scalar>
SharedPenalty<Scalar> l1_penalty(const LinearOperator<Scalar>& K, double lambda) {
  return std::make_shared<L1OfOperator<Scalar>>(K, lambda);
}

#define INSTANTIATE(Scalar)                                                                     \
  template SharedPenalty<Scalar> l1_penalty<Scalar>(const Shape&, double, const Communicator&); \
  template SharedPenalty<Scalar> l1_penalty(const LinearOperator<Scalar>&, double);
EIGENSTEP_FOR_EACH_NUMBER(INSTANTIATE)
#undef INSTANTIATE

}  // namespace eigenstep
