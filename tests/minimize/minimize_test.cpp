#include <gtest/gtest.h>

#include <algorithm>

#include "minimize/line_search.hpp"
#include "minimize/test_functions.hpp"
#include "support/allocations.hpp"
#include "support/matrices.hpp"
#include "support/world.hpp"

namespace eigenstep {
namespace {

using namespace test;
using Point = std::vector<double>;

constexpr std::array line_searches{LineSearch::exact, LineSearch::golden_section, LineSearch::quadratic,
                                   LineSearch::cubic, LineSearch::armijo,         LineSearch::strong_wolfe};

struct End {
  MinimizeResult result;
  Point x;
  /// The largest error of any coordinate.
  double error = 0;
};

End run(std::string_view function_name, MinimizeOptions options, const Communicator& ranks = {}) {
  const TestFunction function = make_test_function(function_name, ranks);
  End end{.x = function.start};
  if (!options.minimum) options.minimum = function.minimum;
  end.result = minimize(*function.objective, end.x, options);
  end.error = function.largest_error(end.x);
  return end;
}

/// ½ xᵀA x − bᵀx, without a Hessian product.
auto quadratic(const Operator<double>& A, const Point& b) {
  const auto gradient = [&](std::span<const double> x, std::span<double> g) {
    A.apply(x, g);
    for (std::size_t i = 0; i < b.size(); ++i) g[i] -= b[i];
  };
  const auto value = [&, gradient, g = b](std::span<const double> x) mutable {
    gradient(x, g);
    return (dot(x.data(), g.data(), std::ssize(b)) - dot(x.data(), b.data(), std::ssize(b))) / 2;
  };
  return make_objective(std::ssize(b), value, gradient);
}

TEST(TestFunctions, HaveTheirMinimaAndTheDerivativesOfTheirValues) {
  for (const std::string_view function_name : test_function_names) {
    SCOPED_TRACE(function_name);
    const TestFunction function = make_test_function(function_name);
    const Objective& f = *function.objective;
    EXPECT_EQ(f.value(function.minimiser), function.minimum);

    const Point v = random_part(f.space(), 1);
    const double h = function_name == "quartic" ? 1e-1 : 1e-5;
    Point ahead = function.start, behind = ahead, g = v, g_ahead = v, g_behind = v, product = v;
    for (std::size_t i = 0; i < v.size(); ++i) {
      ahead[i] += h * v[i];
      behind[i] -= h * v[i];
    }
    f.gradient(function.start, g);
    const double slope =
        (f.value_and_gradient(ahead, g_ahead) - f.value_and_gradient(behind, g_behind)) / (2 * h);
    EXPECT_NEAR(slope / dot(g.data(), v.data(), std::ssize(v)), 1, 1e-7);
    ASSERT_TRUE(f.hessian_product(function.start, v, product));
    for (std::size_t i = 0; i < v.size(); i += 1 + i) {
      EXPECT_NEAR((g_ahead[i] - g_behind[i]) / (2 * h), product[i], 1e-7 * norm(product));
    }
  }
}

TEST(LineSearches, MeetTheirConditionsFromAnyFirstStep) {
  // φ(t) = exp(t) − 3 t has its minimum at log 3, and here a domain that ends at 50.
  const auto value_at = [](double t) { return t < 50 ? std::exp(t) - 3 * t : NAN; };
  const auto point_at = [&](double t) { return LinePoint{t, value_at(t), std::exp(t) - 3}; };
  const Line line{point_at(0), value_at, point_at};
  for (const double first : {1e-9, 1e-2, 1.0, 7.0, 1e9}) {
    for (const LineSearch search : line_searches) {
      const double step = search_line(search, line, first, 0.1).value();
      SCOPED_TRACE(testing::Message() << "search " << static_cast<int>(search) << " from " << first);
      EXPECT_LE(value_at(step), 1 - 2e-4 * step);
      if (search == LineSearch::exact || search == LineSearch::golden_section) {
        EXPECT_NEAR(step, std::log(3), search == LineSearch::exact ? 1e-10 : 1e-7);
      } else if (search == LineSearch::strong_wolfe) {
        EXPECT_LE(std::abs(point_at(step).slope), 0.2);
      }
    }
  }
}

TEST(LineSearches, InterpolateTheirOwnPolynomialsExactly) {
  for (const int degree : {2, 3}) {
    const auto value_at = [&](double t) { return std::pow(t, degree) / degree - t; };
    const auto point_at = [&](double t) { return LinePoint{t, value_at(t), std::pow(t, degree - 1) - 1}; };
    const LineSearch search = degree == 2 ? LineSearch::quadratic : LineSearch::cubic;
    EXPECT_NEAR(search_line(search, {point_at(0), value_at, point_at}, 5, 0.9).value(), 1, 1e-14);
  }
}

class EveryMinimizer : public testing::TestWithParam<Minimizer> {
 protected:
  bool is_dense() const { return GetParam() == Minimizer::newton || GetParam() == Minimizer::bfgs; }
};
using EveryMinimizerOnRanks = EveryMinimizer;

const auto methods = testing::ValuesIn(all_minimizers().begin(), all_minimizers().end());
const auto label = [](const auto& parameter) {
  std::string text(name(parameter.param));
  std::replace(text.begin(), text.end(), '-', '_');
  return text;
};
INSTANTIATE_TEST_SUITE_P(, EveryMinimizer, methods, label);
INSTANTIATE_TEST_SUITE_P(, EveryMinimizerOnRanks, methods, label);

TEST_P(EveryMinimizer, ReachesTheMinimumOrDoesNotClaimIt) {
  for (const std::string_view function : {"rosenbrock", "booth", "paraboloid", "easom", "beale"}) {
    const End end = run(function, {.method = GetParam(), .tolerance = 1e-11});
    // Beale's start leads down a valley without an end, and Easom's function is flat all round its well.
    const bool may_miss = function == "beale" || (function == "easom" && GetParam() == Minimizer::scaled);
    EXPECT_TRUE(end.result.converged() || may_miss) << function << ": " << end.result.summary();
    EXPECT_EQ(end.result.converged(), end.error < 1e-5) << function << ": " << end.result.summary();
  }
}

TEST_P(EveryMinimizer, SolvesRandomQuadraticsWithoutAHessian) {
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    const Reflected A(geometrically_spaced(0.05, 1, 3 + 9 * static_cast<Index>(seed)), {}, seed);
    const Point solution = random_part(A.space(), seed + 5, std::pow(1e4, seed) / 1e6);
    Point b = solution, x(b.size());
    A.apply(solution, b);
    const auto f = quadratic(A, b);
    const MinimizeResult result =
        minimize(f, x, {.method = GetParam(), .tolerance = 1e-10, .minimum = f.value(solution)});
    EXPECT_TRUE(result.converged()) << result.summary();
    EXPECT_LE(residual_norm(A, b, x), 1e-10 * norm(b));
  }
}

TEST_P(EveryMinimizer, StaysInsideTheDomain) {
  // x − log x.
  const auto f = make_objective(
      1, [](auto x) { return x[0] - std::log(x[0]); }, [](auto x, auto g) { g[0] = 1 - 1 / x[0]; });
  Point x{30};
  EXPECT_TRUE(minimize(f, x, {.method = GetParam(), .minimum = 1}).converged());
  EXPECT_NEAR(x[0], 1, 1e-7);
  x = {-1};
  EXPECT_EQ(minimize(f, x, {.method = GetParam(), .minimum = 1}).stop_reason, StopReason::not_finite);
  EXPECT_EQ(x[0], -1);
}

TEST_P(EveryMinimizer, ReturnsTheLowestPointIfTheGradientIsWrong) {
  const auto f = make_objective(
      1, [](auto x) { return x[0] * x[0]; }, [](auto x, auto g) { g[0] = -2 * x[0]; });
  Point x{3};
  const MinimizeResult result = minimize(f, x, {.method = GetParam(), .minimum = 0});
  EXPECT_FALSE(result.converged());
  EXPECT_EQ(x[0], 3);
  EXPECT_EQ(result.value, 9);
}

TEST_P(EveryMinimizer, AllocatesNothingAfterSetUp) {
  const auto allocations_for = [](Index iterations) {
    return allocations_during(
        [&] { run("rosenbrock", {.method = GetParam(), .max_iterations = iterations}); });
  };
  EXPECT_EQ(allocations_for(15), allocations_for(0));
}

TEST_P(EveryMinimizerOnRanks, GivesTheSameBitsOrRefusesADenseMatrix) {
  const MinimizeOptions options{.method = GetParam(), .max_iterations = 25};
  if (is_dense()) {
    EXPECT_THROW(run("quartic", options, world()), Error);
    return;
  }
  const End alone = run("quartic", options), shared = run("quartic", options, world());
  EXPECT_LT(alone.result.relative_gradient, 1e-2);
  EXPECT_EQ(shared.result.value, alone.result.value);
  EXPECT_TRUE(std::equal(shared.x.begin(), shared.x.end(), alone.x.begin() + Space(10'000, world()).first()));
}

TEST(Minimize, WorksWithEveryLineSearch) {
  for (const Minimizer method :
       {Minimizer::polak_ribiere, Minimizer::newton, Minimizer::bfgs, Minimizer::lbfgs}) {
    for (const LineSearch search : line_searches) {
      const End end = run("rosenbrock", {.method = method, .line_search = search});
      EXPECT_LT(end.error, 1e-4) << end.result.summary() << ", search " << static_cast<int>(search);
    }
  }
}

TEST(Minimize, ConjugateMethodsFinishAQuadraticInAsManyStepsAsItsOrder) {
  const Reflected A(evenly_spaced(1, 20, 6));
  const Point b = random_part(A.space(), 2);
  for (const Minimizer method : {Minimizer::fletcher_reeves, Minimizer::polak_ribiere,
                                 Minimizer::hestenes_stiefel, Minimizer::bfgs, Minimizer::lbfgs}) {
    Point x(6);
    EXPECT_EQ(minimize(quadratic(A, b), x, {.method = method, .line_search = LineSearch::exact}).iterations,
              6);
  }
  EXPECT_EQ(run("booth", {.method = Minimizer::newton}).result.iterations, 1);
}

TEST(Minimize, TheScaledMethodsEndWhereTheSourceDoesOrBetter) {
  for (const Minimizer method : {Minimizer::scaled, Minimizer::scaled_fit}) {
    for (const std::string_view function : test_function_names) {
      const End end =
          run(function, {.method = method, .tolerance = 0, .step_tolerance = 1e-7, .max_iterations = 10'000});
      if (function == "easom" && method == Minimizer::scaled) {
        EXPECT_EQ(end.result.stop_reason, StopReason::wrong_minimum);
      } else {
        EXPECT_LT(end.error, 1e-4) << function << ": " << end.result.summary();
      }
    }
    EXPECT_EQ(run("paraboloid", {.method = method}).result.iterations, 1);
  }
}

TEST(Minimize, AWrongMinimumIsNamed) {
  for (const Minimizer method : {Minimizer::scaled, Minimizer::scaled_fit}) {
    EXPECT_EQ(run("booth", {.method = method, .minimum = 20}).result.stop_reason, StopReason::wrong_minimum);
    EXPECT_FALSE(run("booth", {.method = method, .minimum = -5}).result.converged());
  }
}

TEST(Minimize, TheTwoProposalsTakeTheirSteps) {
  // Booth's Hessian has the eigenvalues 2 and 18, and at the start f = 30.5 and g = (23, 13).
  const Point by_eigenvalue = run("booth", {.method = Minimizer::eigenstep, .max_iterations = 1}).x;
  EXPECT_NEAR(by_eigenvalue[0], 4.5 - 23.0 / 18, 1e-13);
  const Point by_gap =
      run("booth", {.method = Minimizer::bfgs, .max_iterations = 1, .scaled_first_step = true}).x;
  EXPECT_NEAR(by_gap[0], 4.5 - 23 * 61.0 / (23 * 23 + 13 * 13), 1e-13);
  for (const Minimizer method : {Minimizer::polak_ribiere, Minimizer::bfgs}) {
    EXPECT_LT(run("rosenbrock", {.method = method, .scaled_first_step = true}).error, 1e-4);
  }
}

TEST(Minimize, RefusesBadArgumentsAndCanBeCancelled) {
  const TestFunction booth = make_test_function("booth");
  Point x = booth.start, too_long(3), not_finite{1, NAN};
  EXPECT_THROW(minimize(*booth.objective, too_long), Error);
  EXPECT_THROW(minimize(*booth.objective, not_finite), Error);
  EXPECT_THROW(minimize(*booth.objective, x, {.method = Minimizer::scaled}), Error);
  EXPECT_THROW(minimize(*booth.objective, x, {.tolerance = -1}), Error);
  EXPECT_THROW(minimizer_named("simplex"), Error);
  const std::atomic<bool> cancel = true;
  EXPECT_EQ(minimize(*booth.objective, x, {.cancel = &cancel}).stop_reason, StopReason::cancelled);
}

}  // namespace
}  // namespace eigenstep
