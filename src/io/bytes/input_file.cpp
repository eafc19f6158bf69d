#include "io/bytes/input_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>

#include "io/bytes/messages.hpp"

namespace eigenstep::io {

InputFile::InputFile(std::string path) : path_(std::move(path)) {
  if (path_.empty()) throw Error("the name of an input file is empty");
  // Without O_NONBLOCK, opening a pipe that nobody writes to would wait for ever.
  descriptor_ = open(path_.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (descriptor_ < 0) {
    if (errno == ENOENT) fail(path_, "there is no such file; check the name and the folder");
    fail(path_, "cannot be opened: {}", system_message(errno));
  }
  struct stat status {};
  if (fstat(descriptor_, &status) != 0 || !S_ISREG(status.st_mode)) {
    close(descriptor_);
    if (S_ISDIR(status.st_mode)) fail(path_, "is a folder; name a file in it");
    fail(path_, "is a pipe or a device; save its contents to a file first");
  }
  size_ = status.st_size;
}

InputFile::~InputFile() { close(descriptor_); }

void InputFile::read_at(Index offset, std::span<std::byte> bytes) const {
  while (!bytes.empty()) {
    const Index count = pread(descriptor_, bytes.data(), bytes.size(), offset);
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) fail(path_, "cannot be read at byte {}: {}", offset, system_message(errno));
    if (count == 0) fail(path_, "ends before byte {}, so it was cut short; copy or save it again", offset);
    offset += count;
    bytes = bytes.subspan(count);
  }
}

std::string InputFile::head(Index count) const {
  std::string text(std::min(count, size_), '\0');
  read_at(0, std::as_writable_bytes(std::span(text)));
  return text;
}

}  // namespace eigenstep::io
