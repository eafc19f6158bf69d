#include <eigenstep/regularisation.hpp>

#include <algorithm>
#include <cmath>

#include "core/normal_operator.hpp"
#include "regularisation/lanczos_quadrature.hpp"
#include "regularisation/parameter_choice.hpp"
#include "spectrum/normalised_operator.hpp"

namespace eigenstep {
namespace {

/// The power of two that is about the largest entry on any rank; 1 if all are 0.
template <class Real>
double magnitude(const Space& space, std::span<const Real> values) {
  if (space.communicator().max(std::ssize(values) != space.local_size() ? 1 : 0) > 0) {
    throw Error("the data's length is not that of the operator's space");
  }
  double largest = 0;
  for (const double value : values)
    largest = std::isnan(value) ? HUGE_VAL : std::max(largest, std::abs(value));
  largest = space.communicator().max(largest);
  if (std::isinf(largest)) throw Error("the data hold NaN or infinity");
  return std::isnormal(largest) ? std::ldexp(1.0, std::ilogb(largest)) : 1;
}

template <class To, class From>
Buffer<To> divided(std::span<const From> values, double divisor) {
  Buffer<To> result(std::ssize(values));
  for (Index i = 0; i < result.size(); ++i) result[i] = static_cast<To>(values[i] / divisor);
  return result;
}

/// `rhs` and `data_norm` are those of y / `data_scale`. The runs see both A and y scaled to about 1.
template <class Real>
LambdaChoice choose_scaled(const Operator<Real>& normal, std::span<const Real> rhs, double data_norm,
                           double reals, double data_scale, const std::atomic<bool>* cancel) {
  const Space& space = normal.space();
  const NormalisedOperator scaled(normal);
  const Buffer<double> scaled_rhs =
      divided<double>(rhs, std::sqrt(scaled.scale()) * (data_norm > 0 ? data_norm : 1));
  LanczosQuadrature<double> lanczos(space, scaled_rhs, 0);
  const auto advance = [&](Index steps, double lambda) {
    Quadrature quadrature = lanczos.advance(scaled, steps, lambda);
    quadrature.squared_norm = data_norm > 0 ? 1 : 0;
    quadrature.samples = reals;
    return quadrature;
  };
  // A matrix may be far worse conditioned than a scan, and then λ can rest on a plateau for long.
  const QuadratureLimits limits{.change = 0.01,
                                .residual = 100 * scaled.epsilon(),
                                .most_steps = 2000,
                                .epsilon = 4 * scaled.epsilon()};
  const auto [quadrature, steps, has_settled] =
      run_until_converged(advance, limits, cancel, space.communicator());
  LambdaChoice choice =
      final_choice(quadrature, limits.epsilon, space.field(), scaled.scale(), data_norm * data_scale);
  choice.steps = steps;
  choice.has_settled = has_settled;
  return choice;
}

}  // namespace

template <class Real>
LambdaChoice choose_lambda(const LeastSquaresOperator<Real>& A, std::span<const Real> y,
                           const std::atomic<bool>* cancel) {
  const double data_scale = magnitude(A.range(), y);
  Buffer<Real> data = divided<Real>(y, data_scale), rhs(A.domain().local_size());
  const double data_norm = std::sqrt(A.range().dot(data.data(), data.data()));
  A.adjoint(data, rhs);
  return choose_scaled<Real>(NormalOperator<Real>(A, 0, data), rhs, data_norm,
                             static_cast<double>(A.range().size()), data_scale, cancel);
}

template <class Real>
LambdaChoice choose_lambda(const Operator<Real>& normal, std::span<const Real> rhs, double data_norm,
                           Index samples, const std::atomic<bool>* cancel) {
  magnitude(normal.space(), rhs);
  if (!(data_norm >= 0) || std::isinf(data_norm))
    throw Error("the data's norm must be finite, and 0 or more");
  if (samples < 1) throw Error("the count of samples must be at least 1");
  const Index reals = normal.space().field() == Field::real ? samples : 2 * samples;
  return choose_scaled(normal, rhs, data_norm, static_cast<double>(reals), 1, cancel);
}

using Cancel = const std::atomic<bool>*;
template LambdaChoice choose_lambda(const LeastSquaresOperator<float>&, std::span<const float>, Cancel);
template LambdaChoice choose_lambda(const LeastSquaresOperator<double>&, std::span<const double>, Cancel);
template LambdaChoice choose_lambda(const Operator<float>&, std::span<const float>, double, Index, Cancel);
template LambdaChoice choose_lambda(const Operator<double>&, std::span<const double>, double, Index, Cancel);

}  // namespace eigenstep
