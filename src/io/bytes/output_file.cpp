#include "io/bytes/output_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <filesystem>

#include "core/random.hpp"
#include "io/bytes/input_file.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

namespace fs = std::filesystem;

// Signals belong to the whole process, so what their handler needs is the library's only global state.
std::array<std::atomic<const char*>, 256> unfinished{};
std::atomic<int> sections_running{0};
std::atomic<bool> abandoned{false};

void replace_unfinished(const char* before, const char* after) {
  for (auto& slot : unfinished) {
    const char* expected = before;
    if (slot.compare_exchange_strong(expected, after)) return;
  }
}

/// A few file operations that remove_temporary_files must not come between.
class UninterruptedSection {
 public:
  UninterruptedSection() {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &previous_);
    ++sections_running;
  }
  ~UninterruptedSection() {
    --sections_running;
    pthread_sigmask(SIG_SETMASK, &previous_, nullptr);
  }
  UninterruptedSection(const UninterruptedSection&) = delete;
  UninterruptedSection& operator=(const UninterruptedSection&) = delete;

 private:
  sigset_t previous_{};
};

[[noreturn]] void fail_to_write(const std::string& path, int error_number) {
  const bool no_room = error_number == ENOSPC || error_number == EDQUOT || error_number == EFBIG;
  fail(path, "cannot be written: {}; {}", system_message(error_number),
       no_room ? "make room, or write to another disk" : "choose another name or folder");
}

bool names_device(const std::string& path) {
  // Where the shell has sent a stream to a regular file, replacing that file would cut the stream off.
  if (path == "/dev/stdout" || path == "/dev/stderr" || path.starts_with("/dev/fd/")) return true;
  struct stat status {};
  return stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode);
}

/// The file that writing to `path` would reach, which need not exist yet.
fs::path follow_links(const std::string& path) {
  std::error_code error;
  fs::path target = path;
  for (int hops = 0; fs::is_symlink(target, error); ++hops) {
    if (hops == 40) fail_to_write(path, ELOOP);
    target = target.parent_path() / fs::read_symlink(target, error);
  }
  const fs::path resolved = fs::weakly_canonical(fs::absolute(target, error), error);
  if (error) fail_to_write(path, error.value());
  return resolved;
}

void require_writable(const std::string& path) {
  if (path.empty()) throw Error("the name of an output file is empty");
  if (names_device(path)) return;
  std::error_code error;
  const fs::path target = follow_links(path);
  if (fs::is_directory(target, error) || path.ends_with('/')) fail(path, "is a folder; name a file in it");
  if (!fs::is_directory(target.parent_path(), error)) {
    fail(path, "the folder {} does not exist; create it first", target.parent_path().string());
  }
  if (access(target.parent_path().c_str(), W_OK | X_OK) != 0) fail_to_write(path, errno);
  if (access(target.c_str(), W_OK) != 0 && errno != ENOENT) fail_to_write(path, errno);
}

bool same_file(const std::string& first, const std::string& second) {
  std::error_code error;
  return fs::equivalent(first, second, error);
}

/// Short, so that it fits wherever the target's name does, and unlikely to be taken.
std::string temporary_name() {
  const auto now = std::chrono::steady_clock::now().time_since_epoch().count();
  return fmt::format(".eigenstep-{:016x}.part", random_bits(getpid(), now));
}

}  // namespace

std::string extension_of(std::string_view path) {
  std::string extension = fs::path(path).extension().string();
  for (char& letter : extension) {
    if (letter >= 'A' && letter <= 'Z') letter += 'a' - 'A';
  }
  return extension;
}

void require_extension(const std::string& path, std::span<const std::string> known) {
  if (std::find(known.begin(), known.end(), extension_of(path)) != known.end()) return;
  fail(path, "the extension chooses the format, and this one is not known; use {}", list_of(known, "or"));
}

void check_outputs(std::span<const std::string> outputs, std::span<const std::string> inputs) {
  std::vector<fs::path> targets;
  for (const std::string& output : outputs) {
    if (output.empty() || names_device(output)) continue;
    require_writable(output);
    for (const std::string& input : inputs) {
      if (same_file(output, input)) fail(output, "would overwrite the input {}; choose another name", input);
    }
    const fs::path target = follow_links(output);
    if (std::find(targets.begin(), targets.end(), target) != targets.end()) {
      fail(output, "is named for two outputs; give each its own name");
    }
    targets.push_back(target);
    // Permissions do not tell everything: root may write anywhere, but not in /proc or on a full disk.
    Outputs trial;
    trial.add(output);
  }
}

void remove_temporary_files() noexcept {
  abandoned = true;
  while (sections_running > 0) {
  }
  for (auto& slot : unfinished) {
    if (const char* path = slot.load()) unlink(path);
  }
}

OutputFile::OutputFile(std::string path, std::string shared_temporary)
    : path_(std::move(path)), temporary_(std::move(shared_temporary)), is_owner_(temporary_.empty()) {
  if (is_owner_) {
    require_writable(path_);
    is_device_ = names_device(path_);
    target_ = is_device_ ? path_ : follow_links(path_).string();
    std::error_code error;
    const fs::path folder = is_device_ ? fs::temp_directory_path(error) : fs::path(target_).parent_path();
    temporary_ = (folder / temporary_name()).string();
  }
  const UninterruptedSection section;
  if (abandoned) fail_to_write(path_, EINTR);
  descriptor_ = open(temporary_.c_str(), O_WRONLY | O_CLOEXEC | (is_owner_ ? O_CREAT | O_EXCL : 0), 0666);
  if (descriptor_ < 0 && !is_owner_ && errno == ENOENT) {
    fail(path_, "its folder is not the same on every rank; write to a shared file system");
  }
  if (descriptor_ < 0) fail_to_write(path_, errno);
  replace_unfinished(nullptr, temporary_.c_str());
  struct stat earlier {};
  if (is_owner_ && !is_device_ && stat(target_.c_str(), &earlier) == 0) {
    fchmod(descriptor_, (earlier.st_mode & 0777) | S_IWUSR);
  }
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) ::close(descriptor_);
  const UninterruptedSection section;
  if (is_owner_) unlink(temporary_.c_str());
  replace_unfinished(temporary_.c_str(), nullptr);
}

void OutputFile::append(std::span<const std::byte> bytes) {
  write_at(end_, bytes);
  end_ += std::ssize(bytes);
}

void OutputFile::write_at(Index offset, std::span<const std::byte> bytes) const {
  if (is_owner_) return write_now(offset, bytes);
  const Index head = std::min(std::ssize(bytes), (page_ - offset % page_) % page_);
  const Index body = (std::ssize(bytes) - head) / page_ * page_;
  hold_back(offset, bytes.first(head));
  write_now(offset + head, bytes.subspan(head, body));
  hold_back(offset + head + body, bytes.subspan(head + body));
}

void OutputFile::hold_back(Index offset, std::span<const std::byte> bytes) const {
  if (bytes.empty()) return;
  const std::array place{offset, std::ssize(bytes)};
  const std::lock_guard lock(ends_mutex_);
  for (const auto part : {std::as_bytes(std::span<const Index>(place)), bytes})
    ends_.insert(ends_.end(), part.begin(), part.end());
}

/// One rank at a time, so that the root holds little. It reports a failure only when it has heard them all.
void OutputFile::hand_ends_to_root(const Communicator& ranks) const {
  const std::vector<std::size_t> sizes = ranks.gather(ends_.size());
  if (!ends_.empty()) ranks.exchange(std::array{Communicator::Outgoing{0, ends_}}, {});
  std::exception_ptr failure;
  for (int rank = 1; ranks.is_root() && rank < ranks.size(); ++rank) {
    ends_.resize(sizes[rank]);
    ranks.exchange({}, std::array{Communicator::Incoming{rank, ends_}});
    try {
      for (std::span<const std::byte> rest = ends_; !rest.empty() && !failure;) {
        std::array<Index, 2> place{};
        std::memcpy(place.data(), rest.data(), sizeof place);
        write_now(place[0], rest.subspan(sizeof place, place[1]));
        rest = rest.subspan(sizeof place + place[1]);
      }
    } catch (const Error&) {
      failure = std::current_exception();
    }
  }
  ends_.clear();
  ranks.together([&] {
    if (failure) std::rethrow_exception(failure);
  });
}

void OutputFile::write_now(Index offset, std::span<const std::byte> bytes) const {
  while (!bytes.empty()) {
    const Index count = pwrite(descriptor_, bytes.data(), bytes.size(), offset);
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) fail_to_write(path_, count < 0 ? errno : ENOSPC);
    offset += count;
    bytes = bytes.subspan(count);
  }
}

void OutputFile::sync() const {
  if (fsync(descriptor_) != 0 && errno != EINVAL) fail_to_write(path_, errno);
}

void OutputFile::close() {
  // A network file system may report a full disk only here.
  if (::close(std::exchange(descriptor_, -1)) != 0 && errno != EINTR) fail_to_write(path_, errno);
}

void OutputFile::copy_to_device() const {
  const InputFile contents(temporary_);
  const auto close_stream = [](std::FILE* stream) { std::fclose(stream); };
  const std::unique_ptr<std::FILE, decltype(close_stream)> device(std::fopen(target_.c_str(), "ab"));
  if (!device) fail_to_write(path_, errno);
  std::vector<std::byte> piece(1 << 16);
  for (Index offset = 0; offset < contents.size(); offset += std::ssize(piece)) {
    piece.resize(std::min(std::ssize(piece), contents.size() - offset));
    contents.read_at(offset, piece);
    if (std::fwrite(piece.data(), piece.size(), 1, device.get()) != 1) fail_to_write(path_, errno);
  }
  if (std::fflush(device.get()) != 0) fail_to_write(path_, errno);
}

OutputFile& Outputs::add(const std::string& path) {
  std::unique_ptr<OutputFile> file(new OutputFile(path));
  return *files_.emplace_back(std::move(file));
}

OutputFile& Outputs::add_shared(const std::string& path) {
  std::string temporary;
  ranks_.together([&] {
    if (ranks_.is_root()) temporary = add(path).temporary_path();
  });
  temporary.resize(ranks_.gather(temporary.size()).front());
  ranks_.broadcast(std::as_writable_bytes(std::span(temporary)));
  ranks_.together([&] {
    if (!ranks_.is_root()) files_.push_back(std::unique_ptr<OutputFile>(new OutputFile(path, temporary)));
  });
  files_.back()->page_ = static_cast<Index>(ranks_.max(getpagesize()));
  return *files_.back();
}

void Outputs::hand_ends_to_root() const {
  for (const auto& file : files_) {
    if (file->page_ > 0) file->hand_ends_to_root(ranks_);
  }
}

void Outputs::sync() const {
  hand_ends_to_root();
  ranks_.together([&] {
    for (const auto& file : files_) file->sync();
  });
}

void Outputs::commit() {
  hand_ends_to_root();
  ranks_.together([&] {
    for (const auto& file : files_) file->close();
  });
  ranks_.together([&] {
    for (const auto& file : files_) {
      if (file->is_device_) file->copy_to_device();
    }
    rename_all();
  });
  files_.clear();
}

void Outputs::rename_all() const {
  struct Replaced {
    std::string target, backup;
    bool existed;
  };
  const UninterruptedSection section;
  std::vector<Replaced> replaced;
  for (const auto& file : files_) {
    if (!file->is_owner_ || file->is_device_) continue;
    if (abandoned && replaced.empty()) fail_to_write(file->path_, EINTR);
    // A second link keeps the earlier file, to be put back if a later rename fails.
    Replaced step{file->target_, file->temporary_ + ".old", true};
    if (link(step.target.c_str(), step.backup.c_str()) != 0) step.existed = errno != ENOENT;
    if (std::rename(file->temporary_.c_str(), step.target.c_str()) != 0) {
      const int error_number = errno;
      unlink(step.backup.c_str());
      for (const Replaced& done : replaced) {
        done.existed ? std::rename(done.backup.c_str(), done.target.c_str()) : unlink(done.target.c_str());
      }
      fail_to_write(file->path_, error_number);
    }
    replaced.push_back(std::move(step));
  }
  for (const Replaced& done : replaced) unlink(done.backup.c_str());
}

}  // namespace eigenstep::io
