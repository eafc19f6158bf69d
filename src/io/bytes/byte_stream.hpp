#pragma once

#include <memory>
#include <vector>

#include "io/bytes/input_file.hpp"

struct z_stream_s;

namespace eigenstep::io {

enum class Compression { none, gzip, deflate };

/// A stretch of a file, read from start to end and inflated on the way. It must not outlive the file.
class ByteStream {
 public:
  ByteStream(const InputFile& file, Index offset, Index size, Compression compression);

  /// Fills `bytes`, unless the stream ends first. Returns how many it gave.
  Index read(std::span<std::byte> bytes);
  void skip(Index count);

 private:
  struct EndInflating {
    void operator()(z_stream_s* inflater) const;
  };

  Index read_stored(std::span<std::byte> bytes);
  Index read_inflated(std::span<std::byte> bytes);
  bool refill();

  const InputFile& file_;
  Index next_;
  Index end_;
  Compression compression_;
  std::unique_ptr<z_stream_s, EndInflating> inflater_;
  std::vector<std::byte> compressed_;
  bool finished_ = false;
};

/// Whether a file that begins with `start` is gzipped.
bool is_gzip(std::string_view start);

}  // namespace eigenstep::io
