#include <gtest/gtest.h>

#include <eigenstep/spectrum.hpp>

#include <algorithm>
#include <numbers>

#include "spectrum/lanczos.hpp"
#include "spectrum/nodes.hpp"
#include "support/matrices.hpp"
#include "support/world.hpp"

namespace eigenstep {
namespace {

using namespace test;
using Vector = std::vector<double>;
constexpr double pi = std::numbers::pi;

TEST(LejaOrder, MaximisesEachProductOfDistances) {
  Vector values = random_part(Space(60), 1, 1e9), scratch(60);
  const Vector original = values;
  leja_order(values, scratch);
  EXPECT_TRUE(std::is_permutation(values.begin(), values.end(), original.begin()));
  for (std::size_t k = 0; k < values.size(); ++k) {
    const auto log_product = [&](double value) {
      double sum = k == 0 ? std::abs(value) : 0;
      for (std::size_t before = 0; before < k; ++before) sum += std::log(std::abs(value - values[before]));
      return sum;
    };
    for (std::size_t later = k; later < values.size(); ++later) {
      EXPECT_GE(log_product(values[k]), log_product(values[later]));
    }
  }
}

TEST(LejaOrder, SpreadsRepeatedValues) {
  Vector values{1, 1, 2, 2, 5, 5}, scratch(6);
  leja_order(values, scratch);
  EXPECT_EQ(values, (Vector{5, 1, 2, 5, 1, 2}));
}

TEST(ChebyshevInterval, PredictsAndInvertsItsPolynomial) {
  const ChebyshevInterval interval{0.5, 8};
  Vector nodes(9);
  interval.roots(nodes);
  const auto factor = [&](double eigenvalue) {
    double product = 1;
    for (const double node : nodes) product *= 1 - eigenvalue / node;
    return std::abs(product);
  };
  EXPECT_NEAR(factor(8), 1 / std::cosh(9 * interval.rate()), 1e-14);
  EXPECT_NEAR(interval.distance_outside(factor(0.2), 9), 0.3, 1e-12);
  EXPECT_NEAR(interval.distance_outside(factor(9), 9), 1, 1e-12);
  EXPECT_EQ(interval.distance_outside(factor(3), 9), 0);
  EXPECT_NEAR(ChebyshevInterval::from_roots(nodes).value().lower, 0.5, 1e-13);
  EXPECT_FALSE(ChebyshevInterval::from_roots(evenly_spaced(1, 2, 9)));
}

TEST(Tridiagonal, HasTheEigenpairsOfTheSecondDifference) {
  constexpr int size = 40;
  Tridiagonal T;
  for (int row = 0; row < size; ++row) T.append(2, 1);
  const auto ritz = T.ritz_values();
  for (int k = 0; k < size; ++k) {
    const double angle = pi * (k + 1) / (size + 1), end_entry = std::sqrt(2.0 / (size + 1)) * std::sin(angle);
    EXPECT_NEAR(ritz[k].value, 2 - 2 * std::cos(angle), 1e-14);
    EXPECT_NEAR(ritz[k].weight, end_entry * end_entry, 1e-14);
    EXPECT_NEAR(ritz[k].error_bound, end_entry, 1e-13);
  }
  EXPECT_NEAR(T.extreme(End::lowest).value, ritz.front().value, 1e-14);
  EXPECT_NEAR(T.extreme(End::highest).error_bound, ritz.back().error_bound, 1e-13);
}

TEST(Tridiagonal, RecoversEigenvaluesFromCg) {
  // CG on diag(2, 1) with b = (1, 1).
  Tridiagonal T;
  T.assign_from_cg(Vector{2.0 / 3, 0.75}, Vector{1.0 / 9, 0});
  EXPECT_NEAR(T.ritz_values()[0].value, 1, 1e-15);
  EXPECT_NEAR(T.ritz_values()[1].value, 2, 1e-15);
}

TEST(Lanczos, GivesGaussQuadrature) {
  const Vector eigenvalues = evenly_spaced(0.1, 1, 300);
  const Diagonal<float> A(eigenvalues);
  const std::vector<float> v = random_part<float>(A.space(), 3);
  Lanczos<float> lanczos(A.space(), 20);
  const double length = lanczos.start(v);
  for (int step = 0; step < 20; ++step) ASSERT_TRUE(lanczos.step(A));
  double sum = 0, quadrature = 0;
  for (int i = 0; i < 300; ++i) sum += v[i] * v[i] / eigenvalues[i];
  for (const RitzValue& ritz : lanczos.matrix().ritz_values()) quadrature += ritz.weight / ritz.value;
  EXPECT_NEAR(quadrature * length * length / sum, 1, 1e-6);
}

class EachSolver : public testing::TestWithParam<SpectrumMethod> {
 protected:
  template <class Real>
  Spectrum ends(const Operator<Real>& A, Index count = 1, bool vectors = false) {
    return spectrum(A, {.smallest = count, .largest = count, .vectors = vectors, .method = GetParam()});
  }
};
using EachSolverOnRanks = EachSolver;

const auto solvers =
    testing::Values(SpectrumMethod::dense, SpectrumMethod::spectra, SpectrumMethod::recurrence);
const auto label = [](const auto& parameter) { return std::string(name(parameter.param)); };
INSTANTIATE_TEST_SUITE_P(, EachSolver, solvers, label);
INSTANTIATE_TEST_SUITE_P(, EachSolverOnRanks, solvers, label);

void expect_values(const std::vector<Eigenpair>& pairs, const Vector& expected, double tolerance) {
  ASSERT_EQ(pairs.size(), expected.size());
  for (std::size_t k = 0; k < pairs.size(); ++k) {
    EXPECT_TRUE(pairs[k].converged) << "pair " << k;
    EXPECT_NEAR(pairs[k].value, expected[k], std::min(tolerance, pairs[k].error_bound)) << "pair " << k;
  }
}

TEST_P(EachSolver, CountsThePairsOfACycleAndItsZero) {
  for (const Index size : {20, 100}) {
    const Spectrum result = ends(Dense(laplacian(size, Ends::joined)), 3);
    const double gap = 2 - 2 * std::cos(2 * pi / size);
    expect_values(result.smallest, {0, gap, gap}, 1e-9);
    expect_values(result.largest, {4, 4 - gap, 4 - gap}, 1e-9);
    EXPECT_EQ(result.condition, HUGE_VAL);
  }
}

TEST_P(EachSolver, HandlesTheIdentityRankOneZeroAndTinySizes) {
  for (const Index size : {1, 2, 3, 50}) {
    SCOPED_TRACE(size);
    const Spectrum identity = ends(Diagonal(Vector(size, 1.0)), std::min<Index>(size, 3));
    expect_values(identity.smallest, Vector(std::min<Index>(size, 3), 1.0), 1e-14);
    EXPECT_NEAR(identity.condition.value(), 1, 1e-14);
    const Spectrum ones = ends(Dense(Rows(size, Vector(size, 1.0))));
    expect_values(ones.smallest, {size == 1 ? 1.0 : 0.0}, 1e-12);
    expect_values(ones.largest, {static_cast<double>(size)}, 1e-12);
    expect_values(ends(Diagonal(Vector(size, 0.0))).largest, {0}, 0);
  }
}

TEST_P(EachSolver, IgnoresTheScale) {
  for (const double scale : {1e-200, 1e-30, 1e30, 1e200}) {
    const Spectrum result = ends(Reflected(evenly_spaced(1e-3 * scale, scale, 100)));
    expect_values(result.smallest, {1e-3 * scale}, 1e-9 * scale);
    EXPECT_NEAR(result.condition.value(), 1000, 1e-3);
  }
  expect_values(ends(Reflected<float>(evenly_spaced(1e28, 1e30, 100))).smallest, {1e28}, 1e23);
}

TEST_P(EachSolver, GivesOrthonormalEigenvectorsOfRandomSpectra) {
  for (std::uint64_t seed = 0; seed < 5; ++seed) {
    Vector eigenvalues = random_part(Space(120), seed + 20);
    const Reflected A(eigenvalues, {}, seed);
    const Spectrum result = ends(A, 3, true);
    std::sort(eigenvalues.begin(), eigenvalues.end());
    expect_values(result.smallest, Vector(eigenvalues.begin(), eigenvalues.begin() + 3), 1e-6);
    expect_values(result.largest, Vector(eigenvalues.rbegin(), eigenvalues.rbegin() + 3), 1e-6);
    EXPECT_FALSE(result.condition);
    for (const Eigenpair& pair : result.smallest) {
      Vector scaled = pair.vector;
      for (double& entry : scaled) entry *= pair.value;
      EXPECT_LE(residual_norm(A, scaled, pair.vector), 1.01 * pair.error_bound);
      for (const Eigenpair& other : result.smallest) {
        EXPECT_NEAR(dot(pair.vector.data(), other.vector.data(), 120), &pair == &other, 1e-12);
      }
    }
  }
}

TEST_P(EachSolver, CountsAComplexEigenvectorOnceInEitherLayout) {
  // A cycle whose links carry the phase φ has the eigenvalues 2 − 2 cos(2πk/n + φ), all distinct.
  constexpr Index size = 48;
  constexpr double phase = 0.03;
  for (const Field field : {Field::complex, Field::split_complex}) {
    const auto stride = static_cast<Index>(field);
    const auto real_at = [&](Index i) { return i / stride * 2 * stride + i % stride; };
    Rows rows(2 * size, Vector(2 * size));
    for (Index i = 0; i < size; ++i) {
      const Index from = real_at(i), to = real_at((i + 1) % size);
      for (const Index part : {Index{0}, stride}) {
        rows[from + part][from + part] = 2;
        rows[from + part][to + part] = rows[to + part][from + part] = -std::cos(phase);
      }
      rows[from][to + stride] = rows[to + stride][from] = std::sin(phase);
      rows[from + stride][to] = rows[to][from + stride] = -std::sin(phase);
    }
    const auto exact = [&](int k) { return 2 - 2 * std::cos(2 * pi * k / size + phase); };
    for (const bool vectors : {false, true}) {
      expect_values(ends(Dense(rows, field), 3, vectors).smallest, {exact(0), exact(-1), exact(1)}, 1e-9);
    }
  }
}

TEST_P(EachSolverOnRanks, GivesTheSameBitsOnAnyThreadsAndRanks) {
  const Index size = GetParam() == SpectrumMethod::dense ? 520 : 17'000;
  Vector eigenvalues = evenly_spaced(1, 2, size);
  std::copy_n(Vector{0.7, 0.9, 2.05}.begin(), 3, eigenvalues.begin());
  SpectrumOptions options{.smallest = 2, .vectors = true, .method = GetParam(), .threads = 1};
  const Spectrum alone = spectrum(Reflected(eigenvalues), options);
  options.threads = world().size() == 1 ? 2 : 1;
  const Reflected A(eigenvalues, world());
  const Spectrum shared = spectrum(A, options);
  expect_values(shared.smallest, {0.7, 0.9}, 1e-9);
  EXPECT_EQ(shared.largest[0].value, alone.largest[0].value);
  const Vector& part = shared.smallest[1].vector;
  EXPECT_TRUE(std::equal(part.begin(), part.end(), alone.smallest[1].vector.begin() + A.space().first()));
}

TEST(Spectrum, ChoosesItsSolverBySizeAlone) {
  const auto chosen = [](Index size) { return spectrum(Diagonal(Vector(size, 1.0))).method; };
  EXPECT_EQ(chosen(128), SpectrumMethod::dense);
  EXPECT_EQ(chosen(20'000), SpectrumMethod::spectra);
  EXPECT_EQ(chosen(20'001), SpectrumMethod::recurrence);
}

TEST(Spectrum, SaysWhenAnEndIsOnlyABound) {
  const Spectrum result = spectrum(Diagonal(geometrically_spaced(1e-10, 1, 1000)), {.max_steps = 400});
  EXPECT_FALSE(result.converged());
  EXPECT_FALSE(result.smallest[0].converged);
  EXPECT_GT(result.smallest[0].value, 1e-10);
  EXPECT_LT(result.condition.value(), 1e10);
  expect_values(result.largest, {1}, 1e-6);
}

TEST(Spectrum, RefusesWhatItCannotAnswer) {
  EXPECT_THROW(spectrum(Dense(Rows{{2, 1}, {0, 2}})), Error);
  EXPECT_THROW(spectrum(Diagonal({1.0, NAN})), Error);
  EXPECT_THROW(spectrum(Diagonal({1.0, 2.0}), {.smallest = 3}), Error);
  EXPECT_THROW(spectrum(Diagonal(Vector{})), Error);
}

}  // namespace
}  // namespace eigenstep
