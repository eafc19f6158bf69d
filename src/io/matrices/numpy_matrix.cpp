// Matrices as NumPy and SciPy save them. Each rank keeps an equal share of the stored values.
#include <functional>

#include "io/arrays/npy_header.hpp"
#include "io/bytes/checksum.hpp"
#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"
#include "io/bytes/zip_archive.hpp"
#include "io/matrices/matrix_format.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep::io {
namespace {

/// A .npy array that is read forwards, a stretch at a time.
class ArrayStream {
 public:
  /// The bytes `checked` are never skipped, and make up this rank's share of the member's checksum.
  ArrayStream(const InputFile& file, const ZipMember& member, std::string name, Range checked)
      : name_(std::move(name)),
        member_(member),
        checked_(checked),
        stream_(file, member.offset, member.stored_size, member.compression) {
    std::string start(read(std::min<Index>(12, member.size)));
    start += read(std::clamp(npy_header_size(start, name_), Index{12}, member.size) - 12);
    header_ = parse_npy_header(start, member.size, name_);
  }

  const NpyHeader& header() const { return header_; }
  const std::string& name() const { return name_; }

  /// `position` must not be less than at the call before.
  std::complex<double> value(Index position) {
    if (position >= loaded_.last) load(position);
    const Index at = position - loaded_.first;
    return header_.type.is_complex() ? std::complex(reals_[2 * at], reals_[2 * at + 1]) : reals_[at];
  }

  Index integer(Index position) {
    const double number = value(position).real();
    if (!(std::abs(number) <= limits::elements) ||
        number != static_cast<double>(static_cast<Index>(number))) {
      fail(name_, "element {} is {}, which is no index", position, number);
    }
    return static_cast<Index>(number);
  }

  /// Reads what is left of the bytes to check.
  void finish() {
    if (consumed_ < checked_.last) skip(checked_.last - consumed_);
    checksum_.skip(member_.size - checked_.last);
  }

  /// Every rank calls it, after `finish`.
  void verify(const Communicator& ranks) const {
    if (checksum_.total(ranks) != member_.checksum)
      fail(name_, "is damaged: its checksum differs; copy or save it again");
  }

 private:
  static constexpr Index stretch = Index{1} << 14;

  std::string_view read(Index count) {
    bytes_.resize(count);
    if (stream_.read(std::as_writable_bytes(std::span(bytes_))) < count) fail(name_, "is cut short");
    const Range own = checked_among_next(count);
    if (own.size() > 0) checksum_.add(std::as_bytes(std::span(bytes_)).subspan(own.first, own.size()));
    consumed_ += count;
    return bytes_;
  }

  void skip(Index count) {
    const Range own = checked_among_next(count);
    const auto pass = [&](Index unread) {
      stream_.skip(unread);
      consumed_ += unread;
    };
    pass(own.first);
    for (Index left = own.size(); left > 0; left -= stretch) read(std::min(left, stretch));
    pass(count - own.last);
  }

  Range checked_among_next(Index count) const {
    return {std::clamp<Index>(checked_.first - consumed_, 0, count),
            std::clamp<Index>(checked_.last - consumed_, 0, count)};
  }

  void load(Index position) {
    if (position >= header_.elements) {
      fail(name_, "has only {}, too few for the matrix", counted(header_.elements, "element"));
    }
    skip((position - loaded_.last) * header_.type.bytes);
    loaded_ = {position, std::min(header_.elements, position + stretch)};
    NumberType part = header_.type;
    if (part.is_complex()) part = {NumberType::Kind::real, part.bytes / 2, part.big_endian};
    const std::string_view bytes = read(loaded_.size() * header_.type.bytes);
    reals_.resize(bytes.size() / part.bytes);
    decode(part, std::as_bytes(std::span(bytes)), reals_.data());
  }

  std::string name_;
  ZipMember member_;
  Range checked_;
  ByteStream stream_;
  NpyHeader header_;
  Index consumed_ = 0;
  CrcShare checksum_;
  std::string bytes_;
  Range loaded_;
  std::vector<double> reals_;
};

using Position = std::pair<Index, Index>;

/// Where the stored values lie in the matrix.
struct Layout {
  Index rows = 0;
  Index columns = 0;
  Index values = 0;
  /// The row and column of a value, or nothing for padding. It is asked in ascending order.
  std::function<std::optional<Position>(Index)> position_of;
};

AnyEntryList read_share(ArrayStream& data, const Layout& layout, const Communicator& ranks) {
  const Range own = own_share(layout.values, ranks);
  EntryCollector entries(layout.rows, layout.columns, data.header().type.is_complex());
  for (Index at = own.first; at < own.last; ++at) {
    const std::optional<Position> position = layout.position_of(at);
    if (!position) continue;
    const auto [row, column] = *position;
    if (!Range{0, layout.rows}.contains(row) || !Range{0, layout.columns}.contains(column)) {
      fail(data.name(), "element {} belongs at [{}, {}], outside the shape of {} x {}", at, row, column,
           layout.rows, layout.columns);
    }
    const std::complex<double> value = data.value(at);
    if (!is_finite(value))
      fail(data.name(), "the value at {} is NaN or infinite", describe_position(row, column));
    if (value != 0.0) entries.add(row, column, value);
  }
  return std::move(entries).finish();
}

/// The arrays of a .npz file.
class SparseArchive {
 public:
  SparseArchive(const InputFile& file, Communicator ranks)
      : file_(file), ranks_(std::move(ranks)), members_(list_zip_members(file)) {}

  const std::string& path() const { return file_.path(); }

  ArrayStream& operator[](const std::string& name) {
    if (const auto open = arrays_.find(name); open != arrays_.end()) return open->second;
    // The last rank must inflate all of a compressed array anyway.
    const ZipMember& stored = member(name);
    const Range checked = stored.compression == Compression::none
                              ? own_share(stored.size, ranks_)
                              : Range{0, ranks_.rank() + 1 == ranks_.size() ? stored.size : 0};
    return arrays_.try_emplace(name, file_, stored, fmt::format("{}, array '{}'", path(), name), checked)
        .first->second;
  }

  /// It is a string of three letters, in bytes or in UTF-32, at the end of its member.
  std::string format() const {
    const ZipMember& stored = member("format");
    std::string text(std::min<Index>(stored.size, 4096), '\0');
    ByteStream(file_, stored.offset, stored.stored_size, stored.compression)
        .read(std::as_writable_bytes(std::span(text)));
    text.erase(0, npy_header_size(text, path()));
    std::erase(text, '\0');
    return text;
  }

  /// Every rank calls it.
  void verify() {
    ranks_.together([&] {
      for (auto& [name, array] : arrays_) array.finish();
    });
    for (const auto& [name, array] : arrays_) array.verify(ranks_);
  }

 private:
  const ZipMember& member(const std::string& name) const {
    const auto found = members_.find(name + ".npy");
    if (found == members_.end()) {
      fail(path(),
           "has no array '{}'; save a sparse matrix with scipy.sparse.save_npz, and a dense matrix or "
           "a vector with numpy.save",
           name);
    }
    return found->second;
  }

  const InputFile& file_;
  Communicator ranks_;
  std::map<std::string, ZipMember> members_;
  std::map<std::string, ArrayStream> arrays_;
};

/// csr and csc, and bsr, whose values come in dense blocks.
void locate_compressed(SparseArchive& archive, const std::string& format, Layout& layout) {
  const NpyHeader& data = archive["data"].header();
  Index height = 1, width = 1;
  if (format == "bsr") {
    if (data.lengths.size() != 3 || data.fortran_order || data.lengths[1] < 1 || data.lengths[2] < 1) {
      fail(archive.path(), "its blocks are not an array of three axes in C order; save matrix.tocsr()");
    }
    height = data.lengths[1];
    width = data.lengths[2];
  }
  const bool by_columns = format == "csc";
  ArrayStream& starts = archive["indptr"];
  ArrayStream& indices = archive["indices"];
  const Index lines = by_columns ? layout.columns : layout.rows / height;
  if (starts.header().elements != lines + 1 || starts.integer(0) != 0) {
    fail(starts.name(), "must have {} elements and begin with 0, for a shape of {} x {}", lines + 1,
         layout.rows, layout.columns);
  }
  const Index blocks = data.elements / (height * width);
  // Values past the last line's end are spare room.
  layout.position_of = [=, &starts, &indices, line = Index{-1},
                        end = Index{0}](Index at) mutable -> std::optional<Position> {
    // Divisions would take longer than all the rest, and only bsr needs them.
    const bool in_blocks = height * width > 1;
    const Index block = in_blocks ? at / (height * width) : at;
    while (block >= end && line + 1 < lines) {
      const Index start = std::exchange(end, starts.integer(++line + 1));
      if (end < start || end > blocks) {
        fail(starts.name(), "element {} is {}, outside {} to {}", line + 1, end, start, blocks);
      }
    }
    if (block >= end) return std::nullopt;
    const Index index = indices.integer(block);
    if (!in_blocks) return by_columns ? Position{index, line} : Position{line, index};
    const Index within = at % (height * width);
    const Index first_column = std::clamp(index, Index{-1}, limits::elements / width) * width;
    return Position{line * height + within / width, first_column + within % width};
  };
}

/// data[d, j] is the entry of column j on the diagonal offsets[d].
void locate_diagonals(SparseArchive& archive, Layout& layout) {
  const NpyHeader& data = archive["data"].header();
  if (data.lengths.size() != 2) fail(archive.path(), "its diagonals are not an array of two axes");
  std::vector<Index> offsets;
  for (Index d = 0; d < data.lengths[0]; ++d) offsets.push_back(archive["offsets"].integer(d));
  layout.position_of = [&data, offsets, rows = layout.rows,
                        columns = layout.columns](Index at) -> std::optional<Position> {
    const Index diagonal = data.fortran_order ? at % data.lengths[0] : at / data.lengths[1];
    const Index column = data.fortran_order ? at / data.lengths[0] : at % data.lengths[1];
    const Index row = column - offsets[diagonal];
    if (row < 0 || row >= rows || column >= columns) return std::nullopt;
    return Position{row, column};
  };
}

/// A dense array of one or two axes. One axis makes a column.
AnyEntryList read_npy_entries(const InputFile& file, const Communicator& ranks) {
  ArrayStream data(file, {.stored_size = file.size(), .size = file.size()}, file.path(), {});
  const NpyHeader& header = data.header();
  if (header.lengths.size() > 2) {
    fail(file.path(), "is an array of {}; a vector has one axis and a matrix two, so reshape it",
         describe_lengths(header.lengths));
  }
  const Index rows = header.lengths.empty() ? 1 : header.lengths[0];
  const Index columns = header.lengths.size() == 2 ? header.lengths[1] : 1;
  const auto position_of = [&](Index at) {
    return header.fortran_order ? Position{at % rows, at / rows} : Position{at / columns, at % columns};
  };
  return read_share(data, {rows, columns, header.elements, position_of}, ranks);
}

/// What scipy.sparse.save_npz writes, in any of its formats.
AnyEntryList read_npz_entries(SparseArchive& archive, const Communicator& ranks) {
  const std::string format = archive.format();
  ArrayStream& shape = archive["shape"];
  if (shape.header().elements != 2) fail(shape.name(), "must have two elements; save a matrix of two axes");
  Layout layout{shape.integer(0), shape.integer(1), archive["data"].header().elements};
  if (layout.rows < 0 || layout.columns < 0) fail(shape.name(), "has a negative element");
  if (format == "csr" || format == "csc" || format == "bsr") {
    locate_compressed(archive, format, layout);
  } else if (format == "dia") {
    locate_diagonals(archive, layout);
  } else if (format == "coo") {
    ArrayStream& rows = archive["row"];
    ArrayStream& columns = archive["col"];
    if (rows.header().elements != layout.values) fail(rows.name(), "differs in length from 'data'");
    layout.position_of = [&](Index at) { return Position{rows.integer(at), columns.integer(at)}; };
  } else {
    fail(archive.path(), "its format is '{}', and only csr, csc, coo, bsr and dia are known",
         printable(format));
  }
  return read_share(archive["data"], layout, ranks);
}

bool recognises_numpy(const MatrixRequest& request) {
  const std::string start = request.file.head(8);
  return is_zip(start) || start.starts_with("\x93NUMPY");
}

MatrixContents read_numpy(const MatrixRequest& request) {
  MatrixContents contents;
  std::optional<SparseArchive> archive;
  request.ranks.together([&] {
    if (is_zip(request.file.head(8))) archive.emplace(request.file, request.ranks);
    contents.entries =
        archive ? read_npz_entries(*archive, request.ranks) : read_npy_entries(request.file, request.ranks);
  });
  if (archive) archive->verify();
  return contents;
}

/// A dense array may as well be a scan or an image.
bool numpy_holds_a_matrix(const MatrixRequest& request) {
  return is_zip(request.file.head(8)) && list_zip_members(request.file).contains("format.npy");
}

}  // namespace

MatrixFormat numpy_matrix_format() { return {"NumPy", recognises_numpy, read_numpy, numpy_holds_a_matrix}; }

}  // namespace eigenstep::io
