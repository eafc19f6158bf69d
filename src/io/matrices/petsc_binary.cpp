// What PETSc's MatView and VecView write to a binary viewer, plain or gzipped. All numbers are big-endian.
//
//   a sparse matrix   1211216, rows, columns, entries, each row's length, the column indices, the values
//   a dense matrix    1211216, rows, columns, -1, the values by rows
//   a vector          1211214, rows, the values
//
// The file does not say how PETSc was built. The first integer shows whether integers have 32 or 64 bits, and
// the place where the first object ends shows whether scalars are real, complex or single.
#include <cmath>

#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"
#include "io/bytes/numbers.hpp"
#include "io/matrices/matrix_format.hpp"

namespace eigenstep::io {
namespace {

constexpr Index petsc_matrix = 1211216, petsc_vector = 1211214;
/// Index sets, bags and the other objects that may follow have numbers near those.
constexpr Range petsc_classes{1211211, 1211230};

ByteStream whole_stream(const InputFile& file) {
  return {file, 0, file.size(), is_gzip(file.head(2)) ? Compression::gzip : Compression::none};
}

/// Numbers of one type that lie side by side from an offset on.
class NumberStream {
 public:
  NumberStream(const InputFile& file, Index offset, NumberType::Kind kind, int bytes)
      : path_(file.path()), stream_(whole_stream(file)), type_{kind, bytes, true}, offset_(offset) {
    stream_.skip(offset);
  }

  /// Of the next number.
  Index offset() const { return offset_; }

  bool at_end() {
    if (next_ < values_.size()) return false;
    bytes_.resize(std::clamp<std::size_t>(4 * bytes_.size(), 64, 1 << 16));
    values_.resize(stream_.read(bytes_) / type_.bytes);
    decode(type_, std::span(bytes_).first(values_.size() * type_.bytes), values_.data());
    next_ = 0;
    return values_.empty();
  }

  double next() {
    if (at_end()) fail(path_, "ends at byte {}, so it was cut short; copy or save it again", offset_);
    offset_ += type_.bytes;
    return values_[next_++];
  }

  Index integer(Range allowed, const char* what) {
    const double value = next();
    if (value < static_cast<double>(allowed.first) || value >= static_cast<double>(allowed.last)) {
      fail(path_, "byte {}: {} is {:.0f}, outside {} to {}", offset_ - type_.bytes, what, value,
           allowed.first, allowed.last - 1);
    }
    return static_cast<Index>(value);
  }

  double finite() {
    const double value = next();
    if (!std::isfinite(value)) fail(path_, "byte {}: the value is NaN or infinite", offset_ - type_.bytes);
    return value;
  }

 private:
  std::string path_;
  ByteStream stream_;
  NumberType type_;
  Index offset_;
  std::vector<std::byte> bytes_;
  std::vector<double> values_;
  std::size_t next_ = 0;
};

/// 0 if the file does not begin with a matrix or a vector.
int petsc_integer_bytes(const InputFile& file) {
  for (const int bytes : {4, 8}) {
    NumberStream start(file, 0, NumberType::Kind::signed_integer, bytes);
    const double number = start.at_end() ? 0 : start.next();
    if (number == petsc_matrix || number == petsc_vector) return bytes;
  }
  return 0;
}

struct PetscObject {
  bool is_matrix = false;
  bool is_sparse = false;
  Index rows = 0, columns = 1, values = 0;
  /// Where the row lengths, the column indices and the values begin.
  Index lengths_offset = 0, indices_offset = 0, values_offset = 0;
};

class PetscFile {
 public:
  explicit PetscFile(const InputFile& file)
      : file_(file),
        size_(plain_size(file)),
        integer_bytes_(petsc_integer_bytes(file)),
        first_(object_at(0)) {
    for (const int bytes : {8, 16, 4}) {
      scalar_bytes_ = bytes;
      if (end_of(first_) == size_ || petsc_classes.contains(class_at(end_of(first_)))) return;
    }
    scalar_bytes_ = 8;
    fail(file.path(),
         "has {} bytes, and its first object should end at byte {}, or at {} if it is complex; it was cut "
         "short or is damaged, so copy or save it again",
         size_, end_of(first_), end_of(first_) + 8 * first_.values);
  }

  const PetscObject& first() const { return first_; }

  /// The vector or dense matrix that follows the first matrix, if one does.
  std::optional<PetscObject> right_hand_side() const {
    const Index kind = class_at(end_of(first_));
    if (!first_.is_matrix || (kind != petsc_vector && kind != petsc_matrix)) return std::nullopt;
    const PetscObject next = object_at(end_of(first_));
    const bool is_another_operator = next.is_matrix && (next.is_sparse || next.columns == next.rows);
    return is_another_operator ? std::nullopt : std::optional(next);
  }

  bool goes_on_after(const PetscObject& object) const { return end_of(object) < size_; }

  /// Each rank reads an equal share of the values.
  AnyEntryList read(const PetscObject& object, const Communicator& ranks) const {
    if (end_of(object) > size_) {
      fail(file_.path(),
           "has {} bytes, but an object runs to byte {}, so it was cut short; copy or save it again", size_,
           end_of(object));
    }
    const bool is_complex = scalar_bytes_ == 16;
    const Range own = own_share(object.values, ranks);
    require_room(file_.path(), own.size(),
                 is_complex ? sizeof(Entry<std::complex<double>>) : sizeof(Entry<double>));
    EntryCollector entries(object.rows, object.columns, is_complex);
    NumberStream values(file_, object.values_offset + own.first * scalar_bytes_, NumberType::Kind::real,
                        std::min(scalar_bytes_, 8));
    const auto value = [&] { return std::complex{values.finite(), is_complex ? values.finite() : 0}; };
    if (!object.is_sparse) {
      for (Index at = own.first; at < own.last; ++at) {
        if (const auto z = value(); z != 0.0) entries.add(at / object.columns, at % object.columns, z);
      }
      return std::move(entries).finish();
    }
    NumberStream lengths = integers(object.lengths_offset);
    NumberStream indices = integers(object.indices_offset + own.first * integer_bytes_);
    Index end = 0;
    for (Index row = 0; row < object.rows; ++row) {
      const Index start = end;
      end += lengths.integer({0, object.values - start + 1}, "the length of a row");
      for (Index count = overlap({start, end}, own).size(); count > 0; --count) {
        const Index column = indices.integer({0, object.columns}, "the column index");
        entries.add(row, column, value());
      }
    }
    if (end != object.values) {
      fail(file_.path(), "byte {}: the lengths of the rows add up to {}, but the header promises {}",
           object.lengths_offset, end, counted(object.values, "entry", "entries"));
    }
    return std::move(entries).finish();
  }

 private:
  static Index plain_size(const InputFile& file) {
    if (!is_gzip(file.head(2))) return file.size();
    ByteStream stream = whole_stream(file);
    std::vector<std::byte> bytes(1 << 16);
    Index size = 0;
    while (const Index count = stream.read(bytes)) size += count;
    return size;
  }

  NumberStream integers(Index offset) const {
    return {file_, offset, NumberType::Kind::signed_integer, integer_bytes_};
  }

  Index class_at(Index offset) const {
    if (offset + integer_bytes_ > size_) return 0;
    return static_cast<Index>(std::clamp(integers(offset).next(), 0.0, 0x1p31));
  }

  Index end_of(const PetscObject& object) const {
    return object.values_offset + object.values * scalar_bytes_;
  }

  PetscObject object_at(Index offset) const {
    NumberStream header = integers(offset);
    PetscObject object{.is_matrix = header.next() == petsc_matrix};
    object.rows = header.integer({0, limits::elements + 1}, "the count of rows");
    if (object.is_matrix) {
      object.columns = header.integer({0, limits::elements + 1}, "the count of columns");
      object.values = header.integer({-1, limits::elements + 1}, "the count of entries");
      object.is_sparse = object.values >= 0;
    }
    object.lengths_offset = object.values_offset = header.offset();
    if (object.is_sparse) {
      object.indices_offset = object.lengths_offset + object.rows * integer_bytes_;
      object.values_offset = object.indices_offset + object.values * integer_bytes_;
    } else {
      object.values = count_elements(std::array{object.rows, object.columns}, file_.path());
    }
    return object;
  }

  const InputFile& file_;
  Index size_;
  int integer_bytes_;
  int scalar_bytes_ = 8;
  PetscObject first_;
};

MatrixContents read_petsc(const MatrixRequest& request) {
  MatrixContents contents;
  request.ranks.together([&] {
    const PetscFile file(request.file);
    PetscObject last = file.first();
    contents.entries = file.read(last, request.ranks);
    if (const auto b = request.wanted == Wanted::matrix ? std::nullopt : file.right_hand_side()) {
      contents.right_hand_side = file.read(last = *b, request.ranks);
    }
    if (request.wanted != Wanted::matrix && file.goes_on_after(last)) {
      contents.notes.emplace_back("the objects that follow in the file are not used");
    }
  });
  return contents;
}

}  // namespace

MatrixFormat petsc_binary_format() {
  return {"PETSc binary", [](const MatrixRequest& request) { return petsc_integer_bytes(request.file) > 0; },
          read_petsc};
}

}  // namespace eigenstep::io
