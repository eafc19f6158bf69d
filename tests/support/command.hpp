// Runs the built command as a user would, in a folder of the test's own.
#pragma once

#include <gtest/gtest.h>
#include <sys/types.h>

#include <map>
#include <string>
#include <vector>

namespace eigenstep::test {

using Words = std::vector<std::string>;

inline Words operator+(Words words, const Words& more) {
  words.insert(words.end(), more.begin(), more.end());
  return words;
}

struct Launch {
  /// With more than one, the command runs under mpirun.
  int ranks = 1;
  /// Adds --threads, unless it is 0.
  int threads = 0;
  /// Each as NAME=value.
  std::vector<std::string> environment;
  /// A program and its arguments that start the command in turn, such as {"prlimit", "--fsize=100"}.
  std::vector<std::string> wrapper;
};

struct Outcome {
  /// 128 plus the signal's number if it died of one, as in a shell.
  int exit_code = 0;
  std::string output;
  std::string messages;
};

/// For EXPECT_TRUE. Each shows the exit code and the messages when it fails.
testing::AssertionResult exited(const Outcome& outcome, int code, const std::string& phrase = "");
inline testing::AssertionResult succeeded(const Outcome& outcome) { return exited(outcome, 0); }
/// Exit 2, with exactly one error message, which holds `phrase`.
testing::AssertionResult refused(const Outcome& outcome, const std::string& phrase);

/// A JSON report. A key is a path such as "iterations", "seconds/solve" or "largest/0". A missing one throws.
class Report {
 public:
  explicit Report(const std::string& json);

  bool has(const std::string& key) const;
  double number(const std::string& key) const { return std::stod(text(key)); }
  std::vector<double> numbers(const std::string& key) const;
  bool flag(const std::string& key) const { return text(key) == "true"; }
  /// A string's content, or any other value as JSON.
  const std::string& text(const std::string& key) const;

 private:
  std::map<std::string, std::string> values_;
};

class CommandTest : public testing::Test {
 protected:
  CommandTest();
  ~CommandTest() override;

  static bool has_mpi();

  /// Runs `eigenstep ARGUMENTS` to its end, in the test's folder.
  Outcome run(const std::vector<std::string>& arguments, const Launch& launch = {});
  /// The two halves of `run`, for a test that sends a signal in between. One process runs at a time.
  pid_t start(const std::vector<std::string>& arguments, const Launch& launch = {});
  Outcome wait();

  /// Names are relative to the test's folder.
  std::string path(const std::string& name) const { return root_ + "/files/" + name; }
  bool exists(const std::string& name) const;
  std::string read(const std::string& name) const;
  void write(const std::string& name, const std::string& bytes) const;
  Report report(const std::string& name) const { return Report(read(name)); }
  /// Every file in the folder and below it, hidden ones too, sorted.
  std::vector<std::string> files() const;

 private:
  std::string root_;
  pid_t process_ = 0;
};

}  // namespace eigenstep::test
