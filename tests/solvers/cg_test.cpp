// Conjugate gradients, and through it the loop that all methods share.
#include <gtest/gtest.h>

#include <eigenstep/make_operator.hpp>
#include <eigenstep/solver.hpp>

#include <cmath>

#include "core/random.hpp"
#include "support/world.hpp"

namespace eigenstep {
namespace {

using Vector = std::vector<double>;

auto two_by_two(double a, double b, double d) {
  return make_operator<double>(2, [=](auto x, auto y) {
    y[0] = a * x[0] + b * x[1];
    y[1] = b * x[0] + d * x[1];
  });
}

/// `factor` times tridiag(−1, 2, −1), or with 1 in the corners if the ends are free.
template <class Real>
auto laplacian(Index n, Real factor = 1, bool free_ends = false) {
  return make_operator<Real>(n, [=](auto x, auto y) {
    const auto at = [&](Index i) { return i >= 0 && i < n ? x[i] : free_ends ? x[i < 0 ? 0 : n - 1] : 0; };
    for (Index i = 0; i < n; ++i) y[i] = factor * (2 * x[i] - at(i - 1) - at(i + 1));
  });
}

template <class Real>
std::vector<Real> random_vector(Index n, double factor = 1) {
  std::vector<Real> values(n);
  for (Index i = 0; i < n; ++i) values[i] = static_cast<Real>(factor * random_uniform(5, i));
  return values;
}

TEST(Cg, FollowsTheWorkedExamples) {
  struct Example {
    double a, b, d;
    Vector rhs, start, first, solution;
    double digits;
  };
  for (const Example& example : {
           Example{2, 0, 1, {1, 1}, {0, 0}, {2. / 3, 2. / 3}, {0.5, 1}, 1e-15},
           Example{4, 1, 3, {1, 2}, {2, 1}, {0.2356, 0.3384}, {1. / 11, 7. / 11}, 5e-5},
           Example{2, 1, 10, {-4, -6}, {30, 2}, {19.58217, -6.83937}, {-34. / 19, -8. / 19}, 5e-6},
       }) {
    const auto A = two_by_two(example.a, example.b, example.d);
    Vector first = example.start, x = example.start;
    EXPECT_EQ(cg(A, example.rhs, first, {.tolerance = 0, .max_iterations = 1}).stop_reason,
              StopReason::iteration_limit);
    const Result result = cg(A, example.rhs, x);
    EXPECT_TRUE(result.converged());
    EXPECT_EQ(result.iterations, 2);
    for (const int i : {0, 1}) {
      EXPECT_NEAR(first[i], example.first[i], example.digits);
      EXPECT_NEAR(x[i], example.solution[i], 1e-13);
    }
  }
}

TEST(Cg, SolvesAHermitianEigenMatrix) {
  using namespace std::complex_literals;
  Eigen::Matrix2cd A;
  A << 2, 1i, -1i, 2;
  Eigen::Vector2cd x = Eigen::Vector2cd::Zero();
  EXPECT_TRUE(cg(make_operator(A), Eigen::Vector2cd(3, 0), x).converged());
  EXPECT_LT(std::abs(x[0] - 2.0) + std::abs(x[1] - 1i), 1e-12);
}

template <class Real>
void expect_scale_invariance() {
  const Options options{.tolerance = 1e-4};
  std::vector<Real> plain(30);
  const Result reference = cg(laplacian<Real>(30), random_vector<Real>(30), plain, options);
  ASSERT_TRUE(reference.converged());
  for (const double of_A : {0x1p-46, 1.0, 0x1p46}) {
    for (const double of_b : {0x1p-46, 1.0, 0x1p46}) {
      std::vector<Real> x(30);
      const Result result =
          cg(laplacian(30, static_cast<Real>(of_A)), random_vector<Real>(30, of_b), x, options);
      EXPECT_EQ(result.iterations, reference.iterations);
      for (Real& value : x) value *= static_cast<Real>(of_A / of_b);
      EXPECT_EQ(x, plain);
    }
  }
}

TEST(Cg, DoesNotDependOnScale) {
  expect_scale_invariance<float>();
  expect_scale_invariance<double>();
  Vector x(2);
  EXPECT_TRUE(cg(two_by_two(2, 0, 1), Vector{1e300, 1e300}, x).converged());
  EXPECT_DOUBLE_EQ(x[0], 5e299);
}

TEST(Cg, TakesNoStepForAZeroRightHandSideOrFromTheSolution) {
  for (const auto& [b, solution] : {std::pair{Vector{0, 0}, Vector{0, 0}}, {Vector{6, 4}, Vector{3, 4}}}) {
    Vector x{3, 4};
    const Result result = cg(two_by_two(2, 0, 1), b, x);
    EXPECT_TRUE(result.converged());
    EXPECT_EQ(result.iterations, 0);
    EXPECT_EQ(result.relative_residual, 0);
    EXPECT_EQ(x, solution);
  }
}

TEST(Cg, SaysThatAMatrixIsIndefinite) {
  Vector x(2);
  const Result result = cg(two_by_two(1, 0, -1), Vector{1, 1}, x);
  EXPECT_EQ(result.stop_reason, StopReason::not_positive_definite);
  EXPECT_NE(result.summary().find("minres"), std::string::npos);
  EXPECT_EQ(x, (Vector{0, 0}));
}

TEST(Cg, SolvesASingularSystemOnlyIfItHasASolution) {
  const auto A = laplacian(40, 1.0, true);
  Vector b(40), x(40);
  b.front() = 1;
  const Result inconsistent = cg(A, b, x);
  EXPECT_FALSE(inconsistent.converged());
  EXPECT_LE(inconsistent.relative_residual, 1);
  for (const double value : x) EXPECT_TRUE(std::isfinite(value));
  b.back() = -1;
  x.assign(40, 0);
  EXPECT_TRUE(cg(A, b, x).converged());
  EXPECT_NEAR(x.front() - x.back(), 39, 1e-6);
}

TEST(Cg, RefusesInputThatIsNotFiniteWithItsPosition) {
  const auto message = [](const Vector& b, Vector x) -> std::string {
    try {
      return cg(two_by_two(2, 0, 1), b, x).summary();
    } catch (const Error& error) {
      return error.what();
    }
  };
  EXPECT_NE(message({1, NAN}, {0, 0}).find("right-hand side is NaN at index 1"), std::string::npos);
  EXPECT_NE(message({1, 1}, {INFINITY, 0}).find("first guess is infinite at index 0"), std::string::npos);
  EXPECT_NE(message({1, 1, 1}, {0, 0}).find("holds 3 reals"), std::string::npos);
}

TEST(Cg, StopsAtOnceWhenAProductIsNotFinite) {
  const auto sound = laplacian(30, 1.0);
  int calls = 0;
  const auto A = make_operator<double>(30, [&](auto x, auto y) {
    sound.apply(as_reals(x), as_reals(y));
    if (++calls == 4) y[7] = NAN;
  });
  Vector x(30);
  const Result result = cg(A, random_vector<double>(30), x);
  EXPECT_EQ(result.stop_reason, StopReason::not_finite);
  EXPECT_EQ(result.iterations, 3);
  for (const double value : x) EXPECT_TRUE(std::isfinite(value));
}

TEST(Cg, NeverClaimsAToleranceThatRoundingForbids) {
  constexpr Index n = 200;
  const std::vector<float> b = random_vector<float>(n);
  std::vector<float> x(n);
  const Result result = cg(laplacian<float>(n), b, x, {.tolerance = 1e-7});
  EXPECT_EQ(result.stop_reason, StopReason::stagnated);
  EXPECT_LT(result.iterations, 10 * n);

  Vector product(n);
  laplacian(n, 1.0).apply(Vector(x.begin(), x.end()), product);
  for (Index i = 0; i < n; ++i) product[i] -= b[i];
  const double residual = std::sqrt(dot(product.data(), product.data(), n) / dot(b.data(), b.data(), n));
  EXPECT_NEAR(result.relative_residual, residual, 0.1 * residual);
}

TEST(Cg, RunsAFixedCountFarPastConvergence) {
  std::vector<float> x(10);
  const Result result =
      cg(laplacian<float>(10), random_vector<float>(10), x, {.tolerance = 0, .max_iterations = 500});
  EXPECT_EQ(result.iterations, 500);
  EXPECT_LT(result.relative_residual, 1e-5);
}

TEST(Cg, TakesOneStepWithTheInverseAsPreconditioner) {
  const auto inverse = two_by_two(3. / 11, -1. / 11, 4. / 11), negative = two_by_two(-1, 0, -1);
  Vector x(2);
  EXPECT_EQ(cg(two_by_two(4, 1, 3), Vector{1, 2}, x, {.preconditioner = &negative}).stop_reason,
            StopReason::preconditioner_not_positive_definite);
  EXPECT_EQ(cg(two_by_two(4, 1, 3), Vector{1, 2}, x, {.preconditioner = &inverse}).iterations, 1);
  EXPECT_NEAR(x[1], 7. / 11, 1e-14);
}

TEST(Cg, PenalisesTheSolutionAndNotItsDistanceFromTheStart) {
  Eigen::Matrix<double, 3, 2> A;
  A << 1, 0, 0, 1, 1, 1;
  for (Vector x : {Vector{0, 0}, Vector{5, -3}}) {
    EXPECT_TRUE(cg(make_least_squares(A), Vector{1, 2, 4}, x, {.lambda = 1}).converged());
    EXPECT_NEAR(x[0], 1.125, 1e-12);
    EXPECT_NEAR(x[1], 1.625, 1e-12);
  }
}

/// diag(1, 2, …, 50, 1, 2, …) x = b, on this rank's part.
Result solve_diagonal(const Space& space, Vector& x, const Options& options) {
  const auto A = make_operator<double>(space, [&](auto in, auto out) {
    for (Index i = 0; i < in.size(); ++i) out[i] = static_cast<double>(1 + (space.first() + i) % 50) * in[i];
  });
  const Vector b = random_vector<double>(space.size());
  x.assign(space.local_size(), 0);
  return cg(A, std::span(b).subspan(space.first(), space.local_size()), x, options);
}

TEST(CgOnRanks, GivesTheSameBitsOnAnyThreadsAndRanksEvenEmptyOnes) {
  for (const Index size : {3, 1025, 20'000}) {
    Vector alone, part;
    const Result reference = solve_diagonal(Space(size), alone, {.tolerance = 1e-3, .threads = 1});
    const Space space(size, test::world());
    const Result result = solve_diagonal(space, part, {.tolerance = 1e-3, .threads = 3});
    EXPECT_TRUE(result.converged());
    EXPECT_EQ(result.relative_residual, reference.relative_residual);
    EXPECT_TRUE(std::equal(part.begin(), part.end(), alone.begin() + space.first()));
  }
}

TEST(CgOnRanks, StopsEverywhereWhenOneRankCancels) {
  std::atomic<bool> cancel = false;
  const auto observer = [&](const Progress& progress) {
    cancel = test::world().is_root() && progress.iteration >= 3;
  };
  Vector x;
  const Result result =
      solve_diagonal(Space(3000, test::world()), x, {.observer = observer, .cancel = &cancel});
  EXPECT_EQ(result.stop_reason, StopReason::cancelled);
  EXPECT_LE(result.iterations, 4);
}

}  // namespace
}  // namespace eigenstep
