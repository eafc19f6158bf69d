#include <fmt/format.h>

#include <cmath>
#include <complex>
#include <cstdlib>
#include <fstream>
#include <numeric>
#include <sstream>

#include "support/command.hpp"
#include "support/data.hpp"

namespace eigenstep {
namespace {

using test::exited;
using test::refused;
using test::succeeded;
using Rows = std::vector<std::vector<double>>;

class Solve : public test::CommandTest {
 protected:
  /// Adds the outputs x.txt and r.json.
  test::Outcome solve(std::vector<std::string> arguments, const test::Launch& launch = {}) {
    arguments.insert(arguments.begin(), {"solve", "-o", "x.txt", "--report", "r.json"});
    return run(arguments, launch);
  }

  test::Report result() const { return report("r.json"); }

  std::vector<double> x() const {
    std::istringstream text(read("x.txt"));
    std::vector<double> values;
    for (std::string word; text >> word;) values.push_back(std::strtod(word.c_str(), nullptr));
    return values;
  }

  void expect_x(const std::vector<double>& expected, double tolerance = 1e-7) const {
    const std::vector<double> found = x();
    ASSERT_EQ(found.size(), expected.size());
    for (std::size_t i = 0; i < found.size(); ++i) EXPECT_NEAR(found[i], expected[i], tolerance) << i;
  }

  void write_matrix(const Rows& rows, double scale = 1) const {
    std::string text =
        fmt::format("%%MatrixMarket matrix array real general\n{} {}\n", rows.size(), rows[0].size());
    for (std::size_t column = 0; column < rows[0].size(); ++column) {
      for (const auto& row : rows) text += fmt::format("{}\n", scale * row[column]);
    }
    write("A.mtx", text);
  }

  void write_vector(const std::string& name, const std::vector<double>& values) const {
    std::string text;
    for (const double value : values) text += fmt::format("{}\n", value);
    write(name, text);
  }
};

/// The 1D Laplacian, with `end` at both ends of its diagonal.
Rows chain(std::size_t size, double end) {
  Rows rows(size, std::vector<double>(size));
  for (std::size_t i = 0; i < size; ++i) {
    rows[i][i] = i == 0 || i + 1 == size ? end : 2;
    if (i > 0) rows[i][i - 1] = rows[i - 1][i] = -1;
  }
  return rows;
}

TEST_F(Solve, UsesJacobiCgForASymmetricMatrixInAGeneralFile) {
  write_matrix({{4, 1}, {1, 3}});
  write("b.txt", "1\n2\n");
  EXPECT_TRUE(exited(solve({"A.mtx", "b.txt"}), 0, "method: cg"));
  expect_x({1.0 / 11, 7.0 / 11}, 1e-15);
  EXPECT_EQ(result().text("preconditioner"), "jacobi");
}

TEST_F(Solve, TurnsToMinresOnlyIfNoMethodWasAskedFor) {
  write_matrix({{1, 3}, {3, 1}});
  write("b.txt", "-2\n2\n");
  for (const char* method : {"cg", "steepest", "bb"}) {
    EXPECT_TRUE(exited(solve({"A.mtx", "b.txt", "--method", method}), 1, "minres")) << method;
    EXPECT_EQ(result().text("stop_reason"), "not_positive_definite");
  }
  EXPECT_TRUE(exited(solve({"A.mtx", "b.txt"}), 0, "then minres"));
  EXPECT_EQ(result().text("method"), "minres");
  expect_x({1, -1});
}

TEST_F(Solve, FactorsASmallMatrixThatIsNotSymmetric) {
  write_matrix({{2, 1}, {0, 2}});
  EXPECT_TRUE(
      refused(solve({"A.mtx", "--method", "cg"}), "not symmetric: entry (1, 2) is 1, but (2, 1) is 0"));
  EXPECT_FALSE(exists("x.txt"));
  EXPECT_TRUE(exited(solve({"A.mtx"}), 0, "method: direct"));
  EXPECT_EQ(result().text("attempts/0/method"), "direct");
  EXPECT_LT(result().number("error_estimate"), 1e-14);
  expect_x({1, 1});
}

TEST_F(Solve, NamesTheRowOfAZeroOnTheDiagonal) {
  write_matrix({{2, 1}, {1, 0}});
  EXPECT_TRUE(refused(solve({"A.mtx", "--precond", "jacobi"}), "row 2"));
  EXPECT_TRUE(refused(solve({"A.mtx", "--precond", "ic"}), "row 2"));
  EXPECT_TRUE(exited(solve({"A.mtx", "--method", "cg"}), 1, "row 2"));
  EXPECT_TRUE(succeeded(solve({"A.mtx"})));
  expect_x({1, 1});
}

TEST_F(Solve, ThePenaltyIsOnXWhateverTheFirstGuess) {
  write_matrix({{1, 0}, {0, 1}, {1, 1}});
  write("b.txt", "1\n2\n4\n");
  for (const char* guess : {"0\n0\n", "5\n-3\n"}) {
    write("x0.txt", guess);
    for (const char* method : {"lsqr", "cg"}) {
      for (const char* preconditioner : {"none", "jacobi"}) {
        EXPECT_TRUE(succeeded(solve({"A.mtx", "b.txt", "--lambda", "1", "--x0", "x0.txt", "--method", method,
                                     "--precond", preconditioner})));
        expect_x({1.125, 1.625});
      }
    }
  }
  EXPECT_NEAR(result().number("residual_norm"), std::hypot(0.125, 0.375, 1.25), 1e-7);
}

TEST_F(Solve, SolvesComplexSystemsAndComplexDataOnARealMatrix) {
  const auto expect_complex_x = [&](std::complex<double> first, std::complex<double> second) {
    std::istringstream text(read("x.txt"));
    for (const std::complex<double> expected : {first, second}) {
      double real = 0, imaginary = 0;
      char unit = 0;
      text >> real >> imaginary >> unit;
      EXPECT_LT(std::abs(std::complex(real, imaginary) - expected), 1e-6);
    }
  };
  // [[2, -i], [i, 3]] and [[2, i], [i, 3]], each times (1, i).
  for (const auto& [symmetry, b, method] :
       {std::tuple{"hermitian", "3+0j\n4j\n", "cg"}, {"symmetric", "1+0j\n4j\n", "direct"}}) {
    write("A.mtx",
          fmt::format("%%MatrixMarket matrix coordinate complex {}\n2 2 3\n1 1 2 0\n2 1 0 1\n2 2 3 0\n",
                      symmetry));
    write("b.txt", b);
    EXPECT_TRUE(succeeded(solve({"A.mtx", "b.txt"})));
    EXPECT_EQ(result().text("method"), method);
    expect_complex_x(1, {0, 1});
  }
  write_matrix({{2, 0}, {0, 4}});
  EXPECT_TRUE(succeeded(solve({"A.mtx", "b.txt", "--precision", "single", "--tol", "1e-6"})));
  expect_complex_x(0.5, {0, 1});
}

TEST_F(Solve, TakesSeveralRightHandSidesAndGivesTheWorstVerdict) {
  write_matrix(chain(3, 1));
  write("b.txt", "1 0\n0 1\n-1 -1\n");
  EXPECT_TRUE(succeeded(solve({"A.mtx", "b.txt"})));
  expect_x({1, 1.0 / 3, 0, 1.0 / 3, -1, -2.0 / 3});
  write("b.txt", "1 1\n0 1\n-1 -1\n");
  EXPECT_TRUE(exited(solve({"A.mtx", "b.txt"}), 1, "column 2"));
  EXPECT_TRUE(result().flag("columns/0/converged"));
  EXPECT_EQ(result().text("stop_reason"), "singular");
}

TEST_F(Solve, ResumesThePlanAfterEveryStepToTheSameBytes) {
  // A penalty takes CG through several rounds for each column.
  Rows rows = chain(12, 3);
  rows[0][0] = 1e12;
  write_matrix(rows);
  std::string b = "1e12 0.5\n";
  for (int row = 1; row < 12; ++row) b += fmt::format("0.5 {}\n", row % 3);
  write("b.txt", b);
  for (const test::Words& choices : {test::Words{"--precond", "jacobi"},
                                     {"--method", "gmres", "--precond", "jacobi", "--restart", "11"},
                                     {"--lambda", "0.1"}}) {
    using test::operator+;
    const test::Words command = test::Words{"A.mtx", "b.txt"} + choices;
    const int code = solve(command).exit_code;
    const std::string expected = read("x.txt");
    int runs = 0;
    while (solve(command + test::Words{"--checkpoint", "saved", "--time-limit", "0"}).exit_code == 75) ++runs;
    EXPECT_EQ(result().flag("converged"), code == 0);
    EXPECT_GT(runs, 10);
    EXPECT_EQ(read("x.txt"), expected);
  }
}

TEST_F(Solve, NeedsNoIterationForZeroDataOrAnExactGuess) {
  write_matrix(chain(3, 2));
  write("zero.txt", "0\n0\n0\n");
  write("ones.txt", "1\n1\n1\n");
  EXPECT_TRUE(succeeded(solve({"A.mtx", "zero.txt", "--x0", "ones.txt"})));
  expect_x({0, 0, 0}, 0);
  EXPECT_TRUE(succeeded(solve({"A.mtx", "--x0", "ones.txt"})));
  expect_x({1, 1, 1}, 0);
  EXPECT_EQ(result().number("iterations"), 0);
}

TEST_F(Solve, ScalingTheSystemOnlyScalesTheSolution) {
  for (const char* precision : {"double", "single"}) {
    for (const char* preconditioner : {"none", "jacobi", "ic", "polynomial"}) {
      const auto scaled = [&](int of_matrix, int of_data) {
        write_matrix(chain(20, 3), std::ldexp(1, of_matrix));
        write_vector("b.txt", std::vector<double>(20, std::ldexp(1, of_data)));
        EXPECT_TRUE(succeeded(solve(
            {"A.mtx", "b.txt", "--precision", precision, "--precond", preconditioner, "--tol", "1e-4"})));
        std::vector<double> values = x();
        for (double& value : values) value = std::ldexp(value, of_matrix - of_data);
        return std::pair(result().number("iterations"), values);
      };
      const auto plain = scaled(0, 0);
      EXPECT_EQ(scaled(46, 0), plain) << precision << " " << preconditioner;
      EXPECT_EQ(scaled(-46, 46), plain) << precision << " " << preconditioner;
      EXPECT_EQ(scaled(0, -46), plain) << precision << " " << preconditioner;
    }
  }
}

TEST_F(Solve, ASingularSystemIsSolvedOnlyIfItIsConsistent) {
  write_matrix(chain(50, 1));
  std::vector<double> b(50);
  b.front() = 1;
  write_vector("b.txt", b);
  EXPECT_TRUE(exited(solve({"A.mtx", "b.txt"}), 1, "not converged"));
  for (const double value : x()) EXPECT_TRUE(std::isfinite(value));
  // No x does better than leave b's part along the vector of ones.
  EXPECT_GE(result().number("relative_residual"), 0.999 / std::sqrt(50));
  EXPECT_LE(result().number("relative_residual"), 1);
  b.back() = -1;
  write_vector("b.txt", b);
  EXPECT_TRUE(succeeded(solve({"A.mtx", "b.txt"})));
  EXPECT_NEAR(x().front() - x().back(), 49, 1e-5);
}

TEST_F(Solve, SinglePrecisionIsJudgedOnTheSystemAsItWasGiven) {
  // Rounded to single precision this is 1 x = 1, which is solved exactly.
  write_matrix({{1 + 1e-8}});
  write("b.txt", "1\n");
  EXPECT_TRUE(exited(solve({"A.mtx", "b.txt", "--precision", "single", "--tol", "1e-9"}), 1, "double"));
  EXPECT_NEAR(result().number("relative_residual"), 1e-8, 1e-12);
  write_matrix({{1e60}});
  EXPECT_TRUE(refused(solve({"A.mtx", "--precision", "single"}), "double precision"));
}

TEST_F(Solve, AResidualThatOnlyRoundsToZeroIsNoSuccess) {
  // 3 x rounds to 1 for the double nearest 1/3, which leaves 2⁻⁵⁴.
  write_matrix({{3}});
  write("b.txt", "1\n");
  EXPECT_TRUE(exited(solve({"A.mtx", "b.txt", "--tol", "1e-17"}), 1));
  EXPECT_EQ(result().number("relative_residual"), 0x1p-54);
}

TEST_F(Solve, RefusesBadArgumentsBeforeAnyOutput) {
  write_matrix(chain(3, 2));
  write("nan.txt", "1\nnan\n1\n");
  write("short.txt", "1\n2\n");
  EXPECT_TRUE(refused(solve({"A.mtx", "nan.txt"}), "nan.txt: line 2"));
  EXPECT_TRUE(refused(solve({"A.mtx", "--x0", "nan.txt"}), "nan.txt: line 2"));
  EXPECT_TRUE(refused(solve({"A.mtx", "short.txt"}), "short.txt: has 2 values, and needs 3"));
  EXPECT_TRUE(refused(solve({"laplace7:0"}), "whole number"));
  EXPECT_TRUE(refused(solve({"laplace5:9"}), "the generators are"));
  EXPECT_TRUE(refused(solve({"stencil7:50000"}), "of memory"));
  EXPECT_TRUE(refused(solve({"stencil7:4", "--precond", "ic"}), "laplace7"));
  EXPECT_TRUE(refused(run({"solve", "A.mtx", "-o", "x.png"}), ".npy"));
  EXPECT_TRUE(refused(run({"solve", "A.mtx", "-o", "A.mtx"}), "A.mtx"));
  EXPECT_EQ(files(), (std::vector<std::string>{"A.mtx", "nan.txt", "short.txt"}));
}

TEST_F(Solve, SizesMayHaveAProductPastThirtyTwoBits) {
  write("A.mtx", "%%MatrixMarket matrix coordinate pattern general\n50000 50000 3\n1 1\n50000 2\n3 50000\n");
  EXPECT_TRUE(succeeded(solve({"A.mtx"})));
  std::vector<double> expected(50'000);
  expected[0] = expected[1] = expected.back() = 1;
  expect_x(expected);
}

TEST_F(Solve, WritesTheSameBytesOnAnyThreadsAndRanks) {
  if (!has_mpi()) GTEST_SKIP() << "it needs MPI";
  write_matrix(chain(3, 2));
  const auto expect_same = [&](const std::vector<std::string>& first, const std::vector<std::string>& second,
                               const test::Launch& launch) {
    EXPECT_TRUE(succeeded(solve(first, {.threads = 1})));
    const std::string alone = read("x.txt");
    EXPECT_TRUE(succeeded(solve(second, launch)));
    EXPECT_TRUE(read("x.txt") == alone) << second.front();
  };
  expect_same({"A.mtx"}, {"A.mtx"}, {.ranks = 4});
  // The stencil holds its vectors in another order.
  std::string ramp;
  for (int i = 0; i < 43 * 43 * 43; ++i) ramp += std::to_string(i) + '\n';
  write("ramp.txt", ramp);
  expect_same({"laplace7:43", "ramp.txt", "--x0", "ramp.txt", "--precond", "none"},
              {"stencil7:43", "ramp.txt", "--x0", "ramp.txt", "--precond", "none"}, {.ranks = 3});
  expect_same({"laplace27:35", "--precond", "ic"}, {"laplace27:35", "--precond", "ic"},
              {.ranks = 2, .threads = 2});
}

TEST_F(Solve, BoomerAmgIsLoadedWhenItIsAskedFor) {
  if (!has_mpi()) GTEST_SKIP() << "it needs MPI";
  for (const int ranks : {1, 2}) {
    const test::Outcome outcome = solve({"laplace7:20", "--precond", "hypre"}, {.ranks = ranks});
    if (outcome.messages.find("hypre could not be loaded") != std::string::npos)
      GTEST_SKIP() << "it needs hypre";
    ASSERT_TRUE(succeeded(outcome));
    EXPECT_LE(result().number("iterations"), 25);
    expect_x(std::vector(8000, 1.0), 1e-6);
  }
}

TEST_F(Solve, TakesANearNullSpaceThatFitsTheMatrix) {
  write_vector("ones.txt", std::vector(8000, 1.0));
  ASSERT_TRUE(succeeded(solve({"laplace7:20", "--precond", "amg", "--near-null", "ones.txt"})));
  expect_x(std::vector(8000, 1.0), 1e-6);
  EXPECT_TRUE(refused(solve({"laplace7:21", "--precond", "amg", "--near-null", "ones.txt"}), "ones.txt"));
  EXPECT_TRUE(refused(solve({"laplace7:20", "--precond", "amg", "--block-size", "3"}), "8000 rows"));
}

TEST_F(Solve, TheSpectrumOfAnUnsymmetricMatrixLeadsWithItsOwnCondition) {
  for (const double condition : {1e3, 1e10}) {
    // A shuffled diagonal matrix, whose entries are its singular values.
    write_matrix({{0, 1, 0}, {0, 0, 0.5}, {1 / condition, 0, 0}});
    ASSERT_TRUE(succeeded(run({"spectrum", "A.mtx", "--report", "r.json"})));
    EXPECT_NEAR(result().number("matrix_condition"), condition, 1e-6 * condition);
    EXPECT_NEAR(result().number("singular_values/smallest/0") * condition, 1, 1e-6);
    EXPECT_NEAR(result().number("smallest/0") * condition * condition, 1, 1e-5);
  }
}

TEST_F(Solve, TheSpectrumOfANearlySymmetricMatrixIsItsEigenvalues) {
  write_matrix({{2, 1 + 3e-8}, {1, 2}});
  ASSERT_TRUE(succeeded(run({"spectrum", "A.mtx", "--report", "r.json"})));
  EXPECT_NEAR(result().number("largest/0"), 3, 1e-6);
}

TEST_F(Solve, WritesTheModesNearAShiftWithUnitMass) {
  write_matrix({{4, 0, 0}, {0, 4, 0}, {0, 0, 4}});
  write("M.mtx", read("A.mtx"));
  write_matrix(chain(3, 2));
  ASSERT_TRUE(succeeded(run({"spectrum", "A.mtx", "--mass", "M.mtx", "--shift", "0.45", "--vectors", "x.txt",
                             "--report", "r.json"})));
  EXPECT_NEAR(result().number("nearest/0"), 0.5, 1e-12);
  const double end = std::copysign(std::sqrt(0.125), x()[0]);
  expect_x({end, 0, -end});
}

/// Matrices of the SuiteSparse collection.
class SolveCollection : public Solve {
 protected:
  void SetUp() override {
    if (!std::ifstream(spd("nos4"))) GTEST_SKIP() << "it needs EIGENSTEP_TEST_DATA";
  }

  static std::string data(const std::string& name) { return test::data_file("matrices/" + name); }
  static std::string spd(const std::string& name) { return data("spd/" + name + ".mtx"); }
};

TEST_F(SolveCollection, TakesTheIterationsThatScipyTakes) {
  for (const auto& [name, iterations] : std::map<std::string, double>{{"mesh3e1", 16},
                                                                      {"nos4", 77},
                                                                      {"494_bus", 393},
                                                                      {"1138_bus", 936},
                                                                      {"bcsstk03", 129},
                                                                      {"bcsstk14", 297},
                                                                      {"bcsstk15", 519},
                                                                      {"bcsstk18", 944}}) {
    EXPECT_TRUE(succeeded(solve({spd(name), "--method", "cg"}))) << name;
    EXPECT_NEAR(result().number("iterations"), iterations, iterations / 10) << name;
    EXPECT_LE(result().number("relative_residual"), 1e-8) << name;
  }
  EXPECT_TRUE(succeeded(solve({spd("nos7"), "--tol", "1e-7"})));
}

TEST_F(SolveCollection, SolvesEveryGeneralMatrixWithNoOption) {
  // The norms for b = 1 are SuperLU's.
  for (const auto& [name, size, norm] : {std::tuple{"pores_1.mtx.gz", 30, 0.2076927},
                                         {"lns_131.mtx.gz", 131, 144158.8},
                                         {"e05r0500.mtx.gz", 236, 46415.82},
                                         {"utm300.rua", 300, 2251726.0},
                                         {"west0479.mtx.gz", 479, 376108.8},
                                         {"sherman1.mtx.gz", 1000, 19294.38},
                                         {"orsirr_1.mtx.gz", 1030, 3.839854},
                                         {"sherman5.mtx.gz", 3312, 939.2599},
                                         {"local_disc_galerkin_diffusion.mat", 966, 1191.753}}) {
    SCOPED_TRACE(name);
    const std::string matrix = data("general/") + name;
    write_vector("b.txt", std::vector<double>(size, 1));
    const bool rounding_forbids = size == 131;
    EXPECT_TRUE(
        exited(solve({matrix, "b.txt"}), rounding_forbids, rounding_forbids ? "rounding" : "trusted"));
    const std::vector<double> found = x();
    EXPECT_NEAR(std::sqrt(std::inner_product(found.begin(), found.end(), found.begin(), 0.0)), norm,
                1e-6 * norm);
    if (size == 300) continue;  // This file has a b of its own.
    EXPECT_TRUE(succeeded(solve({matrix})));
    expect_x(std::vector<double>(size, 1), 1e-5);
  }
  EXPECT_EQ(result().text("method"), "cg");
  EXPECT_TRUE(succeeded(solve({data("general/young1c.mtx.gz")})));
  expect_x(std::vector<double>(841, 1));
  write_vector("b.txt", std::vector<double>(191, 1));
  EXPECT_TRUE(exited(solve({data("general/unit_square.mat"), "b.txt"}), 1, "not in its range"));
  expect_x(std::vector<double>(191, 0));
}

TEST_F(SolveCollection, GmresWithIluSolvesTheReservoirs) {
  write_vector("b.txt", std::vector<double>(3312, 1));
  EXPECT_TRUE(
      succeeded(solve({data("general/sherman5.mtx.gz"), "b.txt", "--method", "gmres", "--precond", "ilu"})));
  EXPECT_NEAR(result().number("iterations"), 50, 6);
  EXPECT_TRUE(succeeded(solve({data("general/sherman1.mtx.gz"), "--precond", "ic"})));
}

TEST_F(SolveCollection, StopsSoonAndHonestlyWhereRoundingAllowsNoBetter) {
  write_vector("b.txt", std::vector<double>(729, 1));
  EXPECT_TRUE(exited(solve({spd("nos7"), "b.txt", "--tol", "1e-10"}), 1));
  EXPECT_EQ(result().text("stop_reason"), "stagnated");
  EXPECT_GT(result().number("relative_residual"), 1e-9);
  EXPECT_LT(result().number("iterations"), 1000);
  write_vector("b.txt", std::vector<double>(494, 1));
  EXPECT_TRUE(
      exited(solve({spd("494_bus"), "b.txt", "--tol", "1e-6", "--precision", "single"}), 1, "double"));
  EXPECT_EQ(result().text("stop_reason"), "stagnated");
}

TEST_F(SolveCollection, StatesTheShiftOfIncompleteCholesky) {
  EXPECT_TRUE(exited(solve({spd("bcsstk03"), "--precond", "ic"}), 0, "shifted"));
  EXPECT_GT(result().number("shift"), 0);
}

TEST_F(SolveCollection, GivesTheNormsOfBothLeastSquaresProblems) {
  for (const auto& [name, norm] : {std::pair{"well1033", 10278.82228}, {"illc1033", 10302.31520}}) {
    const std::string stem = data("least_squares/") + name;
    EXPECT_TRUE(succeeded(solve({stem + ".mtx.gz", stem + "_rhs1.mtx.gz", "--tol", "1e-12"})));
    EXPECT_NEAR(result().number("solution_norm"), norm, 1e-3);
    EXPECT_NEAR(result().number("residual_norm"), 0.75215787, 1e-8);
  }
}

}  // namespace
}  // namespace eigenstep
