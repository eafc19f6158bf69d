// spectrum, compare, and the options of the methods in solve and recon.
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <numbers>
#include <sstream>

#include <eigenstep/options.hpp>

#include "support/command.hpp"
#include "support/data.hpp"

namespace eigenstep::test {
namespace {

double laplacian_end(int side, int wave) { return 6 - 6 * std::cos(std::numbers::pi * wave / (side + 1)); }

class MethodsCommand : public CommandTest {
 protected:
  Report report_of(const Words& arguments, const Launch& launch = {}) {
    EXPECT_TRUE(succeeded(run(arguments + Words{"--report", "report.json"}, launch)));
    return report("report.json");
  }

  /// A small scan with several tiles, and the words that name its maps.
  Words simulate() {
    EXPECT_TRUE(succeeded(run({"simulate", "scan", "--size", "48", "40", "--coils", "6"})));
    return {"--maps", "scan/maps"};
  }
};

TEST_F(MethodsCommand, SpectrumFindsTheEndsOfALaplacianOnAnyRanks) {
  // Spectra takes the first, and the recurrence the second.
  for (const int side : {12, 28}) {
    const Words arguments{"spectrum", "laplace7:" + std::to_string(side)};
    const Report alone = report_of(arguments);
    EXPECT_NEAR(alone.number("smallest/0") / laplacian_end(side, 1), 1, 1e-6);
    EXPECT_NEAR(alone.number("largest/0") / laplacian_end(side, side), 1, 1e-6);
    if (has_mpi()) {
      EXPECT_EQ(report_of(arguments, {.ranks = 3}).text("condition"), alone.text("condition"));
    }
  }
}

TEST_F(MethodsCommand, SpectrumWordsTheCasesWithoutAFiniteCondition) {
  const std::string banner = "%%MatrixMarket matrix array real general\n2 2\n";
  write("ones.mtx", banner + "1\n1\n1\n1\n");
  write("saddle.mtx", banner + "1\n0\n0\n-1\n");
  write("shear.mtx", banner + "2\n0\n3\n2\n");
  EXPECT_EQ(report_of({"spectrum", "ones.mtx", "--count", "5"}).number("condition"), HUGE_VAL);
  EXPECT_EQ(report_of({"spectrum", "saddle.mtx"}).text("condition"), "null");
  // Its singular values are 1 and 4.
  EXPECT_NEAR(report_of({"spectrum", "shear.mtx"}).number("condition"), 16, 1e-12);
  EXPECT_TRUE(exited(run({"spectrum", "laplace7:30", "--max-iter", "20"}), 1, "only a bound"));
  EXPECT_TRUE(refused(run({"spectrum", "ones.mtx", "--image", "0"}), "is not a scan"));
}

TEST_F(MethodsCommand, SpectrumScalesWithARealMatrix) {
  SKIP_WITHOUT_DATA("matrices");
  std::ifstream file(data_file("matrices/spd/nos4.mtx"));
  Words lines;
  for (std::string line; std::getline(file, line);) lines.push_back(line);
  for (const double scale : {1e-30, 1.0, 1e30}) {
    std::ostringstream scaled;
    scaled.precision(17);
    bool has_sizes = false;
    for (const std::string& line : lines) {
      const std::size_t last = line.find_last_of(' ');
      if (line.starts_with('%') || !std::exchange(has_sizes, true)) {
        scaled << line << '\n';
      } else {
        scaled << line.substr(0, last + 1) << scale * std::stod(line.substr(last)) << '\n';
      }
    }
    write("nos4.mtx", scaled.str());
    const Report found = report_of({"spectrum", "nos4.mtx"});
    EXPECT_NEAR(found.number("smallest/0") / scale, 5.379528e-04, 1e-10);
    EXPECT_NEAR(found.number("largest/0") / scale, 8.491378e-01, 1e-7);
  }
}

TEST_F(MethodsCommand, SpectrumOfAScanLiesBetweenLambdaAndOneMore) {
  const Report found = report_of(Words{"spectrum", "scan/kspace", "--lambda", "0.1"} + simulate());
  EXPECT_GT(found.number("smallest/0"), 0.1 - 1e-9);
  EXPECT_NEAR(found.number("largest/0"), 1.1, 0.01);
}

TEST_F(MethodsCommand, CompareRunsEveryMethodOnAMatrixAndOnAScan) {
  for (const Words& problem :
       {Words{"laplace7:9", "--precond", "jacobi"}, Words{"scan/kspace"} + simulate()}) {
    const Report runs = report_of(Words{"compare"} + problem);
    for (std::size_t k = 0; k < all_methods().size(); ++k) {
      const std::string run = "runs/" + std::to_string(k) + "/";
      EXPECT_EQ(runs.text(run + "method"), name(all_methods()[k]));
      EXPECT_LE(runs.numbers(run + "history").back(), runs.number("tolerance")) << runs.text(run + "method");
    }
  }
}

TEST_F(MethodsCommand, CompareRunsTheMinimisersAndLeavesOutThoseThatDoNotFit) {
  EXPECT_LT(report_of({"compare", "rosenbrock", "--methods", "bfgs,scaled"}).number("runs/1/error"), 1e-4);
  EXPECT_TRUE(exited(run({"compare", "quartic", "--tol", "0.01"}), 0, "bfgs is left out"));
  EXPECT_TRUE(exited(run({"compare", "booth", "--max-iter", "0"}), 1, "no method converged"));
  EXPECT_TRUE(refused(run({"compare", "booth", "--methods", "cg"}), "choose from"));
  EXPECT_TRUE(refused(run({"compare", "booth", "--precond", "ic"}), "does not apply"));
}

TEST_F(MethodsCommand, EigenstepSparesReductionsAndMoreWithASavedSchedule) {
  const Words eigenstep{"solve", "stencil7:40", "--method", "eigenstep"};
  const Report cg = report_of({"solve", "stencil7:40"});
  const Report learning = report_of(eigenstep + Words{"--save-schedule", "values.txt"});
  const Report reusing = report_of(eigenstep + Words{"--schedule", "values.txt"});
  EXPECT_LE(learning.number("products"), 3.2 * cg.number("products"));
  EXPECT_LE(learning.number("reductions"), cg.number("reductions") / 4);
  EXPECT_LE(reusing.number("products"), 3.2 * cg.number("products"));
  EXPECT_LE(reusing.number("reductions"), cg.number("reductions") / 10);
}

TEST_F(MethodsCommand, RefusesOptionsThatAMethodCannotUse) {
  const Words eigenstep{"solve", "stencil7:14", "--method", "eigenstep", "--schedule"};
  write("zero.txt", "1\n0\n");
  EXPECT_TRUE(refused(run(eigenstep + Words{"zero.txt"}), "value 2 is 0"));
  EXPECT_TRUE(refused(run(eigenstep + Words{"leja"}), "chebyshev, ritz and exact"));
  EXPECT_TRUE(refused(run(eigenstep + Words{"exact"}), "up to 2048"));
  EXPECT_TRUE(refused(run({"solve", "stencil7:4", "--minimum", "1"}), "needs --method scaled"));
}

TEST_F(MethodsCommand, EveryMethodReconstructsTilesAndGivesTheSameBytesOnRanks) {
  ASSERT_TRUE(succeeded(run({"simulate", "scan", "--size", "40", "32", "--coils", "6"})));
  for (const Method method : all_methods()) {
    const Words recon{"recon",  "scan/kspace", "image",
                      "--maps", "scan/maps",   "--lambda",
                      "0.02",   "--method",    std::string(name(method))};
    SCOPED_TRACE(name(method));
    ASSERT_TRUE(succeeded(run(recon, {.threads = 1})));
    const std::string expected = read("image.cfl");
    // Starting ranks takes a second, so only the methods that the pipeline tells something get them.
    const bool takes_ranks = has_mpi() && (method == Method::eigenstep || method == Method::scaled);
    ASSERT_TRUE(succeeded(run(recon, takes_ranks ? Launch{.ranks = 3} : Launch{.threads = 2})));
    EXPECT_TRUE(read("image.cfl") == expected);
  }
}

TEST_F(MethodsCommand, AScansScheduleServesTheNextFrame) {
  const Words recon =
      Words{"recon", "scan/kspace", "image", "--lambda", "0.01", "--method", "eigenstep"} + simulate();
  report_of(recon + Words{"--save-schedule", "values.npy"});
  const Report reusing = report_of(recon + Words{"--schedule", "values.npy"});
  EXPECT_EQ(reusing.number("renewals"), 0);
  EXPECT_LE(reusing.number("reductions"), 6);
}

TEST_F(MethodsCommand, AWrongMinimumEndsWithItsReasonAndAnImage) {
  simulate();
  EXPECT_TRUE(exited(run(Words{"recon", "scan/kspace", "image", "--method", "scaled", "--maps", "scan/maps",
                               "--minimum", "1e9"}),
                     1, "contradict --minimum"));
  EXPECT_TRUE(exists("image.cfl"));
}

}  // namespace
}  // namespace eigenstep::test
