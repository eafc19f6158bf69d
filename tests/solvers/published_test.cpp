// The values that the sources give, and what each method adds to its published form.
#include <gtest/gtest.h>

#include <eigenstep/schedule.hpp>
#include <eigenstep/solver.hpp>

#include <algorithm>
#include <numbers>
#include <numeric>

#include "support/matrices.hpp"

namespace eigenstep {
namespace {

using namespace test;
using Vector = std::vector<double>;

struct Quadratic {
  Dense<> Q;
  Vector b, start;

  double value(const Vector& x) const {
    Vector product(x.size());
    Q.apply(x, product);
    return dot(x.data(), product.data(), std::ssize(x)) / 2 - dot(x.data(), b.data(), std::ssize(x));
  }
  Vector after(Index steps, Options options) const {
    Vector x = start;
    options.tolerance = 0;
    options.max_iterations = steps;
    solve(Q, b, x, options);
    return x;
  }
};

const Quadratic four{Dense({{21, 28, 28, 17}, {28, 38, 38, 21}, {28, 38, 40, 22}, {17, 21, 22, 19}}),
                     {10, -212, 303, -417},
                     {-50, -15, 78, 23}};
const Vector four_solution{9484.125, -7136.625, 1347.6875, -2180.375};
const double four_minimum = -1462685.71875;
const Quadratic two{Dense(Rows{{2, 1}, {1, 10}}), {-4, -6}, {30, 2}};

void expect_near(const Vector& x, const Vector& expected, double tolerance) {
  ASSERT_EQ(x.size(), expected.size());
  for (std::size_t i = 0; i < x.size(); ++i) EXPECT_NEAR(x[i], expected[i], tolerance) << "entry " << i;
}

Options with(const Schedule& schedule, bool renew = false) {
  return {.method = Method::eigenstep, .eigenstep = {.schedule = &schedule, .renew = renew}};
}

TEST(Eigenstep, FollowsThePublishedPathOnFour) {
  const Schedule schedule = exact_schedule(all_eigenvalues(four.Q), Order::descending);
  const Vector eigenvalues{110.727, 5.9953, 1.2585, 0.01915}, digits{5e-4, 5e-5, 5e-5, 5e-6};
  const Vector values{-16169.88, -44851.91, -97075.59, four_minimum}, gradients{508.84, 279.89, 228.70, 0};
  for (Index k = 0; k < 4; ++k) {
    EXPECT_NEAR(schedule.values[k], eigenvalues[k], digits[k]);
    const Vector x = four.after(k + 1, with(schedule));
    EXPECT_NEAR(four.value(x), values[k], 0.005);
    EXPECT_NEAR(residual_norm(four.Q, four.b, x), gradients[k], k < 3 ? 0.005 : 1e-4);
  }
  expect_near(four.after(4, with(schedule)), four_solution, 5e-5);
}

TEST(Eigenstep, FollowsThePublishedPathOnTwo) {
  const Schedule schedule = exact_schedule(all_eigenvalues(two.Q), Order::descending);
  expect_near(two.after(1, with(schedule)), {23.48026, -3.53190}, 5e-6);
  expect_near(two.after(2, with(schedule)), {-34.0 / 19, -8.0 / 19}, 1e-13);
  expect_near(two.after(1, {}), {19.58217, -6.83937}, 5e-6);
}

Result sweep_once(const Operator<double>& A, const Schedule& schedule) {
  Vector x(A.space().size());
  Options options = with(schedule);
  options.tolerance = 0;
  options.max_iterations = std::ssize(schedule.values);
  return solve(A, random_part(A.space(), 5), x, options);
}

TEST(Eigenstep, NeedsLejaOrderBeyondAFewDozenValues) {
  const Vector uniform = evenly_spaced(1, 1000, 1000);
  EXPECT_LT(sweep_once(Reflected(uniform), exact_schedule(uniform)).relative_residual, 1e-13);
  for (const Order order : {Order::ascending, Order::descending}) {
    const Result result = sweep_once(Reflected(uniform), exact_schedule(uniform, order));
    EXPECT_EQ(result.stop_reason, StopReason::diverged);
    EXPECT_EQ(result.relative_residual, 1);
  }

  Vector waves(1000);
  for (int k = 0; k < 1000; ++k) waves[k] = 2 - 2 * std::cos(std::numbers::pi * (k + 1) / 1001);
  EXPECT_LT(sweep_once(Reflected(waves), exact_schedule(waves)).relative_residual, 8e-10);
}

TEST(Eigenstep, RenewsAnExactScheduleThatOverflows) {
  const Reflected A(geometrically_spaced(1e-4, 1, 200));
  const Vector b = random_part(A.space(), 1);
  Vector x(200);
  const Result result =
      solve(A, b, x, {.method = Method::eigenstep, .eigenstep = {.kind = ScheduleKind::exact}});
  EXPECT_EQ(result.renewals, 1);
  EXPECT_LE(residual_norm(A, b, x), 1e-8 * norm(b));
}

TEST(Eigenstep, TakesARepeatedEigenvalueOnceAndSkipsZero) {
  EXPECT_EQ(exact_schedule({3, 1, 0, 3, -2, 1}, Order::ascending).values, (Vector{-2, 1, 3}));
}

TEST(Eigenstep, ASweepOfRitzValuesEqualsAsManyCgSteps) {
  const Reflected A(evenly_spaced(0.01, 1, 300));
  const Vector b = random_part(A.space(), 5);
  Vector by_cg(300), by_sweep(300), scratch(300);
  Schedule schedule;
  Options options{.tolerance = 0, .max_iterations = 10};
  solve(A, b, by_cg, options);
  options.method = Method::eigenstep;
  options.eigenstep = {.kind = ScheduleKind::ritz, .keep = &schedule};
  solve(A, b, scratch, options);
  options.eigenstep = {.schedule = &schedule};
  solve(A, b, by_sweep, options);
  expect_near(by_sweep, by_cg, 1e-10);
}

TEST(Eigenstep, AKeptScheduleServesTheNextSystemWithAlmostNoReductions) {
  const Reflected A(geometrically_spaced(1e-3, 1, 1000));
  Schedule schedule;
  Vector x(1000), next_x(1000);
  const Result first =
      solve(A, random_part(A.space(), 2), x, {.method = Method::eigenstep, .eigenstep = {.keep = &schedule}});
  const Result next = solve(A, random_part(A.space(), 3), next_x, with(schedule, true));
  // With exact bounds, acosh(1e8) / (2 √1e-3) steps.
  EXPECT_TRUE(first.converged() && next.converged());
  EXPECT_LT(first.products, 1.3 * 302);
  EXPECT_LT(next.products, 1.2 * 302);
  EXPECT_LE(next.reductions, 7);
}

TEST(Eigenstep, AFixedScheduleIsLinear) {
  const Reflected A(geometrically_spaced(0.01, 1, 200));
  const Schedule schedule = chebyshev_schedule(spectrum(A), 1e-2);
  const auto image = [&](const Vector& b) {
    Vector x(200);
    Options options = with(schedule);
    options.tolerance = 0;
    options.max_iterations = std::ssize(schedule.values);
    EXPECT_LT(solve(A, b, x, options).relative_residual, 1e-2);
    return x;
  };
  const auto mix = [](Vector u, const Vector& v) {
    for (std::size_t i = 0; i < u.size(); ++i) u[i] = 3 * u[i] - v[i];
    return u;
  };
  const Vector u = random_part(A.space(), 2), v = random_part(A.space(), 3);
  expect_near(image(mix(u, v)), mix(image(u), image(v)), 1e-10);
}

TEST(Eigenstep, CorrectsAnIntervalThatIsWrongAtEitherEnd) {
  const Reflected A(evenly_spaced(1e-3, 1, 1000));
  const Vector b = random_part(A.space(), 2);
  Vector x(1000);
  const Result too_high = solve(A, b, x, with(chebyshev_schedule(0.1, 1, 1e-2), true));
  EXPECT_TRUE(too_high.converged());
  EXPECT_LT(too_high.products, 1.4 * 302);
  EXPECT_EQ(too_high.renewals, 0);

  x.assign(1000, 0);
  const Result too_low = solve(A, b, x, with(chebyshev_schedule(1e-3, 0.5, 1e-2), true));
  EXPECT_TRUE(too_low.converged());
  EXPECT_EQ(too_low.renewals, 1);
}

TEST(Eigenstep, FindsAnEigenvalueThatTheDataHardlyExcite) {
  Vector eigenvalues = evenly_spaced(1e-3, 1, 500), b(500, 1.0), x(500);
  eigenvalues.back() = 1.5;
  b.back() = 1e-12;
  const Result result = solve(Diagonal(eigenvalues), b, x, {.method = Method::eigenstep});
  EXPECT_TRUE(result.converged());
  EXPECT_GE(result.renewals, 1);
  EXPECT_LT(result.products, 800);
}

TEST(Eigenstep, RefusesBadSchedules) {
  Vector x = two.start;
  for (const Schedule& bad : {Schedule{}, Schedule{{1, 0}}, Schedule{{NAN}}}) {
    EXPECT_THROW(solve(two.Q, two.b, x, with(bad)), Error);
  }
  EXPECT_EQ(x, two.start);
  EXPECT_THROW(chebyshev_schedule(-1, 1, 0.1), Error);
  EXPECT_THROW(all_eigenvalues(Diagonal(Vector(3000, 1.0))), Error);
}

/// The sources' systems have evenly drawn eigenvalues, and stop at ‖b − A x‖ < 1e-7.
TEST(ScaledGradient, TakesThePublishedCountsOnRandomSystems) {
  const std::vector<std::pair<Method, std::vector<Index>>> published{
      {Method::cg, {1, 4, 5, 6, 6, 7, 7, 8, 8, 9, 10, 10, 11}},
      {Method::scaled, {1, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 17, 20}},
      {Method::scaled_fit, {1, 5, 6, 7, 8, 9, 10, 11, 12, 14, 15, 17, 19}}};
  for (std::uint64_t seed = 0; seed < 3; ++seed) {
    for (int column = 0; column < 13; ++column) {
      const Reflected A(evenly_spaced(1 - 0.05 * column, 1, 100), {}, seed);
      const Vector solution = random_part(A.space(), seed + 10);
      Vector b(100);
      A.apply(solution, b);
      const Minimum minimum{-dot(b.data(), solution.data(), 100) / 2};
      for (const auto& [method, counts] : published) {
        Vector x(100);
        const Result result =
            solve(A, b, x, {.method = method, .tolerance = 1e-7 / norm(b), .minimum = minimum});
        EXPECT_TRUE(result.converged());
        EXPECT_LE(std::abs(result.iterations - counts[column]), 3) << name(method) << ", column " << column;
      }
    }
  }
}

TEST(ScaledGradient, TakesThePublishedStepWhenTheMinimumIsGiven) {
  // On Two, f = 1112 and g = (66, 56) at the start, and f* = −92/19.
  const double length = 2 * (1112 + 92.0 / 19) / (66 * 66 + 56 * 56);
  expect_near(two.after(1, {.method = Method::scaled, .minimum = Minimum{-92.0 / 19}}),
              {30 - 66 * length, 2 - 56 * length}, 1e-12);
}

TEST(ScaledGradient, RejectsAWrongMinimumButRevisesAWrongEstimate) {
  const Reflected A(geometrically_spaced(0.01, 1, 100));
  const Vector solution = random_part(A.space(), 4);
  Vector b(100);
  A.apply(solution, b);
  const double minimum = -dot(b.data(), solution.data(), 100) / 2;
  const auto run = [&](double factor, bool is_estimate) {
    Vector x(100);
    const Result result =
        solve(A, b, x, {.method = Method::scaled, .minimum = Minimum{factor * minimum, is_estimate}});
    EXPECT_LE(residual_norm(A, b, x), norm(b));
    return result;
  };
  const Result exact = run(1, false);
  EXPECT_TRUE(exact.converged());
  EXPECT_TRUE(run(1 + 1e-7, false).converged());
  EXPECT_TRUE(run(1 - 1e-7, false).converged());
  for (const double factor : {-1.0, 0.5, 0.99, 1.01, 2.0, 1e3, 1e30}) {
    SCOPED_TRACE(factor);
    EXPECT_EQ(run(factor, false).stop_reason, StopReason::wrong_minimum);
    const Result revised = run(factor, true);
    EXPECT_TRUE(revised.converged());
    EXPECT_EQ(revised.renewals, 1);
    EXPECT_LT(revised.iterations, 1.3 * exact.iterations);
  }
}

TEST(ScaledGradient, AcceptsTheTrueMinimumOfAnIllConditionedProblem) {
  Vector x = four.start;
  const Result result =
      solve(four.Q, four.b, x, {.method = Method::scaled, .minimum = Minimum{four_minimum}});
  EXPECT_TRUE(result.converged()) << result.summary();
}

TEST(EigenvectorSearch, SolvesEachPublishedSpectrumInAtMostItsOrder) {
  const Rows spectra{{-1.3, .5, 2, 4, 5},  {.18, .71, 3.11, 14.99}, {-.3, -.4, -104.6, 824.2},
                     {-1, 2, 31, 40},      {70, 46, 23, 65, 79},    {-13, 27, 70, 96, 79},
                     {23, 24, 98, 41, 71}, {-3, 7, 46, 60, 46},     {82, 14, 38, 35, 29},
                     {1, 1, 1, 1, 1},      {28, 1, 51, 75, 35},     {-1, 3, 5, 9, 15},
                     {-10, 3, 10, 21, 37}, {-1, 1, 10, 100, 150},   {25, 76, 14, 79, 97}};
  for (const Vector& eigenvalues : spectra) {
    const Reflected A(eigenvalues);
    const Vector b(eigenvalues.size(), -1.0);
    Vector x(b.size());
    const Result result = solve(A, b, x, {.method = Method::eigenvector});
    EXPECT_LT(residual_norm(A, b, x), 1e-7);
    EXPECT_LE(result.iterations, std::ssize(b));
    EXPECT_EQ(result.is_saddle, eigenvalues[0] < 0);
    EXPECT_EQ(result.summary().find("saddle") != std::string::npos, result.is_saddle);
  }
}

TEST(EigenvectorSearch, DeflatesOutliersAndCanReuseThem) {
  Vector eigenvalues = evenly_spaced(0.2, 1, 1000);
  std::copy_n(Vector{-0.1, 1e-5, 1e-4, 1e-3}.begin(), 4, eigenvalues.begin());
  const Reflected A(eigenvalues);
  const Vector b = random_part(A.space(), 2);
  const Spectrum lowest = spectrum(A, {.smallest = 4, .largest = 0, .vectors = true});
  for (const Spectrum* given : std::vector<const Spectrum*>{&lowest, nullptr}) {
    Vector x(1000);
    const Result result = solve(A, b, x, {.method = Method::eigenvector, .spectrum = given});
    EXPECT_TRUE(result.converged() && result.is_saddle) << result.summary();
    // CG's bound for a condition number of 5 is 20 steps.
    EXPECT_LE(given ? result.products : result.iterations, given ? 4 + 20 + 1 : 50);
  }
}

TEST(ConjugateGradients, EveryFormFollowsTheTextbookPaths) {
  const Quadratic diagonal{Dense(Rows{{2, 0}, {0, 1}}), {1, 1}, {0, 0}};
  const Quadratic coupled{Dense(Rows{{4, 1}, {1, 3}}), {1, 2}, {2, 1}};
  for (const Method method : {Method::cg, Method::cg_single, Method::conjugate_directions, Method::lsqr}) {
    SCOPED_TRACE(name(method));
    // x₁ = x₀ + α₀ r₀, and x₂ = x₁ + α₁ (r₁ + β₀ r₀).
    expect_near(diagonal.after(1, {.method = method}), {2.0 / 3, 2.0 / 3}, 1e-15);
    expect_near(diagonal.after(2, {.method = method}),
                {2.0 / 3 + 0.75 * (-1.0 / 3 + 1.0 / 9), 2.0 / 3 + 0.75 * (1.0 / 3 + 1.0 / 9)}, 1e-15);
    const Vector x1 = coupled.after(1, {.method = method}), x2 = coupled.after(2, {.method = method});
    expect_near(x1, {2 - 8 * 73.0 / 331, 1 - 3 * 73.0 / 331}, 1e-15);
    expect_near(x1, {0.2356, 0.3384}, 5e-5);
    expect_near(x2, {1.0 / 11, 7.0 / 11}, 1e-14);
    const double beta = std::pow(residual_norm(coupled.Q, coupled.b, x1), 2) / 73;
    EXPECT_NEAR(beta, 0.0088, 5e-5);
    EXPECT_NEAR((x2[0] - x1[0]) / (1 - 4 * x1[0] - x1[1] - 8 * beta), 0.4122, 5e-5);
  }
}

TEST(ConjugateGradients, TheSingleReductionFormHasOneAStep) {
  const Reflected A(geometrically_spaced(1e-3, 1, 500));
  Vector x(500), y(500);
  const Result usual = solve(A, random_part(A.space(), 2), x);
  const Result single = solve(A, random_part(A.space(), 2), y, {.method = Method::cg_single});
  EXPECT_NEAR(single.iterations, usual.iterations, 0.03 * usual.iterations);
  EXPECT_LE(single.reductions, single.iterations + 5);
}

TEST(ConjugateDirections, MinimiseOverAnExpandingSubspace) {
  const Diagonal coordinates(Vector(4, 1.0));
  for (Index steps = 1; steps <= 4; ++steps) {
    const Vector x = four.after(steps, {.method = Method::conjugate_directions, .basis = &coordinates});
    Vector product(4);
    four.Q.apply(x, product);
    for (Index i = 0; i < steps; ++i) EXPECT_NEAR(product[i], four.b[i], 1e-7);
    for (Index i = steps; i < 4; ++i) EXPECT_EQ(x[i], four.start[i]);
  }
}

TEST(GradientMethods, TakeTheStepsOfTheirFormulas) {
  const auto gradient = [](const Vector& x) { return Vector{2 * x[0] + x[1] + 4, x[0] + 10 * x[1] + 6}; };
  const auto moved = [&](const Vector& x, double length) {
    return Vector{x[0] - length * gradient(x)[0], x[1] - length * gradient(x)[1]};
  };
  // At the start g = (66, 56) and Q g = (188, 626).
  const double gg = 66 * 66 + 56 * 56, gQg = 66 * 188 + 56 * 626, gQQg = 188 * 188 + 626 * 626;
  const Vector x1 = moved(two.start, gg / gQg);
  expect_near(two.after(1, {.method = Method::steepest}), x1, 1e-13);
  expect_near(two.after(1, {.method = Method::relaxed, .relaxation = 0.7}), moved(two.start, 0.7 * gg / gQg),
              1e-13);
  expect_near(two.after(2, {.method = Method::bb}), moved(x1, gg / gQg), 1e-13);
  expect_near(two.after(2, {.method = Method::bb_short}), moved(x1, gQg / gQQg), 1e-13);
  const Vector x2 = moved(x1, gg / gQg), g = gradient(x2);
  const double cauchy = (g[0] * g[0] + g[1] * g[1]) / (2 * g[0] * g[0] + 2 * g[0] * g[1] + 10 * g[1] * g[1]);
  expect_near(two.after(4, {.method = Method::cauchy_bb}), moved(moved(x2, cauchy), cauchy), 1e-11);
  EXPECT_THROW(two.after(1, {.method = Method::relaxed, .relaxation = 2}), Error);
}

TEST(GradientMethods, SteepestDescentCrawlsOnFour) {
  Vector x = four.start;
  const Result result =
      solve(four.Q, four.b, x, {.method = Method::steepest, .tolerance = 1e-6 / norm(four.b)});
  EXPECT_TRUE(result.converged());
  EXPECT_NEAR(result.iterations, 12100, 150);
}

TEST(Minres, LowersTheResidualAtEveryStepOfAnIndefiniteSystem) {
  Vector eigenvalues = evenly_spaced(-1, 2, 300), history, x(300);
  for (double& value : eigenvalues) value += std::copysign(0.1, value);
  const Reflected A(eigenvalues);
  const Vector b = random_part(A.space(), 2);
  const Result result = solve(A, b, x, {.method = Method::minres, .observer = [&](const Progress& progress) {
                                          history.push_back(progress.relative_residual);
                                        }});
  EXPECT_LE(residual_norm(A, b, x), 1e-8 * norm(b));
  EXPECT_EQ(result.products, result.iterations + 1);
  EXPECT_TRUE(std::is_sorted(history.rbegin(), history.rend()));
}

}  // namespace
}  // namespace eigenstep
