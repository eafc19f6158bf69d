// CRC-32, as in zlib and PNG, of bytes that are spread over threads and ranks.
#pragma once

#include <eigenstep/communicator.hpp>

#include <string>

namespace eigenstep::io {

/// One writer's share of a stream's CRC. The CRC is linear, so that of the whole stream is the exclusive or
/// of the shares, however the stream was divided.
class CrcShare {
 public:
  /// The next bytes of the stream are these.
  void add(std::span<const std::byte> bytes);
  /// The next bytes of the stream are another writer's.
  void skip(Index count);
  /// Every rank must call this.
  std::uint32_t total(const Communicator& ranks) const;

 private:
  std::uint32_t crc_ = 0;
};

struct FileRange {
  std::string path;
  Index first, end;
};

/// The CRC of each range. Every rank must call this, and the ranks and their threads share the reading.
std::vector<std::uint32_t> checksums(std::span<const FileRange> ranges, const Communicator& ranks);

}  // namespace eigenstep::io
