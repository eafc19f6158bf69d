#include "io/bytes/byte_stream.hpp"

#include <zlib.h>

#include <algorithm>

#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

constexpr Index buffer_bytes = Index{1} << 17;

}  // namespace

bool is_gzip(std::string_view start) { return start.starts_with("\x1f\x8b"); }

void ByteStream::EndInflating::operator()(z_stream_s* inflater) const {
  inflateEnd(inflater);
  delete inflater;
}

ByteStream::ByteStream(const InputFile& file, Index offset, Index size, Compression compression)
    : file_(file), next_(offset), end_(offset + size), compression_(compression) {
  if (compression == Compression::none) return;
  inflater_.reset(new z_stream{});
  compressed_.resize(buffer_bytes);
  // zlib takes the kind of wrapper in the window's size: 16 more for gzip, and negative for none.
  if (inflateInit2(inflater_.get(), compression == Compression::gzip ? MAX_WBITS + 16 : -MAX_WBITS) != Z_OK) {
    fail(file.path(), "there is no memory to decompress it");
  }
}

Index ByteStream::read(std::span<std::byte> bytes) {
  return compression_ == Compression::none ? read_stored(bytes) : read_inflated(bytes);
}

void ByteStream::skip(Index count) {
  if (compression_ == Compression::none) {
    next_ += std::min(count, end_ - next_);
    return;
  }
  std::vector<std::byte> discarded(std::min(count, buffer_bytes));
  while (count > 0 && !finished_) count -= read(std::span(discarded).first(std::min(count, buffer_bytes)));
}

Index ByteStream::read_stored(std::span<std::byte> bytes) {
  const Index count = std::min(std::ssize(bytes), end_ - next_);
  file_.read_at(next_, bytes.first(count));
  next_ += count;
  return count;
}

/// Whether there is compressed input left.
bool ByteStream::refill() {
  if (inflater_->avail_in == 0) {
    inflater_->next_in = reinterpret_cast<Bytef*>(compressed_.data());
    inflater_->avail_in = static_cast<uInt>(read_stored(compressed_));
  }
  return inflater_->avail_in > 0;
}

Index ByteStream::read_inflated(std::span<std::byte> bytes) {
  Index given = 0;
  while (given < std::ssize(bytes) && !finished_) {
    refill();
    const auto room = static_cast<uInt>(std::min(std::ssize(bytes) - given, Index{1} << 30));
    inflater_->next_out = reinterpret_cast<Bytef*>(bytes.data() + given);
    inflater_->avail_out = room;
    const int status = inflate(inflater_.get(), Z_NO_FLUSH);
    given += room - inflater_->avail_out;
    if (status == Z_STREAM_END) {
      // pigz, bgzip and `cat` make files of several members. Tapes pad them with zeros.
      finished_ = compression_ != Compression::gzip || !refill() || *inflater_->next_in == 0;
      if (!finished_) inflateReset(inflater_.get());
    } else if (status == Z_BUF_ERROR) {
      fail(file_.path(), "its compressed data are cut short; copy or download it again");
    } else if (status != Z_OK) {
      fail(file_.path(), "its compressed data are damaged ({}); copy or download it again",
           inflater_->msg != nullptr ? inflater_->msg : "zlib gave no reason");
    }
  }
  return given;
}

}  // namespace eigenstep::io
