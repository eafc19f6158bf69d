#include "proximal/penalty.hpp"

#include "spectrum/lanczos.hpp"

namespace eigenstep {
namespace {

template <class Scalar, class Real = RealOf<Scalar>>
class CustomPenalty final : public Penalty<Real> {
 public:
  CustomPenalty(const Shape& shape, ProximalFunction<Scalar> function)
      : space_(space_for<Scalar>(shape)), size_(shape.size()), function_(std::move(function)) {}

  const Space& space() const override { return space_; }
  void proximal(std::span<const Real> v, double step, std::span<Real> x) const override {
    function_({reinterpret_cast<const Scalar*>(v.data()), size_}, step,
              {reinterpret_cast<Scalar*>(x.data()), size_});
  }

 private:
  Space space_;
  std::size_t size_;
  ProximalFunction<Scalar> function_;
};

}  // namespace

double checked_lambda(double lambda) {
  if (!(lambda >= 0) || std::isinf(lambda)) throw Error("lambda must be a finite number, 0 or more");
  return lambda;
}

double sum_over_blocks(const Space& space, FunctionRef<double(Block)> term) {
  ExactSum sum;
  space.accumulate({&sum, 1}, [&](Block block, double* out) { *out = term(block); });
  space.reduce({&sum, 1});
  return sum.value();
}

template <class Real>
void DualPenalty<Real>::proximal(std::span<const Real> v, double step, std::span<Real> x) const {
  constexpr Index most_steps = 100'000;
  const double enough =
      std::pow(std::numeric_limits<Real>::epsilon(), 1.5) * this->space().dot(v.data(), v.data());
  Buffer<Real> p(dual_parts() * dual_space().local_size());
  primal(v, step, p, x);
  for (Index i = 0; i < most_steps && ascend(x, step, p) > enough; ++i) primal(v, step, p, x);
}

/// A Ritz value is a lower bound. Once it has slowed down, what it still lacks is about its last gain times
/// the count of steps.
template <class Real>
double largest_eigenvalue(const Operator<Real>& A, Index& products) {
  constexpr Index fewest_steps = 8, most_steps = 60;
  Lanczos<Real> lanczos(A.space(), most_steps);
  lanczos.start_at_random(1);
  double last = 0;
  for (Index steps = 1;; ++steps) {
    const bool may_go_on = lanczos.step(A);
    ++products;
    const double value = lanczos.matrix().extreme(End::highest).value;
    const double lack = static_cast<double>(steps) * (value - std::exchange(last, value));
    if (!may_go_on) return value;
    if (steps == most_steps || (steps >= fewest_steps && lack < 0.03 * value)) return value + lack;
  }
}

template <class Scalar>
SharedPenalty<Scalar> custom_penalty(const Shape& shape,
                                     std::type_identity_t<ProximalFunction<Scalar>> proximal) {
  if (!proximal) throw Error("a custom penalty needs its proximal function");
  return std::make_shared<CustomPenalty<Scalar>>(shape, std::move(proximal));
}

template class DualPenalty<float>;
template class DualPenalty<double>;
template double largest_eigenvalue(const Operator<float>&, Index&);
template double largest_eigenvalue(const Operator<double>&, Index&);
#define INSTANTIATE(Scalar) \
  template SharedPenalty<Scalar> custom_penalty<Scalar>(const Shape&, ProximalFunction<Scalar>);
EIGENSTEP_FOR_EACH_NUMBER(INSTANTIATE)
#undef INSTANTIATE

}  // namespace eigenstep
