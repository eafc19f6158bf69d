// Outputs that appear whole or not at all. Each is written beside its target and renamed into place.
#pragma once

#include <eigenstep/communicator.hpp>

#include <memory>
#include <mutex>
#include <span>
#include <string>
#include <vector>

namespace eigenstep::io {

/// The last extension of the file's name with its dot, in lower case: ".npy". Empty if it has none.
std::string extension_of(std::string_view path);

/// Throws Error unless the extension of `path` is one of `known`, each like ".npy".
void require_extension(const std::string& path, std::span<const std::string> known);

/// For use before the work starts. Throws Error if an output cannot be created, is one of the inputs under
/// any name, or is named twice. Empty names are skipped, so options that were not given may be passed.
void check_outputs(std::span<const std::string> outputs, std::span<const std::string> inputs = {});

/// Removes the temporary files of every unfinished output in the process. It is safe in a signal handler,
/// which should then end the process. A commit that has begun is allowed to finish.
void remove_temporary_files() noexcept;

/// One file of `Outputs`. Every failure is an Error that begins with the target's name.
class OutputFile {
 public:
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  const std::string& path() const { return path_; }
  /// Where the contents lie until the commit, for a library that writes only to a name.
  const std::string& temporary_path() const { return temporary_; }

  /// Continues after the last `append`. It is not buffered.
  void append(std::span<const std::byte> bytes);
  void append(std::string_view text) { append(std::as_bytes(std::span(text))); }
  /// Several threads, and the ranks that share the file, may call this at once.
  /// NFS may lose a write to a page that another node writes too. So the other ranks write only whole pages,
  /// and keep the ends of their runs until `Outputs` hands them to the root.
  void write_at(Index offset, std::span<const std::byte> bytes) const;

 private:
  friend class Outputs;
  /// Creates a temporary file for `path`, or joins the one that another rank made.
  explicit OutputFile(std::string path, std::string shared_temporary = {});
  void write_now(Index offset, std::span<const std::byte> bytes) const;
  void hold_back(Index offset, std::span<const std::byte> bytes) const;
  void hand_ends_to_root(const Communicator& ranks) const;
  void sync() const;
  void close();
  void copy_to_device() const;

  std::string path_;
  /// `path_` with its symbolic links followed.
  std::string target_;
  std::string temporary_;
  /// A pipe or a device, such as /dev/stdout, is written to and never replaced.
  bool is_device_ = false;
  bool is_owner_ = false;
  int descriptor_ = -1;
  Index end_ = 0;

  /// The largest page of any rank, or 0 if the file is not shared.
  Index page_ = 0;
  /// What is held back: for each run its offset, its length and its bytes.
  mutable std::vector<std::byte> ends_;
  mutable std::mutex ends_mutex_;
};

/// Files that replace their targets together. If anything fails, or this is destroyed before `commit`, every
/// target stays as it was and no temporary file is left.
class Outputs {
 public:
  explicit Outputs(Communicator ranks = {}) : ranks_(std::move(ranks)) {}

  /// A file that this rank alone writes. It does not communicate.
  OutputFile& add(const std::string& path);
  /// A file that all ranks fill by `write_at`. Every rank must call this.
  OutputFile& add_shared(const std::string& path);
  /// Waits until all contents are on the disk. Every rank must call this, as it must `commit`.
  void sync() const;
  void commit();

 private:
  void hand_ends_to_root() const;
  void rename_all() const;

  Communicator ranks_;
  std::vector<std::unique_ptr<OutputFile>> files_;
};

}  // namespace eigenstep::io
