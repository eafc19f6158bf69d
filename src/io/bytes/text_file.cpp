#include "io/bytes/text_file.hpp"

#include <algorithm>

#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

constexpr Index small_read = Index{1} << 16;
constexpr Index streamed_piece = Index{1} << 20;
constexpr Index longest_line = Index{1} << 26;

std::span<std::byte> tail_bytes(std::string& text, std::size_t from) {
  return std::as_writable_bytes(std::span(text)).subspan(from);
}

void check_line_length(Index length, const std::string& path) {
  if (length > longest_line) {
    fail(path, "has a line of more than {} MiB; put each entry on a line of its own", longest_line >> 20);
  }
}

}  // namespace

TextFile::TextFile(const std::string& path, const Communicator& ranks)
    : file_(path),
      gzipped_(is_gzip(file_.head(2))),
      stream_(file_, 0, file_.size(), gzipped_ ? Compression::gzip : Compression::none),
      rank_(ranks.rank()),
      rank_count_(ranks.size()) {
  read_more(small_read);
  detect_encoding();
}

Index TextFile::most_bytes() const {
  constexpr Index best_deflation = 1032;
  return gzipped_ ? best_deflation * file_.size() : file_.size();
}

void TextFile::detect_encoding() {
  if (pending_.starts_with("\xef\xbb\xbf")) {
    used_ = 3;
    bytes_skipped_ = 3;
  } else if (pending_.starts_with("\xff\xfe") || pending_.starts_with("\xfe\xff")) {
    encoding_ = pending_[0] == '\xff' ? Encoding::utf16_little : Encoding::utf16_big;
    narrow_utf16(0);
    used_ = 1;
  }
  const std::size_t first_return = pending_.find('\r');
  bare_returns_ = first_return < pending_.size() - 1 && pending_.find('\n') >= pending_.size() - 1 &&
                  pending_[first_return + 1] != '\n';
  if (bare_returns_) std::replace(pending_.begin(), pending_.end(), '\r', '\n');
}

/// Numbers and keywords are ASCII, so any other character may as well be '?'.
void TextFile::narrow_utf16(std::size_t from) {
  const std::size_t low = encoding_ == Encoding::utf16_little ? 0 : 1;
  std::size_t end = from;
  for (std::size_t unit = from; unit + 1 < pending_.size(); unit += 2) {
    const bool is_ascii = pending_[unit + 1 - low] == 0 && (pending_[unit + low] & 0x80) == 0;
    pending_[end++] = is_ascii ? pending_[unit + low] : '?';
  }
  pending_.resize(end);
}

bool TextFile::read_more(Index count) {
  pending_.erase(0, std::exchange(used_, 0));
  const std::size_t from = pending_.size();
  pending_.resize(from + count);
  pending_.resize(from + stream_.read(tail_bytes(pending_, from)));
  if (encoding_ != Encoding::bytes) narrow_utf16(from);
  if (bare_returns_) std::replace(pending_.begin() + static_cast<Index>(from), pending_.end(), '\r', '\n');
  return pending_.size() > from;
}

/// Of the line that begins `start` bytes into the unused text, with its '\n'. 0 at the end of the file.
std::size_t TextFile::line_length(std::size_t start) {
  for (std::size_t searched = 0;;) {
    const std::string_view rest = std::string_view(pending_).substr(used_ + start);
    if (const auto end = rest.find('\n', searched); end != rest.npos) return end + 1;
    searched = rest.size();
    check_line_length(std::ssize(rest), path());
    if (read_more(small_read)) continue;
    if (pending_.size() == start) return 0;
    pending_ += '\n';
  }
}

std::optional<std::string_view> TextFile::peek_line() {
  const std::size_t length = line_length(0);
  return length == 0 ? std::nullopt : std::optional(std::string_view(pending_).substr(used_, length));
}

std::vector<std::string_view> TextFile::peek_lines(Index count) {
  std::vector<std::size_t> starts{0};
  while (std::ssize(starts) <= count && (starts.size() <= 4 || starts.back() < streamed_piece)) {
    const std::size_t length = line_length(starts.back());
    if (length == 0) break;
    starts.push_back(starts.back() + length);
  }
  std::vector<std::string_view> lines;
  for (std::size_t i = 1; i < starts.size(); ++i) {
    lines.push_back(std::string_view(pending_).substr(used_ + starts[i - 1], starts[i] - starts[i - 1]));
  }
  return lines;
}

void TextFile::skip_line() {
  const std::size_t length = peek_line().value_or("").size();
  used_ += length;
  bytes_skipped_ += static_cast<Index>(length);
  ++lines_skipped_;
}

bool TextFile::next_piece(Piece& piece) {
  const bool is_plain = !gzipped_ && encoding_ == Encoding::bytes && !bare_returns_;
  return is_plain ? next_plain_piece(piece) : next_streamed_piece(piece);
}

bool TextFile::next_streamed_piece(Piece& piece) {
  const std::lock_guard lock(mutex_);
  for (;;) {
    read_more(streamed_piece);
    if (!peek_line()) return false;
    const std::size_t first = std::exchange(used_, pending_.rfind('\n') + 1);
    piece.number = pieces_taken_++;
    if (piece.number % rank_count_ != rank_) continue;
    piece.text = piece.storage.assign(pending_, first, used_ - first);
    return true;
  }
}

/// A piece is the lines that begin in one range of bytes.
bool TextFile::next_plain_piece(Piece& piece) {
  const Index body = std::max<Index>(file_.size() - bytes_skipped_, 0);
  const Index piece_bytes = std::clamp(body / (16 * Index{rank_count_}), small_read, Index{8} << 20);
  const Index pieces = (body + piece_bytes - 1) / piece_bytes;
  {
    const std::lock_guard lock(mutex_);
    piece.number = pieces * rank_ / rank_count_ + pieces_taken_++;
  }
  if (piece.number >= pieces * (rank_ + 1) / rank_count_) return false;

  // The byte before the range tells whether a line begins with it.
  const Index start = bytes_skipped_ + piece.number * piece_bytes - (piece.number > 0 ? 1 : 0);
  std::string& text = piece.storage;
  const auto extend = [&](Index from, Index count) {
    text.resize(std::min(from + count, file_.size() - start));
    file_.read_at(start + from, tail_bytes(text, from));
  };
  extend(0, piece_bytes + (piece.number > 0 ? 1 : 0));
  const std::size_t first = piece.number == 0 ? 0 : std::min(text.find('\n'), text.size() - 1) + 1;
  piece.text = {};
  if (first == text.size()) return true;

  std::size_t last = text.size() - 1;
  while (text.find('\n', last) == text.npos) {
    last = text.size();
    check_line_length(std::ssize(text), path());
    extend(std::ssize(text), 4096);
    if (text.size() == last) text += '\n';
  }
  piece.text = std::string_view(text).substr(first, text.find('\n', last) + 1 - first);
  return true;
}

}  // namespace eigenstep::io
