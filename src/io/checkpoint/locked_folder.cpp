#include "io/checkpoint/locked_folder.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <thread>

#include "core/stopwatch.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {

LockedFolder::Descriptor::~Descriptor() {
  if (number >= 0) close(number);
}

LockedFolder::LockedFolder(std::string path, const Communicator& ranks) : path_(std::move(path)) {
  while (path_.size() > 1 && path_.ends_with('/')) path_.pop_back();
  ranks.together([&] {
    if (ranks.is_root()) create_and_lock();
  });
  ranks.together([&] {
    if (!ranks.is_root() && !open()) fail(path_, "is not there on every rank; use a shared file system");
    flock(descriptor_.number, LOCK_SH | LOCK_NB);
  });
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
  for (const Stopwatch clock; flock(descriptor_.number, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;) {
    if (clock.seconds() > limits) fail(path_, "another run is using it; give each job a folder of its own");
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  flock(descriptor_.number, LOCK_SH | LOCK_NB);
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
