#include "io/matrices/vector_output.hpp"

#include <zlib.h>

#include <eigenstep/sparse_io.hpp>

#include <array>
#include <charconv>
#include <cmath>
#include <optional>

#include "core/parallel.hpp"
#include "io/arrays/npy_header.hpp"
#include "io/bytes/messages.hpp"
#include "sparse/storage/partition.hpp"

namespace eigenstep::io {
namespace {

struct VectorFormat {
  enum class Kind { matrix_market, text, npy };
  Kind kind;
  bool gzipped;
  char separator = ' ';
  bool is_complex = false;
  Index columns = 1;
};

VectorFormat vector_format_of(const std::string& path) {
  const bool gzipped = extension_of(path) == ".gz";
  const std::string suffix = extension_of(gzipped ? path.substr(0, path.size() - 3) : path);
  if (suffix == ".mtx" || suffix == ".mm") return {VectorFormat::Kind::matrix_market, gzipped};
  if (suffix == ".txt" || suffix == ".dat" || path == "/dev/stdout" || path == "/dev/null") {
    return {VectorFormat::Kind::text, gzipped};
  }
  if (suffix == ".csv") return {VectorFormat::Kind::text, gzipped, ','};
  if (suffix == ".npy" && !gzipped) return {VectorFormat::Kind::npy, false};
  fail(path, "{}; end its name with .mtx, .txt, .csv, .npy, .mtx.gz or .txt.gz",
       suffix.empty() || suffix == ".cfl" ? "a .cfl pair cannot hold a solution in full precision"
                                          : "a vector cannot be written in this format");
}

std::string vector_header(const VectorFormat& format, Index length) {
  if (format.kind == VectorFormat::Kind::text) return {};
  if (format.kind == VectorFormat::Kind::matrix_market) {
    return fmt::format("%%MatrixMarket matrix array {} general\n{} {}\n",
                       format.is_complex ? "complex" : "real", length, format.columns);
  }
  const NumberType type =
      format.is_complex ? NumberType{NumberType::Kind::complex, 16} : NumberType{NumberType::Kind::real, 8};
  if (format.columns > 1) return format_npy_header(type, std::array{length, format.columns}, true);
  return format_npy_header(type, {&length, 1}, false);
}

/// The shortest text that reads back as the same number.
void append_number(std::string& text, double value) {
  std::array<char, 32> digits;
  text.append(digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(), value).ptr);
}

/// `first` is the count of reals that come before these.
std::string body(const VectorFormat& format, std::span<const double> reals, Index first) {
  if (format.kind == VectorFormat::Kind::npy)
    return {reinterpret_cast<const char*>(reals.data()), reals.size_bytes()};
  const Index per_line = format.kind == VectorFormat::Kind::text ? format.columns : 1;
  Index written = first / (format.is_complex ? 2 : 1);
  std::string text;
  for (std::size_t i = 0; i < reals.size(); i += format.is_complex ? 2 : 1) {
    append_number(text, reals[i]);
    if (format.is_complex) {
      const bool is_bare = format.kind == VectorFormat::Kind::text;
      text += !is_bare ? " " : std::signbit(reals[i + 1]) ? "" : "+";
      append_number(text, reals[i + 1]);
      if (is_bare) text += 'j';
    }
    text += per_line == 1 || ++written % per_line == 0 ? '\n' : format.separator;
  }
  return text;
}

/// A gzip file may be several members one after another, so threads can compress its pieces apart.
std::string gzip_member(std::string text) {
  z_stream stream{};
  if (deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY) != Z_OK) {
    throw Error("there is no memory to compress the output");
  }
  std::string packed(deflateBound(&stream, text.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(text.data());
  stream.avail_in = static_cast<uInt>(text.size());
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = static_cast<uInt>(packed.size());
  deflate(&stream, Z_FINISH);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

/// The pieces are fixed by the global index, so the bytes are the same whatever the threads and ranks.
constexpr Index piece_reals = Index{1} << 15;
constexpr Index stretch_reals = 16 * piece_reals;

void append_stretch(OutputFile& file, const VectorFormat& format, std::span<const double> reals, Index first,
                    const std::string& start) {
  std::vector<std::string> pieces(divide_up(std::ssize(reals), piece_reals));
  parallel_for(std::ssize(pieces), [&](Index piece, int) {
    const Range range = overlap({0, std::ssize(reals)}, {piece * piece_reals, (piece + 1) * piece_reals});
    std::string text = body(format, reals.subspan(range.first, range.size()), first + range.first);
    if (piece == 0) text.insert(0, start);
    pieces[piece] = format.gzipped ? gzip_member(std::move(text)) : std::move(text);
  });
  for (const std::string& piece : pieces) file.append(piece);
}

/// Appends `size` reals after `header`. This rank has those of `own`, and only the root has the file.
void append_shared(OutputFile* file, const VectorFormat& format, const std::string& header, Index size,
                   Range own, std::span<const double> part, const Communicator& ranks) {
  const std::vector<Range> owned = ranks.gather(own);
  std::vector<double> stretch(ranks.is_root() ? std::min(stretch_reals, size) : 0);
  for (Index first = 0; first < size; first += stretch_reals) {
    const Range range{first, std::min(size, first + stretch_reals)};
    std::vector<Communicator::Outgoing> outgoing;
    std::vector<Communicator::Incoming> incoming;
    if (const Range sent = overlap(range, own); !sent.empty()) {
      outgoing.push_back({0, std::as_bytes(part.subspan(sent.first - own.first, sent.size()))});
    }
    for (int rank = 0; rank < ranks.size() && ranks.is_root(); ++rank) {
      const Range received = overlap(range, owned[rank]);
      if (received.empty()) continue;
      incoming.push_back(
          {rank, std::as_writable_bytes(std::span(&stretch[received.first - first], received.size()))});
    }
    ranks.exchange(outgoing, incoming);
    ranks.together([&] {
      if (!ranks.is_root()) return;
      append_stretch(*file, format, std::span(stretch).first(range.size()), first, first == 0 ? header : "");
    });
  }
}

Buffer<double> in_row_order(std::span<const double> part, const VectorFormat& format) {
  const Index length = std::ssize(part) / format.columns, each = format.is_complex ? 2 : 1;
  Buffer<double> rows(std::ssize(part));
  for (Index column = 0; column < format.columns; ++column) {
    for (Index i = 0; i < length; i += each) {
      std::copy_n(&part[column * length + i], each, &rows[i * format.columns + column * each]);
    }
  }
  return rows;
}

}  // namespace

void check_vector_output(const std::string& path) { vector_format_of(path); }

void add_vector(Outputs& outputs, const std::string& path, const Space& space, std::span<const double> part,
                Index columns) {
  const Communicator& ranks = space.communicator();
  VectorFormat format = vector_format_of(path);
  format.is_complex = space.field() == Field::complex;
  format.columns = columns;
  const Range own{space.first(), space.first() + space.local_size()};
  const bool is_table = format.kind == VectorFormat::Kind::text && columns > 1;
  OutputFile* file = nullptr;
  Buffer<double> table;
  ranks.together([&] {
    if (std::ssize(part) != columns * own.size() || space.size() == 0 || columns < 1)
      fail(path, "the vector is empty, or not of its space");
    if (is_table) table = in_row_order(part, format);
    if (ranks.is_root()) file = &outputs.add(path);
  });
  if (is_table) {
    return append_shared(file, format, "", columns * space.size(), {columns * own.first, columns * own.last},
                         table, ranks);
  }
  for (Index column = 0; column < columns; ++column) {
    append_shared(file, format, column == 0 ? vector_header(format, scalar_count(space)) : "", space.size(),
                  own, part.subspan(column * own.size(), own.size()), ranks);
  }
}

}  // namespace eigenstep::io

void eigenstep::write_vector(const std::string& path, const Space& space, std::span<const double> part) {
  io::Outputs outputs(space.communicator());
  io::add_vector(outputs, path, space, part);
  outputs.commit();
}
