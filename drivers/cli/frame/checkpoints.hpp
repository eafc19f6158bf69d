// --checkpoint, --checkpoint-every and --time-limit.
#pragma once

#include <atomic>

#include "core/journal.hpp"
#include "frame/job.hpp"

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
