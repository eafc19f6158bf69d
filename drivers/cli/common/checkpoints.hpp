// --checkpoint, --checkpoint-every and --time-limit.
#pragma once

#include <atomic>

#include "common/job.hpp"
#include "internal.hpp"

namespace eigenstep::io {
class CheckpointFolder;
}

namespace eigenstep::cli {

class Checkpoints {
 public:
  void declare(Arguments& arguments);

  /// With --checkpoint, verifies the folder. Every rank must call it, before the inputs are read. A second
  /// call does nothing.
  void open(Job& job);

  /// Both are null without --checkpoint.
  Journal* journal() const;
  const std::atomic<bool>* cancel() const;

  /// For a job of several solves whose solutions are not wanted: the result and `history` of the one called
  /// `name`, from an earlier run or else by `solve`. The options' observer fills `history`.
  Result solve_part(Job& job, const std::string& name, Options options, std::vector<Progress>& history,
                    FunctionRef<Result(const Options&)> solve) const;

  /// For a job that was cancelled: makes sure that it is saved, and says so. Every rank must call it.
  ExitCode stop(Job& job) const;
  /// For a job that is done: the checkpoint goes once the outputs are on the disk.
  void finish(Job& job) const;

 private:
  void report(Job& job) const;

  std::optional<std::string> path_;
  double interval_ = 300;
  std::optional<double> time_limit_;
  std::shared_ptr<io::CheckpointFolder> folder_;
};

}  // namespace eigenstep::cli
