#include "io/checkpoint/locked_folder.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <thread>

#include "core/stopwatch.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

constexpr const char* lock_name = ".lock";

/// False only if another run holds the lock.
bool set_lock(int descriptor, short kind) {
  struct flock whole_file {};
  whole_file.l_type = kind;
  return fcntl(descriptor, F_OFD_SETLK, &whole_file) == 0 || (errno != EAGAIN && errno != EACCES);
}

}  // namespace

LockedFolder::Descriptor::~Descriptor() {
  if (number >= 0) close(number);
}

LockedFolder::LockedFolder(std::string path, const Communicator& ranks) : path_(std::move(path)) {
  while (path_.size() > 1 && path_.ends_with('/')) path_.pop_back();
  ranks.together([&] {
    if (ranks.is_root()) create_and_lock();
  });
  ranks.together([&] {
    if (ranks.is_root()) return;
    if (!open()) fail(path_, "is not there on every rank; use a shared file system");
    lock_.number = openat(descriptor_.number, lock_name, O_RDONLY | O_CLOEXEC);
    set_lock(lock_.number, F_RDLCK);
  });
}

LockedFolder::~LockedFolder() {
  if (owns_lock_file_) unlinkat(descriptor_.number, lock_name, 0);
}

bool LockedFolder::try_to_lock() {
  Descriptor file;
  file.number = openat(descriptor_.number, lock_name, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
  if (file.number < 0) fail(path_, "cannot be written: {}; choose another folder", system_message(errno));
  // A run that has just ended may have removed the file that was opened.
  struct stat opened {
  }, present{};
  owns_lock_file_ = set_lock(file.number, F_WRLCK) && fstat(file.number, &opened) == 0 &&
                    fstatat(descriptor_.number, lock_name, &present, 0) == 0 &&
                    opened.st_ino == present.st_ino;
  if (owns_lock_file_) std::swap(lock_.number, file.number);
  return owns_lock_file_;
}

bool LockedFolder::open() {
  descriptor_.number = ::open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  return descriptor_.number >= 0;
}

/// The root waits for an exclusive lock, and then all ranks hold a shared one.
void LockedFolder::create_and_lock() {
  std::error_code error;
  std::filesystem::create_directories(path_, error);
  if (!open()) {
    if (errno == ENOTDIR) fail(path_, "is a file, or lies under one; name a folder");
    fail(path_, "cannot be used: {}; choose another folder", system_message(error ? error.value() : errno));
  }
  constexpr double limits = 5;
  for (const Stopwatch clock; !try_to_lock();) {
    if (clock.seconds() > limits) fail(path_, "another run is using it; give each job a folder of its own");
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  set_lock(lock_.number, F_RDLCK);
}

std::vector<std::string> LockedFolder::names() const {
  std::vector<std::string> names;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(path_, error), end; entry != end; entry.increment(error)) {
    names.push_back(entry->path().filename());
  }
  if (error) fail(path_, "cannot be listed: {}", system_message(error.value()));
  std::sort(names.begin(), names.end());
  return names;
}

void LockedFolder::sync() const {
  if (fsync(descriptor_.number) != 0 && errno != EINVAL) {
    fail(path_, "cannot be written: {}", system_message(errno));
  }
}

}  // namespace eigenstep::io
