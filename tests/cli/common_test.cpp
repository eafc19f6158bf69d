// What every subcommand shares, seen through `simulate`.
#include <sched.h>
#include <sys/stat.h>

#include <chrono>
#include <csignal>
#include <eigenstep/types.hpp>
#include <thread>

#include "support/command.hpp"

namespace eigenstep::test {
namespace {

class Frame : public CommandTest {
 protected:
  static Words small_scan(const Words& more = {}) {
    Words words = {"simulate", "scan", "--size", "32", "24", "--coils", "2", "--centre", "4"};
    words.insert(words.end(), more.begin(), more.end());
    return words;
  }

  /// A wrapper that confines the command to one of the cores that this test may use.
  static Words on_one_core() { return {"taskset", "--cpu-list", std::to_string(sched_getcpu())}; }
};

bool contains(const std::string& text, const std::string& phrase) { return text.find(phrase) != text.npos; }

TEST_F(Frame, PrintsItsVersion) {
  const Outcome outcome = run({"--version"});
  EXPECT_TRUE(succeeded(outcome));
  EXPECT_EQ(outcome.output, "eigenstep " + std::string(version()) + "\n");
}

TEST_F(Frame, EverySubcommandHasHelpWithExamples) {
  const std::string overview = run({"--help"}).output;
  std::istringstream lines(overview.substr(overview.find("Subcommands:\n") + 13));
  int subcommands = 0;
  for (std::string line; std::getline(lines, line) && !line.empty();) {
    if (line[2] == ' ') continue;
    const std::string name = line.substr(2, line.find(' ', 2) - 2);
    const Outcome outcome = run({name, "--help"});
    EXPECT_TRUE(succeeded(outcome));
    EXPECT_TRUE(contains(outcome.output, "Examples:\n  ")) << name;
    EXPECT_TRUE(contains(outcome.output, "--threads N")) << name;
    EXPECT_EQ(outcome.output, run({"help", name}).output);
    ++subcommands;
  }
  EXPECT_GT(subcommands, 0);
}

TEST_F(Frame, BadUsageGetsOneMessageAndWritesNothing) {
  const std::vector<std::pair<Words, std::string>> cases = {
      {{}, "a subcommand is needed"},
      {{"simulat"}, "'simulat' is not a subcommand"},
      {{"simulate"}, "FOLDER is required"},
      {{"simulate", ""}, "FOLDER: the value is empty"},
      {{"simulate", "scan", "--size", "32"}, "--size"},
      {{"simulate", "scan", "--size", "8", "8", "8", "8"}, "one argument too many"},
      {small_scan({"--noize", "1"}), "--noize is not an option of simulate. Did you mean --noise?"},
      {small_scan({"--noise", "1", "extra"}), "'extra' is one argument too many"},
      {small_scan({"--noise"}), "--noise"},
      {small_scan({"--noise", "nan"}), "--noise: 'nan' is not a finite number"},
      {small_scan({"--noise", "0,5"}), "--noise: '0,5' is not a finite number"},
      {small_scan({"--noise", "-1"}), "--noise: -1 is below the least value, 0"},
      {small_scan({"--seed", "1.5"}), "--seed: '1.5' is not a whole number"},
      {small_scan({"--seed", "1e30"}), "--seed: 1e30 is too large"},
      {small_scan({"--threads", "0"}), "--threads: 0 is below"},
      {small_scan({"--threads", "99999999999"}), "--threads: 99999999999 is above"},
      {small_scan({"--sampling", "odd"}), "'odd' is not one of regular, random"},
      {small_scan({"--report", "missing/report.json"}), "missing"},
  };
  for (const auto& [words, phrase] : cases) EXPECT_TRUE(refused(run(words), phrase)) << phrase;
  EXPECT_TRUE(files().empty());
}

TEST_F(Frame, NumbersMayBeSpelledAsPeopleDo) {
  ASSERT_TRUE(succeeded(run(small_scan({"--seed", "10", "--noise", "0.5"}))));
  const std::string expected = read("scan/kspace.cfl");
  for (const Words& spelling : {Words{"--seed", "010", "--noise", ".5"}, Words{"--seed=1e1", "--noise=+5E-1"},
                                Words{"--seed", "3", "--seed", "10", "--noise", "0.5"}}) {
    ASSERT_TRUE(succeeded(run(small_scan(spelling))));
    EXPECT_EQ(read("scan/kspace.cfl"), expected);
  }
}

TEST_F(Frame, OptionsMayComeFirst) {
  EXPECT_TRUE(succeeded(run({"simulate", "--size", "32", "32", "flat"})));
  EXPECT_TRUE(succeeded(run({"simulate", "--size", "32", "32", "4", "deep"})));
  EXPECT_EQ(read("deep/truth.cfl").size(), 4 * read("flat/truth.cfl").size());
  EXPECT_TRUE(succeeded(run({"simulate", "--size", "32", "32", "-q", "--", "--help"})));
  EXPECT_TRUE(exists("--help/truth.cfl"));
}

TEST_F(Frame, ReportHoldsACommandThatCanBePastedIntoAShell) {
  ASSERT_TRUE(succeeded(run({"simulate", "it's $HOME \"é\"", "--size", "32", "32", "--report", "r.json"})));
  const Report written = report("r.json");
  EXPECT_EQ(written.text("command"),
            R"(eigenstep simulate 'it'\''s $HOME "é"' --size 32 32 --report r.json)");
  EXPECT_EQ(written.text("version"), version());
  EXPECT_EQ(written.number("ranks"), 1);
  EXPECT_GE(written.number("seconds/total"), written.number("seconds/simulate"));
}

TEST_F(Frame, ANameThatIsNotUtf8OrHoldsEscapesDoesNoHarm) {
  const Outcome outcome = run({"simulate", "caf\xe9\x1b[2J", "--size", "32", "32", "--report", "r.json"});
  EXPECT_TRUE(exited(outcome, 0, "\\x1b[2J"));
  EXPECT_TRUE(contains(report("r.json").text("command"), "caf\uFFFD"));
}

TEST_F(Frame, MessagesGoToStandardErrorAndQuietDropsThem) {
  const Outcome outcome = run(small_scan());
  EXPECT_TRUE(exited(outcome, 0, "% sampled"));
  EXPECT_EQ(outcome.output, "");
  EXPECT_EQ(run(small_scan({"--quiet"}), {.threads = 1}).messages, "");
}

TEST_F(Frame, ThreadsFollowTheCoresThatMayBeUsed) {
  const Words words = small_scan({"--report", "r.json", "--quiet"});
  EXPECT_EQ(run(words, {.environment = {"OMP_NUM_THREADS=1"}}).messages, "");
  EXPECT_EQ(report("r.json").number("threads"), 1);

  Launch confined{.wrapper = on_one_core()};
  confined.wrapper.insert(confined.wrapper.begin(), {"env", "-u", "OMP_NUM_THREADS"});
  EXPECT_EQ(run(words, confined).messages, "");
  EXPECT_EQ(report("r.json").number("threads"), 1);

  confined.threads = 3;
  EXPECT_TRUE(exited(run(words, confined), 0, "3 threads, but this process may use only 1 core"));
  EXPECT_EQ(report("r.json").number("threads"), 3);
}

TEST_F(Frame, ABatchScriptIsNotALauncher) {
  const Launch script{.environment = {"SLURM_JOB_ID=7", "SLURM_NTASKS=4", "SLURM_PROCID=0"}};
  ASSERT_TRUE(succeeded(run(small_scan({"--report", "r.json"}), script)));
  EXPECT_EQ(report("r.json").number("ranks"), 1);
}

TEST_F(Frame, LaunchedProcessesThatMpiDidNotJoinAreRefused) {
  Launch stranger{.environment = {"PMI_RANK=0", "PMI_SIZE=2", "OMPI_MCA_ess_singleton_isolated=1"}};
  EXPECT_TRUE(refused(run(small_scan(), stranger), "several processes were launched"));
  stranger.environment.emplace_back("EIGENSTEP_MPI=0");
  EXPECT_TRUE(succeeded(run(small_scan(), stranger)));
}

TEST_F(Frame, RanksShareTheCoresAndSpeakOnce) {
  if (!has_mpi()) GTEST_SKIP() << "built without MPI";
  Launch ranks{.ranks = 3, .wrapper = on_one_core()};
  ranks.wrapper.insert(ranks.wrapper.begin(), {"env", "-u", "OMP_NUM_THREADS"});
  const Outcome outcome = run(small_scan({"--report", "r.json"}), ranks);
  ASSERT_TRUE(exited(outcome, 0, "3 ranks of 1 thread"));
  EXPECT_EQ(outcome.messages.find("% sampled"), outcome.messages.rfind("% sampled"));
  EXPECT_EQ(report("r.json").number("ranks"), 3);

  EXPECT_TRUE(refused(run(small_scan({"--noise", "x"}), {.ranks = 3}), "--noise"));
  write("file", "");
  EXPECT_TRUE(refused(run({"simulate", "file"}, {.ranks = 3}), "it is a file"));
}

TEST_F(Frame, RanksThatFailAloneEndTheOthersWithOneMessage) {
  if (!has_mpi()) GTEST_SKIP() << "built without MPI";
  const std::string script = R"(test "$OMPI_COMM_WORLD_RANK" = 0 || set -- "$@" --noise x; exec "$@")";
  EXPECT_TRUE(refused(run(small_scan(), {.ranks = 3, .wrapper = {"sh", "-c", script, "sh"}}), "--noise"));
  EXPECT_TRUE(files().empty());
}

TEST_F(Frame, AFullDiskLeavesEarlierOutputsWhole) {
  ASSERT_TRUE(succeeded(run(small_scan())));
  const Words names = files();
  const std::string before = read("scan/kspace.cfl");
  EXPECT_TRUE(refused(run(small_scan({"--seed", "2"}), {.wrapper = {"prlimit", "--fsize=4096"}}), "kspace"));
  EXPECT_EQ(files(), names);
  EXPECT_EQ(read("scan/kspace.cfl"), before);
}

TEST_F(Frame, ASignalLeavesNoUnfinishedFile) {
  // The last file is a pipe that nobody reads, which holds the command while the others are unfinished.
  ASSERT_EQ(mkdir(path("scan").c_str(), 0700), 0);
  ASSERT_EQ(mkfifo(path("scan/truth.cfl").c_str(), 0600), 0);
  for (const int signal : {SIGINT, SIGTERM}) {
    const pid_t process = start(small_scan());
    for (int wait = 0; wait < 6000 && files().size() < 3; ++wait) {
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
    }
    EXPECT_GE(files().size(), 3U);
    kill(process, signal);
    EXPECT_TRUE(exited(wait(), 128 + signal));
    EXPECT_EQ(files(), Words{"scan/truth.cfl"});
  }
}

TEST_F(Frame, CompletionOffersSubcommandsOptionsAndChoices) {
  const auto offers = [&](const std::string& words, int index) {
    const std::string script = R"sh(eval "$("$@")"; COMP_WORDS=(eigenstep )sh" + words +
                               "); COMP_CWORD=" + std::to_string(index) +
                               R"sh(; _eigenstep; echo "${COMPREPLY[@]}")sh";
    return run({"--completion"}, {.wrapper = {"bash", "-c", script, "bash"}}).output;
  };
  EXPECT_EQ(offers("sim", 1), "simulate\n");
  EXPECT_EQ(offers("simulate scan --no", 3), "--noise\n");
  EXPECT_EQ(offers("simulate --sampling r", 3), "regular random radial\n");
  EXPECT_EQ(offers("simulate sc", 2), "\n");
}

}  // namespace
}  // namespace eigenstep::test
