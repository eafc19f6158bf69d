#pragma once

#include <eigenstep/types.hpp>

#include <span>
#include <string>

namespace eigenstep::io {

/// A regular file that is open for reading at any position, by several threads at once.
/// Every failure is an Error that begins with the file's name.
class InputFile {
 public:
  explicit InputFile(std::string path);
  ~InputFile();
  InputFile(const InputFile&) = delete;
  InputFile& operator=(const InputFile&) = delete;

  const std::string& path() const { return path_; }
  /// In bytes.
  Index size() const { return size_; }

  /// Fills `bytes` from `offset` on. It is an error if the file ends first.
  void read_at(Index offset, std::span<std::byte> bytes) const;
  /// The first `count` bytes, or the whole of a shorter file.
  std::string head(Index count) const;

 private:
  std::string path_;
  int descriptor_ = -1;
  Index size_ = 0;
};

}  // namespace eigenstep::io
