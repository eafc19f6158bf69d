#pragma once

#include <eigenstep/communicator.hpp>

#include <mutex>
#include <optional>

#include "io/bytes/byte_stream.hpp"

namespace eigenstep::io {

/// A text file whose first lines are read in turn, and whose body is then shared out among ranks and threads.
///
/// A rank reads only its own bytes of a plain file. One that is gzipped, in UTF-16, or has bare carriage
/// returns for line ends is streamed by every rank, and each keeps its share. Nothing here communicates.
class TextFile {
 public:
  /// Whole lines, each ending in '\n'.
  struct Piece {
    /// Its place among the pieces of all ranks.
    Index number = 0;
    std::string_view text;
    std::string storage;
  };

  TextFile(const std::string& path, const Communicator& ranks);

  const std::string& path() const { return file_.path(); }
  /// A bound on the length of its text.
  Index most_bytes() const;

  /// The next line with its '\n', good until the next call. Nothing at the end of the file.
  std::optional<std::string_view> peek_line();
  /// The same for up to `count` lines. It gives fewer, but at least four, if they are very long.
  std::vector<std::string_view> peek_lines(Index count);
  void skip_line();
  Index lines_skipped() const { return lines_skipped_; }

  /// This rank's next piece of what follows the skipped lines, in ascending order. Threads may share it.
  bool next_piece(Piece& piece);

 private:
  enum class Encoding { bytes, utf16_little, utf16_big };

  void detect_encoding();
  bool read_more(Index count);
  std::size_t line_length(std::size_t start);
  void narrow_utf16(std::size_t from);
  bool next_streamed_piece(Piece& piece);
  bool next_plain_piece(Piece& piece);

  InputFile file_;
  bool gzipped_;
  ByteStream stream_;
  int rank_;
  int rank_count_;
  Encoding encoding_ = Encoding::bytes;
  bool bare_returns_ = false;

  /// Text from the stream. Its first `used_` bytes are done with.
  std::string pending_;
  std::size_t used_ = 0;
  Index bytes_skipped_ = 0;
  Index lines_skipped_ = 0;

  std::mutex mutex_;
  Index pieces_taken_ = 0;
};

}  // namespace eigenstep::io
