#include "support/command.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>
#include <utility>

namespace eigenstep::test {

namespace {

namespace fs = std::filesystem;

std::string read_file(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) throw std::runtime_error("cannot read " + path);
  std::ostringstream bytes;
  bytes << file.rdbuf();
  return bytes.str();
}

std::vector<std::string> command_line(const std::vector<std::string>& arguments, const Launch& launch) {
  std::vector<std::string> words = {"env"};
  const auto append = [&](const std::vector<std::string>& more) {
    words.insert(words.end(), more.begin(), more.end());
  };
  // Open MPI refuses root, and more ranks than cores, unless it is told otherwise. Naming its transports
  // spares it a search of the network, and the last setting spares it a pause after a rank's failure.
  append({"OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1",
          "OMPI_MCA_rmaps_base_oversubscribe=1", "OMPI_MCA_mpi_yield_when_idle=1", "OMPI_MCA_pml=ob1",
          "OMPI_MCA_btl=self,vader", "OMPI_MCA_odls_base_sigkill_timeout=0", "OMP_WAIT_POLICY=passive"});
  append(launch.environment);
  if (launch.ranks > 1) append({EIGENSTEP_MPIEXEC, "-n", std::to_string(launch.ranks)});
  append(launch.wrapper);
  append({EIGENSTEP_COMMAND});
  append(arguments);
  if (launch.threads > 0) append({"--threads", std::to_string(launch.threads)});
  return words;
}

testing::AssertionResult verdict(bool passed, const Outcome& outcome) {
  return testing::AssertionResult(passed) << "exit code " << outcome.exit_code << ", messages:\n"
                                          << outcome.messages;
}

}  // namespace

testing::AssertionResult exited(const Outcome& outcome, int code, const std::string& phrase) {
  return verdict(outcome.exit_code == code && outcome.messages.find(phrase) != std::string::npos, outcome);
}

testing::AssertionResult refused(const Outcome& outcome, const std::string& phrase) {
  const std::string lines = '\n' + outcome.messages;
  const std::size_t first = lines.find("\neigenstep: ");
  const bool is_one_message = first != std::string::npos && first == lines.rfind("\neigenstep: ");
  return verdict(is_one_message && exited(outcome, 2, phrase), outcome);
}

Report::Report(const std::string& json) {
  const nlohmann::json flat = nlohmann::json::parse(json).flatten();
  for (const auto& [pointer, value] : flat.items()) {
    values_[pointer.substr(1)] = value.is_string() ? value.get<std::string>() : value.dump();
  }
}

bool Report::has(const std::string& key) const {
  const auto child = values_.lower_bound(key + '/');
  return values_.contains(key) || (child != values_.end() && child->first.starts_with(key + '/'));
}

const std::string& Report::text(const std::string& key) const {
  if (!values_.contains(key)) throw std::runtime_error("the report has no value at " + key);
  return values_.at(key);
}

std::vector<double> Report::numbers(const std::string& key) const {
  if (!has(key)) throw std::runtime_error("the report has no list at " + key);
  std::vector<double> list;
  const auto next = [&] { return key + '/' + std::to_string(list.size()); };
  while (has(next())) list.push_back(number(next()));
  return list;
}

CommandTest::CommandTest() : root_(fs::temp_directory_path() / "eigenstep-test-XXXXXX") {
  if (mkdtemp(root_.data()) == nullptr) throw std::runtime_error("cannot make " + root_);
  fs::create_directory(path(""));
}

CommandTest::~CommandTest() {
  if (process_ != 0) {
    kill(process_, SIGTERM);
    waitpid(process_, nullptr, 0);
  }
  std::error_code ignored;
  fs::remove_all(root_, ignored);
}

bool CommandTest::has_mpi() { return !std::string_view(EIGENSTEP_MPIEXEC).empty(); }

Outcome CommandTest::run(const std::vector<std::string>& arguments, const Launch& launch) {
  start(arguments, launch);
  return wait();
}

pid_t CommandTest::start(const std::vector<std::string>& arguments, const Launch& launch) {
  std::vector<std::string> words = command_line(arguments, launch);
  std::vector<char*> pointers(words.size() + 1);
  std::transform(words.begin(), words.end(), pointers.begin(), [](std::string& word) { return word.data(); });

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addchdir_np(&actions, path("").c_str());
  constexpr int anew = O_WRONLY | O_CREAT | O_TRUNC;
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "../output", anew, 0600);
  posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "../messages", anew, 0600);

  // A test run in the background would otherwise pass on its deafness to Ctrl-C.
  posix_spawnattr_t attributes;
  sigset_t all_signals;
  sigfillset(&all_signals);
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setsigdefault(&attributes, &all_signals);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF);

  const int failure = posix_spawnp(&process_, pointers[0], &actions, &attributes, pointers.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&actions);
  if (failure != 0) throw std::system_error(failure, std::generic_category(), "cannot start the command");
  return process_;
}

Outcome CommandTest::wait() {
  int status = 0;
  waitpid(std::exchange(process_, 0), &status, 0);
  return {.exit_code = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status),
          .output = read_file(root_ + "/output"),
          .messages = read_file(root_ + "/messages")};
}

bool CommandTest::exists(const std::string& name) const { return fs::exists(path(name)); }

std::string CommandTest::read(const std::string& name) const { return read_file(path(name)); }

void CommandTest::write(const std::string& name, const std::string& bytes) const {
  fs::create_directories(fs::path(path(name)).parent_path());
  std::ofstream(path(name), std::ios::binary) << bytes;
}

std::vector<std::string> CommandTest::files() const {
  std::vector<std::string> names;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(path(""))) {
    if (!entry.is_directory()) names.push_back(entry.path().lexically_relative(path("")));
  }
  std::sort(names.begin(), names.end());
  return names;
}

}  // namespace eigenstep::test
