// Systems on which a small residual is no sign of a right answer, or that have no answer.
#include <gmock/gmock.h>

#include <numeric>

#include "support/systems.hpp"
#include "support/world.hpp"

namespace eigenstep {
namespace {

using namespace test;
using testing::Contains;
using testing::HasSubstr;
using Values = std::vector<double>;

template <class Scalar>
SparseResult expect_right(const TestSystem<Scalar>& system, const std::vector<Scalar>& expected,
                          double error = 1e-6, const SparseChoices& choices = {}) {
  std::vector<Scalar> x;
  SparseResult result = system.solve(x, choices);
  EXPECT_TRUE(result.converged()) << result.summary();
  EXPECT_LE(relative_error(x, expected), error) << result.summary();
  EXPECT_LE(relative_error(x, expected), 10 * result.error_estimate.value_or(1) + 1e-11) << result.summary();
  return result;
}

TEST(HardSystem, OneHugeEntry) {
  TestSystem system(2);
  system.entries = {{0, 0, 1e9}, {0, 1, 1}, {1, 1, 1}};
  system.b = {1, 1};
  EXPECT_THAT(expect_right(system, {0, 1}).notes, Contains(HasSubstr("only the upper triangle is stored")));
}

TEST(HardSystem, EdgesHeldByAPenalty) {
  for (const Index side : {30, 210}) {
    for (const double penalty : {1e8, 1e15, 1e30}) {
      TestSystem system = free_grid(side);
      Values ramp;
      for (Index i = 0; i < system.rows; ++i) {
        const Index row = i / side;
        ramp.push_back(1 + static_cast<double>(row) / static_cast<double>(side - 1));
        if (row > 0 && row < side - 1) continue;
        system.add(i, i, penalty);
        system.b[i] = penalty * ramp[i];
      }
      Values x;
      EXPECT_TRUE(system.solve(x).converged());
      EXPECT_LE(relative_error(x, ramp), 1e-6) << side << " " << penalty;
      if (side == 30) expect_right(system, ramp, 1e-4, {.method = "cg"});
    }
  }
}

TEST(HardSystem, StiffnessWithRowsOfTheIdentity) {
  TestSystem system = free_grid(12, [](Index) { return 2e11; });
  std::erase_if(system.entries, [](const auto& entry) { return entry.row < 12; });
  for (Index i = 0; i < 12; ++i) system.add(i, i, 1);
  std::fill(system.b.begin() + 12, system.b.end(), 1e3);
  expect_right(system, system.dense_solution());
}

TEST(HardSystem, SaddlePointWithAStiffBlock) {
  TestSystem system = free_grid(10, [](Index) { return 1e9; });
  system.rows = system.columns = 120;
  for (Index i = 0; i < 100; ++i) {
    system.add(i, i, 1e9);
    system.add(100 + i / 5, i, 1);
    system.add(i, 100 + i / 5, 1);
  }
  system.b = random_values(100, 1);
  system.b.resize(120);
  Values x;
  EXPECT_TRUE(system.solve(x).converged());
  EXPECT_LE(relative_error(x, system.dense_solution(), 0, 100), 1e-6);
  EXPECT_LE(relative_error(x, system.dense_solution(), 100, 120), 1e-6);
}

TEST(HardSystem, LayersOfHighContrast) {
  for (const Index side : {20, 210}) {
    TestSystem system = free_grid(side, [side](Index row) { return row * 5 / side % 2 == 0 ? 1 : 1e-8; });
    for (Index i = 0; i < side; ++i) system.add(i, i, system.b[i] = 1);
    expect_right(system, Values(system.rows, 1), 1e-4);
  }
}

TEST(HardSystem, HelmholtzWithAbsorbingEdges) {
  using Complex = std::complex<double>;
  constexpr Index side = 60;
  TestSystem system = free_grid<Complex>(side);
  std::vector<Complex> wave;
  for (Index i = 0; i < system.rows; ++i) {
    const bool is_edge = i % side % (side - 1) == 0 || i / side % (side - 1) == 0;
    system.add(i, i, {-0.25, is_edge ? -0.5 : 0});
    wave.push_back(random_complex_normal(1, i));
  }
  system.set_solution(wave);
  expect_right(system, wave);
}

TEST(HardSystem, ColumnsOfDifferentSizes) {
  TestSystem parabola(31, 3);
  for (Index i = 0; i < parabola.rows; ++i) {
    for (int power = 0; power < 3; ++power) parabola.add(i, power, std::pow(1990 + i, power));
    parabola.b[i] = std::pow(i - 10, 2);
  }
  expect_right(parabola, {4e6, -4000, 1});

  // Each equation comes twice, with errors that cancel.
  TestSystem uneven(120, 30);
  Values expected = random_values(30, 2);
  for (Index j = 0; j < 30; ++j) {
    expected[j] *= j % 2 == 0 ? 1e-9 : 1;
    for (Index i = 0; i < 120; ++i)
      uneven.add(i, j, (j % 2 == 0 ? 1e9 : 1) * (random_uniform(j, i / 2) - 0.5));
  }
  uneven.set_solution(expected);
  for (Index i = 0; i < 120; ++i) uneven.b[i] += i % 2 == 0 ? 0.1 : -0.1;
  expect_right(uneven, expected);
  expect_right(uneven, expected, 1e-12, {.method = "direct"});
  expect_right(uneven, expected, 1e-3, {.method = "lsqr"});
}

TEST(HardSystem, FewerEquationsThanUnknowns) {
  // The shortest solution is the one that is a combination of the rows.
  TestSystem system(30, 80);
  Values shortest(80);
  for (Index i = 0; i < 30; ++i) {
    for (Index j = 0; j < 80; ++j) {
      system.add(i, j, (random_uniform(i, j) - 0.5) * static_cast<double>(1 + j % 7));
      shortest[j] += random_uniform(99, i) * system.entries.back().value;
    }
  }
  system.set_solution(shortest);
  expect_right(system, shortest);
  expect_right(system, shortest, 1e-12, {.method = "direct"});
  Values x;
  EXPECT_THAT(system.solve(x, {.preconditioner = "jacobi"}).warnings,
              Contains(HasSubstr("not the shortest")));
}

TEST(HardSystem, NeumannDataRoundedToSevenDigits) {
  TestSystem system = free_grid(30);
  Values expected = random_values(900, 1);
  const double mean = std::accumulate(expected.begin(), expected.end(), 0.0) / 900;
  for (double& value : expected) value -= mean;
  system.set_solution(expected);
  for (double& value : system.b) value = std::round(value * 1e6) / 1e6;
  Values x;
  EXPECT_TRUE(system.solve(x).converged());
  EXPECT_LE(relative_error(x, expected), 1e-4);
}

TEST(HardSystem, DataOutsideTheRangeGiveTheLeastSquaresSolution) {
  // The second matrix has the first's rows times 1 or 2, so its left null vector holds 1 and 1/2.
  for (const bool is_symmetric : {true, false}) {
    TestSystem system = free_grid(8);
    Values expected;
    for (Index i = 0; i < 64; ++i) expected.push_back(static_cast<double>(i) - 31.5);
    for (auto& entry : system.entries) entry.value *= is_symmetric || entry.row % 2 == 0 ? 1 : 2;
    system.set_solution(expected);
    for (Index i = 0; i < 64; ++i) system.b[i] += is_symmetric || i % 2 == 0 ? 1 : 0.5;
    Values x;
    const SparseResult result = system.solve(x);
    EXPECT_EQ(result.stop_reason, StopReason::singular);
    EXPECT_THAT(result.diagnosis, HasSubstr("Neumann"));
    EXPECT_LE(relative_error(x, expected), 1e-6);
  }
}

TEST(HardSystem, AnEmptyRowIsNamed) {
  for (const bool is_column_empty : {false, true}) {
    TestSystem system = drifting_grid(10, 0.0);
    std::erase_if(system.entries, [&](const auto& entry) {
      return entry.row == 7 || (is_column_empty && entry.column == 7);
    });
    Values x;
    const SparseResult result = system.solve(x);
    EXPECT_EQ(result.stop_reason, StopReason::singular);
    EXPECT_THAT(result.diagnosis, HasSubstr("row 8"));
    system.b[7] = 0;
    EXPECT_LE(system.residual(x), 1e-8);
  }
}

TEST(HardSystem, ZeroDataWithAFirstGuess) {
  Values x(9, 1);
  const SparseResult result = SparseSolver(free_grid(3).matrix()).solve(Values(9), x);
  EXPECT_THAT(result.warnings, Contains(HasSubstr("null vector")));
  EXPECT_EQ(x, Values(9));
}

TEST(HardSystem, SymmetricOnlyToSinglePrecisionOrNegative) {
  TestSystem system = drifting_grid(12, 0.0);
  for (auto& entry : system.entries) entry.value *= -1 - 1e-7 * random_uniform(entry.row, entry.column);
  EXPECT_EQ(expect_right(system, system.dense_solution()).attempts.front().method, "cg");
  expect_right(system, system.dense_solution(), 1e-5, {.preconditioner = "ic"});
}

TEST(HardSystem, LsqrWarnsOfASquareSystemsOwnResidual) {
  TestSystem system(2);
  system.entries = {{0, 0, 1}, {0, 1, 1}, {1, 0, 1}, {1, 1, 1 + 1e-9}};
  system.b = {1, 2};
  Values x;
  EXPECT_THAT(system.solve(x, {.method = "lsqr"}).warnings, Contains(HasSubstr("own relative residual")));
}

TEST(IncompleteLu, IsExactWhereThereIsNoFillAndPermutesWithAThreshold) {
  TestSystem system(50);
  for (Index i = 0; i < 50; ++i) {
    for (Index j = std::max<Index>(i - 2, 0); j < std::min<Index>(i + 3, 50); ++j) {
      system.add(i, j, random_uniform(i, j) + (i == j ? 4 : 0));
    }
  }
  system.b = random_values(50, 1);
  Values x;
  EXPECT_EQ(system.solve(x, {"gmres", "ilu"}).iterations, 1);
  for (auto& entry : system.entries) entry.row = 49 - entry.row;
  EXPECT_THROW(system.solve(x, {"gmres", "ilu"}), Error);
  EXPECT_LE(system.solve(x, {"gmres", "ilut"}).iterations, 3);
  EXPECT_LE(system.residual(x), 1e-8);
}

TEST(PlanOnRanks, GivesTheSameBitsOnAnyThreadsAndRanks) {
  // The larger has two blocks of ILU(0), which straddle the ranks.
  const auto real = drifting_grid(185, 0.5);
  const auto complex = drifting_grid<std::complex<double>>(40, {0.5, 0.2});
  for (const SparseChoices& choices : std::vector<SparseChoices>{{},
                                                                 {"direct"},
                                                                 {"gmres", "ilu"},
                                                                 {"gmres", "jacobi"},
                                                                 {"bicgstab", "ilu"},
                                                                 {"bicgstab", "ilut"}}) {
    expect_same_bits_on_ranks(complex, choices, world());
    if (choices.preconditioner == "ilu") expect_same_bits_on_ranks(real, choices, world());
  }
}

}  // namespace
}  // namespace eigenstep
