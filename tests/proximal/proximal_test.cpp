#include <gmock/gmock.h>

#include <eigenstep/proximal.hpp>

#include <cmath>
#include <random>

#include "core/box.hpp"
#include "core/parallel.hpp"
#include "support/errors.hpp"
#include "support/world.hpp"

namespace eigenstep {
namespace {

using test::error_of;
using testing::DoubleNear;
using testing::HasSubstr;
using testing::Pointwise;
using Reals = std::vector<double>;

Reals gaussian(Index size, unsigned seed) {
  std::mt19937 generator(seed);
  std::normal_distribution<float> normal;
  Reals values(size);
  for (double& value : values) value = normal(generator);
  return values;
}

template <class Real>
Reals proximal_of(const Penalty<Real>& penalty, const Reals& v, double step = 1) {
  const auto first = v.begin() + penalty.space().first();
  const std::vector<Real> in(first, first + penalty.space().local_size());
  std::vector<Real> out(in.size());
  penalty.proximal(in, step, out);
  return {out.begin(), out.end()};
}

/// Wavelet shrinkage as docs/proximal.md states it, a whole band at a time.
struct PlainWavelet {
  Reals shifted(const Reals& a, int axis, Index by) const {
    Reals out(a.size());
    grid.for_each([&](Extent at) {
      const Index to = grid.offset(at);
      at[axis] = (at[axis] + by + 8 * grid.extent[axis]) % grid.extent[axis];
      out[to] = a[grid.offset(at)];
    });
    return out;
  }

  /// Bit k of `band` says whether axis k takes the difference. A negative spacing gives the adjoint.
  Reals filtered(Reals a, int band, Index spacing, int axes = 3) const {
    for (int axis = 0; axis < axes; ++axis) {
      const Reals next = shifted(a, axis, spacing);
      for (std::size_t i = 0; i < a.size(); ++i)
        a[i] = (a[i] + ((band >> axis & 1) != 0 ? -1 : 1) * next[i]) / 2;
    }
    return a;
  }

  static double power(double value) {
    const double exponent = 0.75 * (std::logb(value) + value / std::exp2(std::logb(value)) - 1);
    return value == 0 ? 0 : std::exp2(std::floor(exponent)) * (1 + exponent - std::floor(exponent));
  }

  /// One part of a complex image, beside the other.
  Reals shrunk(const Reals& a, const Reals& other, double threshold, Index spacing = 1) const {
    if (spacing == 4) return a;
    Reals sum = shrunk(filtered(a, 0, spacing), filtered(other, 0, spacing), 0.3 * threshold, 2 * spacing);
    sum = filtered(sum, 0, -spacing);
    for (int band = 1; band < 8; ++band) {
      Reals d = filtered(a, band, spacing), energy = filtered(other, band, spacing);
      for (std::size_t i = 0; i < d.size(); ++i)
        energy[i] = (d[i] * d[i] + energy[i] * energy[i] / 8) / (threshold * threshold);
      energy = filtered(filtered(energy, 0, spacing, 2), 0, -spacing, 2);
      for (std::size_t i = 0; i < d.size(); ++i) d[i] -= d[i] / (1 + power(energy[i]));
      d = filtered(d, band, -spacing);
      for (std::size_t i = 0; i < d.size(); ++i) sum[i] += d[i];
    }
    return sum;
  }

  Box grid;
};

TEST(WaveletPenalty, FollowsItsFormulaAtAnySize) {
  for (const Extent& extent : {Extent{9, 1, 1}, {2, 3, 1}, {21, 70, 1}, {5, 4, 2}, {7, 67, 3}, {6, 5, 11}}) {
    SCOPED_TRACE(Shape(extent).to_string());
    const PlainWavelet plain{{.extent = extent}};
    const Index size = plain.grid.size();
    const Reals re = gaussian(size, 1), im = gaussian(size, 2);
    const Reals wanted_re = plain.shrunk(re, im, 0.6), wanted_im = plain.shrunk(im, re, 0.6);
    EXPECT_THAT(proximal_of(*wavelet_penalty<double>(Shape(extent), 0.3), re, 2),
                Pointwise(DoubleNear(1e-12), plain.shrunk(re, Reals(size), 0.6)));

    // Two complex images, of which the second is minus the first.
    Reals v, wanted;
    for (Index i = 0; i < 2 * size; ++i) {
      const double sign = i < size ? 1 : -1;
      v.insert(v.end(), {sign * re[i % size], sign * im[i % size]});
      wanted.insert(wanted.end(), {sign * wanted_re[i % size], sign * wanted_im[i % size]});
    }
    EXPECT_THAT(proximal_of(*wavelet_penalty(Shape(extent, 2), 0.6), v), Pointwise(DoubleNear(2e-6), wanted));
  }
}

TEST(WaveletPenalty, KeepsAllAtZeroAndStaysFiniteAtAnyThreshold) {
  const Reals v = gaussian(12 * 10, 3);
  EXPECT_EQ(proximal_of(*wavelet_penalty<float>({12, 10}, 0), v), v);
  EXPECT_THAT(proximal_of(*wavelet_penalty<float>({12, 10}, 1e-300), v), Pointwise(DoubleNear(1e-6), v));
  EXPECT_THAT(proximal_of(*wavelet_penalty<float>({12, 10}, 1e300), v), testing::Each(DoubleNear(0, 1)));
}

TEST(L1Penalty, ShrinksComplexMagnitudes) {
  const auto penalty = l1_penalty<std::complex<double>>(Shape{2}, 0.5);
  const Reals v{3, 4, 0.6, -0.6};
  EXPECT_THAT(proximal_of(*penalty, v, 2), Pointwise(DoubleNear(1e-15), Reals{2.4, 3.2, 0, 0}));
  EXPECT_NEAR(penalty->value(v).value_or(0), 0.5 * (5 + 0.6 * std::sqrt(2)), 1e-15);
}

/// A periodic plateau of n values has two edges, and so moves by 2λ / n.
TEST(TotalVariation, MovesPlateausAsTheoryHasIt) {
  const Reals v{1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0};
  Reals wanted(12, 2 * 0.2 / 8);
  std::fill_n(wanted.begin(), 4, 1 - 2 * 0.2 / 4);
  for (const auto& penalty :
       {total_variation<double>({12}, {0}, 0.2), l1_penalty(finite_differences<double>({12}, {0}), 0.2)}) {
    EXPECT_THAT(proximal_of(*penalty, v), Pointwise(DoubleNear(1e-9), wanted));
    EXPECT_NEAR(penalty->value(v).value_or(0), 0.4, 1e-15);
  }
}

TEST(TotalVariation, IsIsotropic) {
  Reals spike(2 * 4 * 5);
  spike[2 * 6] = 3;
  spike[2 * 6 + 1] = 4;
  EXPECT_NEAR(total_variation<std::complex<double>>({4, 5}, {0, 1}, 1)->value(spike).value_or(0),
              5 * (2 + std::sqrt(2)), 1e-13);
}

struct Lasso {
  static constexpr Index rows = 20, columns = 40;
  Reals matrix = gaussian(rows * columns, 4), y = gaussian(rows, 5), x = Reals(columns);
  LinearOperator<double> A = multiply<double>(matrix, {rows, columns}, {rows}, {1, columns});

  /// Aᵀ(y − A x).
  Reals correlations() const {
    Reals residual = y, sums(columns);
    for (Index i = 0; i < rows * columns; ++i) residual[i % rows] -= matrix[i] * x[i / rows];
    for (Index i = 0; i < rows * columns; ++i) sums[i / rows] += matrix[i] * residual[i % rows];
    return sums;
  }
};

TEST(ProximalMethods, MeetTheLassosConditionsOfOptimality) {
  constexpr double lambda = 1.5;
  std::vector<Index> iterations;
  for (const bool has_momentum : {true, false}) {
    for (const auto& penalty :
         {l1_penalty<double>(Shape{40}, lambda), l1_penalty(identity<double>({40}), lambda)}) {
      Lasso lasso;
      const Result result = has_momentum
                                ? fista(lasso.A, lasso.y, penalty, lasso.x, {.tolerance = 1e-11})
                                : primal_dual(lasso.A, lasso.y, penalty, lasso.x, {.tolerance = 1e-11});
      ASSERT_TRUE(result.converged()) << result.summary();
      iterations.push_back(result.iterations);
      const Reals correlations = lasso.correlations();
      for (Index j = 0; j < Lasso::columns; ++j) {
        EXPECT_LE(std::abs(correlations[j]), lambda + 1e-8);
        EXPECT_NEAR(correlations[j] * lasso.x[j], lambda * std::abs(lasso.x[j]), 1e-8);
      }
    }
  }
  EXPECT_LT(3 * iterations[0], iterations[2]);
}

TEST(ProximalMethods, ReportTheResidualOfTheIterateThatTheyReturn) {
  for (const Index limit : {0, 7, 1000}) {
    Lasso lasso;
    const Reals b = lasso.correlations();
    const Result result = fista(lasso.A, lasso.y, l1_penalty<double>(Shape{40}, 1), lasso.x,
                                {.max_iterations = limit, .lipschitz = 125});
    const Reals correlations = lasso.correlations();
    double squared = 0;
    for (Index j = 0; j < Lasso::columns; ++j) {
      const double v = lasso.x[j] + 0.01 * correlations[j];
      squared += std::pow(lasso.x[j] - std::copysign(std::max(std::abs(v) - 0.01, 0.0), v), 2);
    }
    EXPECT_NEAR(result.relative_residual, std::sqrt(squared / dot(b.data(), b.data(), 40)) / 0.01, 1e-12);
    EXPECT_EQ(result.stop_reason, limit == 1000 ? StopReason::converged : StopReason::iteration_limit);
  }
}

TEST(ProximalMethods, SayWhenADenoiserHasNoFixedPoint) {
  const auto outcome = [](const std::function<double(double)>& denoise) {
    Lasso lasso;
    const auto penalty = custom_penalty<double>({40}, [&](auto v, double /*step*/, auto x) {
      std::transform(v.begin(), v.end(), x.begin(), denoise);
    });
    return fista(lasso.A, lasso.y, penalty, lasso.x).stop_reason;
  };
  std::mt19937 generator(1);
  EXPECT_EQ(outcome([](double v) { return std::max(v, 0.0); }), StopReason::converged);
  EXPECT_EQ(outcome([](double v) { return 2 * v; }), StopReason::diverged);
  EXPECT_EQ(outcome([](double) { return NAN; }), StopReason::not_finite);
  EXPECT_EQ(outcome([&](double) { return static_cast<double>(generator() % 2); }), StopReason::stagnated);
}

TEST(ProximalMethods, RefuseBadArguments) {
  Lasso lasso;
  const auto penalty = l1_penalty<double>(Shape{40}, 1);
  EXPECT_THAT(error_of([&] { fista(lasso.A, lasso.y, l1_penalty<double>(Shape{41}, 1), lasso.x); }),
              HasSubstr("takes 41 reals"));
  EXPECT_THAT(error_of([&] { fista(lasso.A, lasso.y, penalty, lasso.x, {.tolerance = -1}); }),
              HasSubstr("tolerance"));
  EXPECT_THAT(error_of([&] { fista(lasso.A, lasso.y, nullptr, lasso.x); }), HasSubstr("null"));
  EXPECT_THAT(error_of([] { wavelet_penalty({4}, NAN); }), HasSubstr("lambda"));
  EXPECT_THAT(error_of([] { total_variation({4, 4}, {1, 1}, 1); }), HasSubstr("twice"));
  lasso.y[3] = NAN;
  EXPECT_THAT(error_of([&] { fista(lasso.A, lasso.y, penalty, lasso.x); }), HasSubstr("NaN at index 3"));
}

TEST(PenaltiesOnRanks, GiveTheSameBitsOnAnyThreadsAndRanks) {
  for (const Shape& shape : {Shape{3, 2}, {45, 200}, {19, 23, 40}, {30, 9, 4, 5}, {40, 20, 1, 3}}) {
    SCOPED_TRACE(shape.to_string());
    const Reals v = gaussian(2 * shape.size(), 6);
    for (const bool is_wavelet : {true, false}) {
      const auto make = [&](const Communicator& ranks) {
        return is_wavelet ? wavelet_penalty(shape, 0.5, ranks)
                          : total_variation(shape, {0, 1, 2}, 0.05, ranks);
      };
      const ThreadLimit one(1);
      const Reals alone = proximal_of(*make({}), v);
      const ThreadLimit three(3);
      const auto shared = make(test::world());
      const auto first = alone.begin() + shared->space().first();
      EXPECT_TRUE(proximal_of(*shared, v) == Reals(first, first + shared->space().local_size()));
    }
  }
}

}  // namespace
}  // namespace eigenstep
