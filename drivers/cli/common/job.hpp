// One run of a subcommand: its ranks and threads, its messages, its clock and its report.
#pragma once

#include <eigenstep/communicator.hpp>

#include <string>

#include "common/arguments.hpp"
#include "common/json.hpp"
#include "common/progress_bar.hpp"
#include "internal.hpp"

namespace eigenstep::cli {

enum class ExitCode { done = 0, not_converged = 1, bad_input = 2, checkpointed = 75 };

/// Such as "1 thread" and "2 threads".
std::string counted(Index count, std::string_view noun);

/// The options that every subcommand has.
struct CommonOptions {
  void declare(Arguments& arguments);

  std::optional<int> threads;
  std::string report;
  bool quiet = false;
};

/// Every rank may call every method, and only the root prints.
class Job {
 public:
  /// Sets OpenMP's thread count and checks the outputs' places. `clock` has run since the process began.
  Job(Communicator world, const Arguments& arguments, CommonOptions options, const Stopwatch& clock);

  const Communicator& world() const { return world_; }
  int threads() const { return threads_; }
  const Arguments& arguments() const { return arguments_; }
  /// Since the process began.
  double seconds() const { return total_clock_.seconds(); }

  /// A line of the summary, on standard error. --quiet drops it.
  void note(std::string_view line);
  /// A line that even --quiet shows. The report lists it under "warnings".
  void warn(std::string_view line);
  /// The subcommand's product, such as a table, on standard output and exactly as given.
  void print(std::string_view text);
  /// Redraws the bar, if there is a terminal for one. Any thread may call it, as often as it likes.
  void progress(std::string_view label, double fraction) { bar_.show(label, fraction); }
  bool shows_progress() const { return bar_.enabled(); }

  /// Adds the time since the last phase ended to the report's seconds[name].
  void end_phase(std::string_view name) { add_phase(name, phase_clock_.lap()); }
  /// The same for a phase that the library timed.
  void add_phase(std::string_view name, double seconds);
  /// Leaves out the time since the last phase ended, which `add_phase` has accounted for.
  void skip_phase() { phase_clock_.lap(); }

  /// Where a subcommand writes its files. They and the report replace their targets together after it
  /// returns, so a failure up to then touches nothing.
  io::Outputs& outputs() { return outputs_; }
  /// Makes the commit wait until the outputs are on the disk, and then calls `action` on every rank.
  void once_on_disk(std::function<void()> action) { once_on_disk_ = std::move(action); }

  /// What --report writes once the subcommand returns. `finish` adds the keys that all reports have.
  Json& report() { return report_; }
  bool wants_report() const { return !options_.report.empty(); }

  /// Writes the report, commits the outputs and ends the summary. The frame calls it.
  void finish(const std::string& command_line);

 private:
  void choose_threads();
  void check_outputs() const;
  void say(std::string_view line);

  Communicator world_;
  const Arguments& arguments_;
  CommonOptions options_;
  Stopwatch total_clock_;
  Stopwatch phase_clock_;
  int threads_ = 1;
  ProgressBar bar_;
  io::Outputs outputs_;
  std::function<void()> once_on_disk_;
  std::vector<std::pair<std::string, double>> phases_;
  std::vector<std::string> warnings_;
  Json report_;
};

}  // namespace eigenstep::cli
