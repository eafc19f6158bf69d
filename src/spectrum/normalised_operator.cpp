#include "spectrum/normalised_operator.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "spectrum/lanczos.hpp"

namespace eigenstep {
namespace {

/// Sets y = factor · A x. An operator may count on a solver's vectors, which are aligned Buffers.
template <class Real>
auto scaled_product(const Operator<Real>& A) {
  const auto in = std::make_shared<Buffer<Real>>(A.space().local_size());
  const auto out = std::make_shared<Buffer<Real>>(A.space().local_size());
  return [&A, in, out](std::span<const double> x, double factor, std::span<double> y) {
    A.space().for_each([&](Block block) { std::copy_n(&x[block.first], block.size, &(*in)[block.first]); });
    A.apply(*in, *out);
    A.space().for_each([&](Block block) {
      for (Index i = block.first; i < block.first + block.size; ++i) y[i] = factor * (*out)[i];
    });
  };
}

}  // namespace

template <class Real>
NormalisedOperator::NormalisedOperator(const Operator<Real>& A)
    : space_(A.space()), product_(scaled_product(A)), epsilon_(std::numeric_limits<Real>::epsilon()) {
  measure();
}

void NormalisedOperator::apply(std::span<const double> x, std::span<double> y) const {
  product_(x, 1 / scale_, y);
  ++products_;
}

void NormalisedOperator::measure() {
  const Index size = space_.local_size();
  std::vector<double> u(size), v(size), Au(size), Av(size);
  fill_at_random<double>(space_, 0, u);
  fill_at_random<double>(space_, 1, v);
  apply(u, Au);

  // The largest entry, because a square may overflow.
  double largest = 0;
  for (const double entry : Au) largest = std::isnan(entry) ? HUGE_VAL : std::max(largest, std::abs(entry));
  largest = space_.communicator().max(largest);
  if (std::isinf(largest)) throw NotFinite();
  if (std::isnormal(largest)) scale_ = std::ldexp(1.0, std::ilogb(largest));
  for (double& entry : Au) entry /= scale_;
  apply(v, Av);

  // The entries of u and v are of the order of 1, so each inner product is of the order of these norms.
  const double magnitude = std::sqrt(space_.dot(Au.data(), Au.data()) + space_.dot(Av.data(), Av.data()));
  const double asymmetry = space_.dot(v.data(), Au.data()) - space_.dot(u.data(), Av.data());
  if (std::abs(asymmetry) > 10 * std::sqrt(epsilon_) * magnitude) {
    throw Error(
        "the operator is not symmetric or Hermitian: for its singular values, take its normal operator");
  }
}

void multiply_by_i(const Space& space, std::span<const double> x, std::span<double> result) {
  const auto distance = static_cast<Index>(space.field());
  for (Index group = 0; group < std::ssize(x); group += 2 * distance) {
    for (Index real = group; real < group + distance; ++real) {
      result[real] = -x[real + distance];
      result[real + distance] = x[real];
    }
  }
}

template NormalisedOperator::NormalisedOperator(const Operator<float>&);
template NormalisedOperator::NormalisedOperator(const Operator<double>&);

}  // namespace eigenstep
