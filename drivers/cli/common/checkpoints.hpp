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

  /// For a job whose vectors are in box order, which gets parts of other names. Returns false, and changes
  /// nothing, if the job was begun in the natural order.
  bool allow_box_order();
  std::string name_of(const std::string& part) const { return prefix_ + part; }

  /// For a job of several solves whose solutions are not wanted: the result and `history` of the one called
  /// `part`, from an earlier run or else by `solve`. The options' observer fills `history`.
  Result solve_part(Job& job, const std::string& part, Options options, std::vector<Progress>& history,
                    FunctionRef<Result(const Options&)> solve) const;

  /// For a job that was cancelled: makes sure that it is saved, and says so. Every rank must call it.
  ExitCode stop(Job& job) const;
  /// For a job that is done: the checkpoint goes once the outputs are on the disk.
  void finish(Job& job) const;

 private:
  void report(Job& job) const;

  std::optional<std::string> path_;
  std::string prefix_;
  double interval_ = 300;
  std::optional<double> time_limit_;
  std::shared_ptr<io::CheckpointFolder> folder_;
};

}  // namespace eigenstep::cli
