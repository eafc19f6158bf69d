// The command under launchers and on file systems as clusters have them.
#include <fcntl.h>
#include <unistd.h>

#include <filesystem>
#include <regex>

#include "support/command.hpp"

namespace eigenstep::test {
namespace {

class Cluster : public CommandTest {
 protected:
  const Words small_solve{"solve", "laplace7:6", "--report", "r.json"};
};

class ClusterWithMpi : public Cluster {
 protected:
  void SetUp() override {
    if (!has_mpi()) GTEST_SKIP() << "built without MPI";
  }
};

TEST_F(Cluster, AShellInSlurmsFirstTaskIsOneProcess) {
  const Words step{"SLURM_JOB_ID=7", "SLURM_STEP_ID=0", "SLURM_NODELIST=a", "SLURM_STEP_NUM_TASKS=4"};
  const Launch first{.environment = step + Words{"SLURM_PROCID=0"}};
  EXPECT_TRUE(succeeded(run({"--version"}, first)));
  ASSERT_TRUE(succeeded(run(small_solve, first)));
  EXPECT_EQ(report("r.json").number("ranks"), 1);
  // If the other tasks run the command too, they must not write the same files.
  EXPECT_TRUE(
      refused(run(small_solve, {.environment = step + Words{"SLURM_PROCID=1"}}), "several processes"));
}

TEST_F(ClusterWithMpi, TheVersionLeavesTheLaunchToTheNextCommand) {
  const Words script{"sh", "-c", R"("$1" --version && "$1" solve --help && "$@")", "sh"};
  ASSERT_TRUE(succeeded(run(small_solve, {.ranks = 2, .wrapper = script})));
  EXPECT_EQ(report("r.json").number("ranks"), 2);
}

TEST_F(ClusterWithMpi, TheSwitchTakesWords) {
  ASSERT_TRUE(succeeded(run(small_solve, {.ranks = 2, .environment = {"EIGENSTEP_MPI=ON"}})));
  EXPECT_EQ(report("r.json").number("ranks"), 2);
  ASSERT_TRUE(succeeded(run(small_solve, {.ranks = 2, .environment = {"EIGENSTEP_MPI=off"}})));
  EXPECT_EQ(report("r.json").number("ranks"), 1);
  EXPECT_TRUE(refused(run(small_solve, {.environment = {"EIGENSTEP_MPI=perhaps"}}), "ON or OFF"));
}

TEST_F(ClusterWithMpi, AnMpiThatCannotStartIsNotAFailureToConverge) {
  const Launch orphan{.environment = {"OMPI_COMM_WORLD_RANK=0", "OMPI_COMM_WORLD_SIZE=2",
                                      "OMPI_MCA_pml=absent", "OMPI_MCA_ess_singleton_isolated=1"}};
  EXPECT_TRUE(refused(run(small_solve, orphan), "MPI could not start"));
}

TEST_F(ClusterWithMpi, RanksOnOneNodeShareItsMemory) {
  const auto limit_on = [&](int ranks) {
    const Outcome outcome = run({"solve", "stencil7:20000"}, {.ranks = ranks});
    std::smatch limit;
    EXPECT_TRUE(refused(outcome, "may have"));
    std::regex_search(outcome.messages, limit, std::regex("may have ([0-9.]+) ([MGT])B"));
    return std::stod(limit.str(1)) * (limit.str(2) == "M" ? 1e6 : limit.str(2) == "G" ? 1e9 : 1e12);
  };
  EXPECT_NEAR(limit_on(1) / limit_on(3), 3, 0.05);
}

TEST_F(Cluster, ACheckpointFolderHonoursARecordLock) {
  write("saved/.lock", "");
  const int descriptor = open(path("saved/.lock").c_str(), O_RDONLY | O_CLOEXEC);
  struct flock whole_file {};
  whole_file.l_type = F_RDLCK;
  ASSERT_EQ(fcntl(descriptor, F_SETLK, &whole_file), 0);
  const Words job = small_solve + Words{"--checkpoint", "saved"};
  EXPECT_TRUE(refused(run(job), "another run is using it"));
  close(descriptor);
  EXPECT_TRUE(succeeded(run(job)));
  EXPECT_TRUE(std::filesystem::is_empty(path("saved")));
}

}  // namespace
}  // namespace eigenstep::test
