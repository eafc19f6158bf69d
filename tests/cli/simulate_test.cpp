#include <eigenstep/io.hpp>

#include "support/command.hpp"

namespace eigenstep::test {
namespace {

using SimulateCommand = CommandTest;

TEST_F(SimulateCommand, WritesTheSizeAndSamplingAskedFor) {
  ASSERT_TRUE(succeeded(run({"simulate", "new/scan", "--size", "30", "40", "--coils", "3", "-R", "2",
                             "--centre", "8", "--report", "r.json"})));
  EXPECT_EQ(open_array(path("new/scan/kspace"))->shape(), (Shape{30, 40, 1, 3}));
  EXPECT_EQ(open_array(path("new/scan/maps"))->shape(), (Shape{30, 40, 1, 3}));
  EXPECT_EQ(open_array(path("new/scan/truth"))->shape(), (Shape{30, 40}));
  // Every other line of 40, and the other half of the central 8.
  EXPECT_DOUBLE_EQ(report("r.json").number("sampled_share"), 24.0 / 40);
}

TEST_F(SimulateCommand, TheSeedAloneDecidesTheBytes) {
  const auto kspace = [&](const std::string& seed, const Launch& launch) {
    EXPECT_TRUE(succeeded(
        run({"simulate", "scan", "--size", "17", "20", "12", "--centre", "4", "--seed", seed}, launch)));
    return read("scan/kspace.cfl");
  };
  const std::string expected = kspace("5", {.threads = 1});
  EXPECT_TRUE(kspace("5", {.ranks = has_mpi() ? 2 : 1, .threads = 3}) == expected);
  EXPECT_FALSE(kspace("6", {.threads = 1}) == expected);
}

TEST_F(SimulateCommand, AScanBeyondMemoryIsRefusedAndMakesNoFolder) {
  EXPECT_TRUE(refused(run({"simulate", "scan", "--size", "60000", "60000", "60000"}), ""));
  EXPECT_FALSE(exists("scan"));
}

}  // namespace
}  // namespace eigenstep::test
