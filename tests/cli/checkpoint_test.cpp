#include <fmt/core.h>

#include <eigenstep/io.hpp>
#include <eigenstep/options.hpp>

#include <algorithm>
#include <chrono>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <random>
#include <set>
#include <thread>

#include "core/stopwatch.hpp"
#include "support/command.hpp"

namespace eigenstep::test {
namespace {

namespace fs = std::filesystem;
std::vector<pid_t> children_of(pid_t parent) {
  std::vector<pid_t> children;
  for (const fs::directory_entry& process : fs::directory_iterator("/proc")) {
    std::ifstream status(process.path() / "stat");
    std::string program, state;
    pid_t id = 0, its_parent = 0;
    if (status >> id >> program >> state >> its_parent && its_parent == parent) children.push_back(id);
  }
  return children;
}

class Checkpoint : public CommandTest {
 protected:
  const Words saving = {"--checkpoint", "saved"};
  const Words stopping_at_once = saving + Words{"--time-limit", "0"};
  const Words saving_always = saving + Words{"--checkpoint-every", "0"};
  const Words poisson = {"solve", "laplace7:14", "-o", "out.npy"};

  static Launch on(int ranks, int threads = 1) {
    return {.ranks = has_mpi() ? ranks : 1, .threads = threads};
  }

  /// Random k-space and maps. Whole lines are left out, which gives tiles, or else single points.
  Words scan(const std::string& name, Shape shape, bool is_coupled) {
    std::mt19937 random(7);
    std::normal_distribution<float> normal;
    Array kspace(shape);
    shape[axis::slice] = 1;
    Array maps(shape);
    for (Complex& value : maps) value = {normal(random), normal(random)};
    for (Index i = 0; i < kspace.size(); ++i) {
      const Index voxel = i % shape.voxels(), place = is_coupled ? voxel : voxel / shape[0];
      if (place * place % 7 < 2) kspace[i] = {normal(random), normal(random)};
    }
    write_array(path(name), kspace);
    write_array(path(name + "-maps"), maps);
    return {"recon", name, "out.npy", "--maps", name + "-maps"};
  }
  Words tiles() { return scan("tiles", {64, 24, 1, 4}, false); }
  Words coupled() { return scan("coupled", {40, 36, 1, 6}, true); }
  Words slices() {
    Shape shape{20, 16, 1, 4};
    shape[axis::slice] = 12;
    return scan("slices", shape, true);
  }

  /// The output and the course of a run that has ended. The output is then removed.
  std::string take_result(const Outcome& outcome) {
    EXPECT_LE(outcome.exit_code, 1) << outcome.messages;
    const Report told = report("report.json");
    std::string result = read("out.npy");
    for (const char* key : {"stop_reason", "method", "iterations", "products", "relative_residual"}) {
      result += told.text(key);
    }
    for (const double residual : told.numbers("history")) result += std::to_string(1 / residual);
    fs::remove(path("out.npy"));
    return result;
  }
  std::string result_of(const Words& job, const Launch& launch = on(1)) {
    return take_result(run(job + Words{"--report", "report.json"}, launch));
  }

  std::map<std::string, std::string> saved_files() const {
    std::map<std::string, std::string> contents;
    for (const std::string& name : files()) {
      if (name.starts_with("saved/")) contents[name] = read(name);
    }
    return contents;
  }

  /// The names that end so. Files may come and go meanwhile.
  std::set<std::string> saved_names(std::string_view ending) const {
    std::set<std::string> names;
    std::error_code error;
    for (fs::directory_iterator entry(path("saved"), error), end; entry != end; entry.increment(error)) {
      if (entry->path().string().ends_with(ending)) names.insert(entry->path());
    }
    return names;
  }

  /// Waits for a file that is not among `old`, or for the run's end.
  void await(std::string_view ending, const std::set<std::string>& old = {}) const {
    for (const Stopwatch clock; clock.seconds() < 60 && !exists("out.npy");) {
      const std::set<std::string> names = saved_names(ending);
      if (!std::includes(old.begin(), old.end(), names.begin(), names.end())) return;
      std::this_thread::sleep_for(std::chrono::microseconds(50));
    }
  }

  /// Runs the job a step at a time, `stops` times over, and then lets it finish.
  void expect_same_after_stops(const Words& job, int stops) {
    const std::string expected = result_of(job);
    for (int stop = 0; stop < stops; ++stop) {
      ASSERT_TRUE(exited(run(job + stopping_at_once, on(1, 1 + stop % 2)), 75, "at the time limit"));
      ASSERT_FALSE(exists("out.npy"));
    }
    EXPECT_TRUE(result_of(job + saving) == expected);
    EXPECT_TRUE(report("report.json").flag("checkpoint/resumed"));
    EXPECT_TRUE(saved_files().empty());
  }

  void expect_refused_and_untouched(const Words& job, const std::string& phrase, int ranks = 1) {
    const auto before = saved_files();
    EXPECT_TRUE(refused(run(job + saving, on(ranks)), phrase));
    EXPECT_TRUE(saved_files() == before);
  }
};

TEST_F(Checkpoint, EverySignalModelKeepsItsBytesAfterStopsAndOnRanks) {
  const Words small{"--size", "40", "36", "--coils", "6", "--off-resonance", "60", "--multiband", "2"};
  ASSERT_TRUE(succeeded(run(
      Words{"simulate", ".", "-R", "2", "--partial-fourier", "0.7", "--echoes", "4", "--basis-size", "2"} +
      small)));
  ASSERT_TRUE(succeeded(
      run(Words{"simulate", "r", "--sampling", "radial", "--gradient-delays", "0.4,-0.3"} + small)));
  const Words common{"--multiband", "2", "--tol", "1e-2"};
  const Words cartesian = Words{"recon",        "kspace",      "out.npy",   "--calibration",
                                "calibration",  "--field-map", "field_map", "--sample-times",
                                "sample_times", "--basis",     "basis",     "--partial-fourier"} +
                          common;
  const Words radial = Words{"recon",
                             "r/kspace",
                             "out.npy",
                             "--traj",
                             "r/traj",
                             "--maps",
                             "r/maps",
                             "--field-map",
                             "r/field_map",
                             "--sample-times",
                             "r/sample_times",
                             "--caipi-shift",
                             "1/2",
                             "--gradient-delays",
                             "0.4,-0.3",
                             "--lambda",
                             "0.01"} +
                       common;
  for (const Words& job : {cartesian, cartesian + Words{"--penalty", "tv"}, radial}) {
    expect_same_after_stops(job, 2);
    EXPECT_TRUE(result_of(job, on(3, 2)) == result_of(job));
  }
}

TEST_F(Checkpoint, ThirtyKillsAtRandomMomentsChangeNoByte) {
  const Words count = {"--tol", "0", "--max-iter"};
  const std::array jobs = {
      poisson + count + Words{"120"}, poisson + count + Words{"120", "--method", "eigenstep"},
      tiles() + count + Words{"60"}, coupled() + count + Words{"120"}, slices() + count + Words{"20"}};
  std::mt19937 random(2024);
  int kills_in_a_write = 0, resumed = 0;
  for (const Words& job : jobs) {
    const std::string expected = result_of(job);
    int ranks = 1;
    for (int kills = 0; kills < 6; ranks = ranks == 1 ? 2 + static_cast<int>(random() % 2) : 1) {
      const std::set<std::string> leftovers = saved_names(".part");
      const pid_t process = start(job + saving_always, on(ranks, ranks == 1 ? 2 : 1));
      await(".part", leftovers);
      std::this_thread::sleep_for(std::chrono::microseconds(random() % 20'000));
      if (kills % 3 == 0) await(".part");
      // mpirun is spared, so that it clears its shared memory away.
      const std::vector<pid_t> children = children_of(process);
      for (const pid_t victim : children.empty() ? std::vector{process} : children) kill(victim, SIGKILL);
      wait();
      if (exists("out.npy")) {
        EXPECT_TRUE(expected.starts_with(read("out.npy")));
        fs::remove(path("out.npy"));
        continue;
      }
      ++kills;
      kills_in_a_write += saved_names(".part").empty() ? 0 : 1;
    }
    EXPECT_TRUE(result_of(job + saving, on(ranks)) == expected) << job[1];
    resumed += report("report.json").flag("checkpoint/resumed") ? 1 : 0;
    EXPECT_TRUE(saved_files().empty());
  }
  EXPECT_GE(kills_in_a_write, 3);
  EXPECT_GE(resumed, 3);
}

TEST_F(Checkpoint, SparsityPenaltiesResume) {
  Shape series{20, 16, 1, 4};
  series[axis::time] = 3;
  const Words given = {"--lambda", "0.05", "--penalty"};
  expect_same_after_stops(tiles() + given + Words{"wavelet"}, 3);
  expect_same_after_stops(coupled() + Words{"--penalty", "tv"}, 3);
  expect_same_after_stops(slices() + given + Words{"wavelet"}, 3);
  expect_same_after_stops(scan("series", series, false) + given + Words{"tv", "--frame-weight", "2"}, 3);
}

TEST_F(Checkpoint, EveryMethodResumesInSolveAndInRecon) {
  const Words scan = tiles();
  for (const Method method : all_methods()) {
    SCOPED_TRACE(name(method));
    const Words choice = {"--method", std::string(name(method)), "--max-iter", "30"};
    expect_same_after_stops(poisson + choice, 2);
    expect_same_after_stops(scan + choice, 2);
  }
}

TEST_F(Checkpoint, EveryPreconditionerIsBuiltAgainToTheSameBytes) {
  expect_same_after_stops({"solve", "laplace7:36", "-o", "out.npy"}, 3);
  for (const char* preconditioner : {"amg", "ilu", "ilut"})
    expect_same_after_stops(poisson + Words{"--method", "bicgstab", "--precond", preconditioner}, 2);
}

TEST_F(Checkpoint, FinishedTilesAndImagesAreNotSolvedAgain) {
  for (const Words& scan : {tiles(), slices()}) {
    const Words job = scan + Words{"--tol", "0", "--max-iter", "2", "--precision", "double"};
    const std::string expected = result_of(job);
    // Each run takes one step, so the chain ends only if no part is lost.
    Outcome outcome;
    int runs = 0;
    do {
      outcome = run(job + stopping_at_once + Words{"--report", "report.json"}, on(runs == 3 ? 2 : 1));
    } while (outcome.exit_code == 75 && ++runs < 25);
    EXPECT_GE(runs, 4);
    EXPECT_TRUE(take_result(outcome) == expected);
  }
}

TEST_F(Checkpoint, ASolveResumesAfterItHasChangedItsMethod) {
  std::string matrix = "%%MatrixMarket matrix coordinate real symmetric\n12 12 12\n";
  for (int row = 1; row <= 12; ++row) {
    matrix += fmt::format("{0} {0} {1}\n", row, row == 12 ? -30 : row);
  }
  write("A.mtx", matrix);
  expect_same_after_stops({"solve", "A.mtx", "-o", "out.npy", "--precond", "none"}, 6);
  EXPECT_EQ(report("report.json").text("method"), "minres");
}

TEST_F(Checkpoint, AComparisonKeepsTheMethodsThatHaveFinished) {
  const Words job = {"compare", "laplace7:8", "--methods", "cg,minres", "--tol",
                     "0",       "--max-iter", "3",         "--report",  "report.json"};
  ASSERT_TRUE(succeeded(run(job)));
  const Report expected = report("report.json");
  for (int stop = 0; stop < 3; ++stop) ASSERT_TRUE(exited(run(job + stopping_at_once), 75));
  EXPECT_TRUE(exists("saved/finished-cg.ckpt"));
  ASSERT_TRUE(succeeded(run(job + saving)));
  for (const char* key : {"runs/0/history", "runs/1/history"}) {
    EXPECT_EQ(report("report.json").numbers(key), expected.numbers(key));
  }
}

TEST_F(Checkpoint, SignalsSaveAndExitWith75) {
  const Words endless = {"--lambda", "0.01", "--tol", "0", "--max-iter", "1e9", "--checkpoint-every", "0.01"};
  for (const auto& [number, ranks] : {std::pair{SIGTERM, 1}, {SIGUSR1, 1}, {SIGUSR1, 2}}) {
    const pid_t process = start(coupled() + saving + endless + Words{"--report", "report.json"}, on(ranks));
    await(".ckpt");
    kill(process, number);
    EXPECT_TRUE(exited(wait(), 75, "stopped by a signal"));
    EXPECT_FALSE(exists("out.npy"));
    EXPECT_EQ(report("report.json").text("stop_reason"), "cancelled");
    EXPECT_EQ(saved_files().size(), 1U);
    fs::remove_all(path("saved"));
  }
}

TEST_F(Checkpoint, AFullDiskLosesNothing) {
  const std::string expected = result_of(poisson);
  ASSERT_TRUE(exited(run(poisson + stopping_at_once), 75));
  const auto before = saved_files();
  // There is room for the solution, of 22 kB, but not for the four vectors of a checkpoint.
  const Launch cramped{.wrapper = {"prlimit", "--fsize=50000"}};
  EXPECT_TRUE(refused(run(poisson + stopping_at_once, cramped), "make room"));
  EXPECT_TRUE(saved_files() == before);

  const Outcome outcome = run(poisson + saving_always + Words{"--report", "report.json"}, cramped);
  EXPECT_TRUE(exited(outcome, 0, "The run goes on"));
  EXPECT_TRUE(take_result(outcome) == expected);
}

TEST_F(Checkpoint, DamageIsRefusedAndLeftAsItIs) {
  ASSERT_TRUE(exited(run(poisson + stopping_at_once), 75));
  const std::string name = "saved/running-solve.ckpt", sound = read(name);
  for (const std::size_t place : {0UL, 8UL, 12UL, 16UL, 24UL, 60UL, sound.size() / 2, sound.size() - 1}) {
    std::string flipped = sound;
    flipped[place] ^= 4;
    write(name, flipped);
    expect_refused_and_untouched(poisson, "damaged", place == 60 ? 3 : 1);
    write(name, sound.substr(0, place));
    expect_refused_and_untouched(poisson, "damaged");
  }
}

TEST_F(Checkpoint, AnotherJobIsRefusedAndLeftAsItIs) {
  const Words job = tiles();
  ASSERT_TRUE(exited(run(job + stopping_at_once), 75));
  expect_refused_and_untouched(job + Words{"--lambda", "0.01"}, "--lambda was the default and is now 0.01");
  expect_refused_and_untouched(job + Words{"--tol", "1e-3"}, "--tol was the default and is now 0.001");
  expect_refused_and_untouched(poisson, "belongs to another job");

  const std::string maps = read("tiles-maps.cfl");
  write("tiles-maps.cfl", maps.substr(8) + maps.substr(0, 8));
  expect_refused_and_untouched(job, "--maps had other contents");
  write("tiles-maps.cfl", maps);
  EXPECT_TRUE(exited(run(job + saving + Words{"--tol", "0.0001"}), 0, "resuming"));
}

TEST_F(Checkpoint, BadUsageIsRefused) {
  EXPECT_TRUE(refused(run(poisson + Words{"--time-limit", "5"}), "needs --checkpoint"));
  EXPECT_TRUE(refused(run(poisson + saving + Words{"--checkpoint-every", "-1"}), "--checkpoint-every"));
  write("saved", "");
  EXPECT_TRUE(refused(run(poisson + saving), "name a folder"));
}

}  // namespace
}  // namespace eigenstep::test
