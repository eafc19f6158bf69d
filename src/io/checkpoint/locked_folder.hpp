#pragma once

#include <eigenstep/communicator.hpp>

#include <string>

namespace eigenstep::io {

/// A folder that one run at a time works in. The lock ends with the run's last process, however that ends.
/// It is a record lock on a file in the folder, since only those reach other nodes on NFS and GPFS. Where the
/// file system has no locks, it goes without.
class LockedFolder {
 public:
  /// Makes the folder if it is missing. Every rank must call this. It gives the ranks of a killed run a few
  /// seconds to end, and then throws Error.
  LockedFolder(std::string path, const Communicator& ranks);
  LockedFolder(const LockedFolder&) = delete;
  LockedFolder& operator=(const LockedFolder&) = delete;
  ~LockedFolder();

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
  bool try_to_lock();

  std::string path_;
  Descriptor descriptor_, lock_;
  bool owns_lock_file_ = false;
};

}  // namespace eigenstep::io
