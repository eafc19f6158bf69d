#pragma once

#include <eigenstep/communicator.hpp>

#include <string>

namespace eigenstep::io {

/// A folder that one run at a time works in. The lock ends with the run's last process, however that ends.
/// Where the file system has no locks, it goes without.
class LockedFolder {
 public:
  /// Makes the folder if it is missing. Every rank must call this. It gives the ranks of a killed run a few
  /// seconds to end, and then throws Error.
  LockedFolder(std::string path, const Communicator& ranks);

  const std::string& path() const { return path_; }
  std::string path_of(const std::string& name) const { return path_ + '/' + name; }
  /// Sorted.
  std::vector<std::string> names() const;
  /// Waits until the folder's renames are on the disk.
  void sync() const;

 private:
  struct Descriptor {
    Descriptor() = default;
    Descriptor(const Descriptor&) = delete;
    Descriptor& operator=(const Descriptor&) = delete;
    ~Descriptor();
    int number = -1;
  };

  void create_and_lock();
  bool open();

  std::string path_;
  Descriptor descriptor_;
};

}  // namespace eigenstep::io
