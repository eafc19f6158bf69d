// A journal in a folder. Each running solve has a file, which its next save replaces, and finished parts go
// into new files a batch at a time. Every file is whole and names its job, so any subset of them is a valid
// checkpoint, and ranks that solve apart can save apart.
#pragma once

#include <mutex>

#include "core/journal.hpp"
#include "io/checkpoint/checkpoint_file.hpp"
#include "io/checkpoint/fingerprint.hpp"
#include "io/checkpoint/locked_folder.hpp"

namespace eigenstep::io {

class CheckpointFolder final : public Journal {
 public:
  struct Settings {
    /// Seconds between saves.
    double interval = 0;
    /// Is called whenever a solve asks if a save is due, from any thread.
    std::function<void()> heartbeat;
    /// Is told of this rank's first failure to save.
    std::function<void(const std::string&)> warn;
  };

  /// Verifies all that the folder holds. Throws Error, and changes nothing, if a file is damaged or belongs
  /// to another job. Every rank must call this, as it must `require_saved` and `clear`.
  CheckpointFolder(const std::string& path, JobIdentity job, Communicator world, Settings settings);

  /// The release of eigenstep that wrote the checkpoint, if there was one to resume.
  const std::optional<std::string>& resumed_release() const { return resumed_release_; }
  /// The files that this rank has written or helped to write, and the seconds that took.
  Index saves() const { return saves_; }
  double seconds() const { return seconds_; }

  /// For a run that stops. Writes the finished parts, and throws Error if the last try at any file failed.
  void require_saved();
  /// For a job that is done.
  void clear();

  bool has(Stage stage, const std::string& name) const override;
  bool has_any(std::string_view prefix) const override;
  void restore(Stage stage, const std::string& name, Visit state) const override;
  void save(const std::string& name, const Communicator& ranks, Visit state) override;
  void finish(const std::string& name, std::function<void(Archive&)> result) override;
  void flush() override;
  void release(const std::string& name) override;
  bool is_due(double seconds) override;

 private:
  std::vector<std::string> verified_files() const;
  void index(const std::vector<std::string>& files);
  void require_same_job(const RecordPlace& origin);
  void write(const std::string& file, std::vector<Record> records, const Communicator& ranks);
  void write_finished();
  void write_finished_if_due();
  void warn_once(const Error& failure);
  void remove_files(FunctionRef<bool(const std::string& name)> is_obsolete) const;

  LockedFolder folder_;
  JobIdentity job_;
  Communicator world_;
  Settings settings_;
  std::map<std::pair<Stage, std::string>, RecordPlace> stored_;
  std::optional<std::string> resumed_release_;

  /// Guards all below.
  std::mutex mutex_;
  Fingerprint fingerprint_;
  std::vector<Record> unwritten_;
  Stopwatch since_batch_;
  /// By the running solve's name, which is empty for the batch.
  std::map<std::string, std::string> failures_;
  bool has_warned_ = false;
  Index saves_ = 0;
  double seconds_ = 0;
};

}  // namespace eigenstep::io
