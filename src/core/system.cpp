#include <eigenstep/iteration.hpp>

#include <cmath>

#include "core/inexact_operator.hpp"
#include "core/loop.hpp"
#include "core/stopwatch.hpp"
#include "core/sum_storage.hpp"

namespace eigenstep {

template <class Real>
void System<Real>::apply(std::span<const Real> v, std::span<Real> y) {
  const Stopwatch watch;
  operator_->apply(v, y);
  ++result_.products;
  result_.seconds.products += watch.seconds();
}

template <class Real>
double System<Real>::apply_dot(std::span<const Real> v, std::span<Real> y) {
  const Stopwatch watch;
  ExactSum total;
  operator_->apply_dot(v, y, total);
  ++result_.products;
  result_.seconds.products += watch.seconds();
  reduce({&total, 1});
  return total.value();
}

template <class Real>
double System<Real>::recompute_residual() {
  const Stopwatch watch;
  const auto* inexact = dynamic_cast<const InexactOperator<Real>*>(operator_);
  (inexact != nullptr ? inexact->exact() : *operator_).apply(x, r);
  ++result_.products;
  result_.seconds.products += watch.seconds();
  return std::sqrt(sum([&](Part part) {
    part(r) = static_cast<Real>(scale_) * part(b_) - part(r);
    return part.dot(r, r);
  }));
}

template <class Real>
void System<Real>::sum(const Space& space, std::span<double> totals, FunctionRef<void(Block, double*)> work) {
  SumStorage storage;
  const std::span sums = storage.zeros(totals.size());
  space.accumulate(sums, work);
  reduce(sums);
  for (std::size_t i = 0; i < totals.size(); ++i) totals[i] = sums[i].value();
}

template <class Real>
void System<Real>::reduce(std::span<ExactSum> sums) {
  const Stopwatch watch;
  requests_ = own_requests();
  space().reduce(sums, requests_);
  ++result_.reductions;
  result_.seconds.reductions += watch.seconds();
}

template <class Real>
std::array<std::int64_t, 2> System<Real>::own_requests() const {
  return pending_requests(options_->cancel, options_->checkpointer);
}

template class System<float>;
template class System<double>;

}  // namespace eigenstep
