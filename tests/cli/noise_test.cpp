#include <unistd.h>

#include <cstdlib>

#include "support/command.hpp"
#include "support/data.hpp"

namespace eigenstep::test {
namespace {

class NoiseCommand : public CommandTest {
 protected:
  NoiseCommand() {
    EXPECT_TRUE(succeeded(run({"simulate", ".", "--size", "64", "48", "--centre", "16", "-R", "3"})));
  }

  Outcome recon(std::vector<std::string> more, const Launch& launch = {}) {
    more.insert(more.begin(), {"recon", "kspace", "image.npy", "--maps", "maps", "--report", "r.json"});
    return run(more, launch);
  }
};

TEST_F(NoiseCommand, ChoosesLambdaByDefaultAndGivesTheImageOfThatValue) {
  ASSERT_TRUE(exited(recon({}), 0, "estimated from the residual"));
  const Report chosen = report("r.json");
  EXPECT_NEAR(chosen.number("noise_level"), 0.01, 0.0005);
  EXPECT_EQ(chosen.text("lambda_choice/verdict"), "clear_minimum");
  EXPECT_EQ(chosen.numbers("lambda_choice/curve/lambda").size(),
            chosen.numbers("lambda_choice/curve/error").size());
  const std::string image = read("image.npy");
  for (const std::string& lambda : {std::string("auto"), chosen.text("lambda")}) {
    ASSERT_TRUE(succeeded(recon({"--lambda", lambda})));
    EXPECT_TRUE(read("image.npy") == image);
    EXPECT_EQ(report("r.json").has("lambda_choice/verdict"), lambda == "auto");
  }
}

TEST_F(NoiseCommand, WritesTheMapsInEveryFormatWithTheSameBytesOnAnyRanks) {
  for (const std::string extension : {".cfl", ".npy", ".png", ".nii.gz", ".mat"}) {
    ASSERT_TRUE(exited(recon({"--gfactor", "g" + extension, "--snr", "s" + extension}), 0, "; exact"));
    EXPECT_TRUE(exists("g" + extension) && exists("s" + extension));
  }
  ASSERT_TRUE(succeeded(
      recon({"--gfactor", "g3.npy", "--snr", "s3.npy"}, {.ranks = has_mpi() ? 3 : 1, .threads = 2})));
  EXPECT_TRUE(read("g3.npy") == read("g.npy") && read("s3.npy") == read("s.npy"));

  const Report estimated = report("r.json");
  ASSERT_TRUE(exited(recon({"--snr", "s.npy", "--noise", "2"}), 0, "noise level 2, as given"));
  EXPECT_NEAR(2 * report("r.json").number("snr/median"),
              estimated.number("noise_level") * estimated.number("snr/median"), 1e-6);
}

TEST_F(NoiseCommand, TakesTheLevelOfNoiseScansAndCropsTheMaps) {
  SKIP_WITHOUT_DATA("mri");
  const std::string scan = data_file("mri/scanner_r3.h5");
  ASSERT_TRUE(
      exited(run({"recon", scan, "image", "--snr", "snr", "--replicas", "2"}), 0, "from the noise scans"));
  EXPECT_EQ(read("snr.cfl").size(), read("image.cfl").size());
}

TEST_F(NoiseCommand, RefusesBadValuesBeforeItWrites) {
  EXPECT_TRUE(refused(recon({"--lambda", "automatic"}), "or auto"));
  EXPECT_TRUE(refused(recon({"--lambda", "-1"}), "--lambda"));
  EXPECT_TRUE(refused(recon({"--snr", "s.npy", "--noise", "0"}), "above 0"));
  EXPECT_TRUE(refused(recon({"--gfactor", "g.dcm"}), "g.dcm"));
  EXPECT_TRUE(refused(recon({"--gfactor", "same.npy", "--snr", "same.npy"}), "same.npy"));
  EXPECT_FALSE(exists("image.npy"));
}

TEST_F(NoiseCommand, ServesLeastSquares) {
  write("A.mtx", "%%MatrixMarket matrix array real general\n4 1\n1\n1\n1\n1\n");
  write("b.txt", "9 11 9 11\n");
  ASSERT_TRUE(succeeded(run({"solve", "A.mtx", "b.txt", "--lambda", "auto", "--report", "r.json"})));
  // The samples' variance is 4/3, and the squared mean less its own variance is 100 − 1/3.
  EXPECT_NEAR(report("r.json").number("lambda"), 4.0 / 3 / (100 - 1.0 / 3), 2e-4);
  EXPECT_TRUE(exited(run({"solve", "laplace7:6", "--lambda", "auto"}), 0, "no clear minimum"));
}

}  // namespace
}  // namespace eigenstep::test
