#include "io/checkpoint/checkpoint_file.hpp"

#include <bit>

#include "io/bytes/checksum.hpp"
#include "io/bytes/input_file.hpp"
#include "io/bytes/messages.hpp"
#include "io/bytes/output_file.hpp"

namespace eigenstep::io {
namespace {

static_assert(std::endian::native == std::endian::little && sizeof(std::size_t) == 8);
static_assert(sizeof(CheckpointHeader) == 24);

constexpr Index length_size = sizeof(Index);

template <class T>
std::span<std::byte> bytes_of(T& value) {
  return std::as_writable_bytes(std::span(&value, 1));
}

/// This rank's place in the field that holds a whole vector, in bytes.
struct Share {
  Share(const Space& space, std::size_t bytes_each)
      : first(space.first() * static_cast<Index>(bytes_each)),
        size(space.local_size() * static_cast<Index>(bytes_each)),
        whole(space.size() * static_cast<Index>(bytes_each)) {}
  Index first, size, whole;
};

class Measurer final : public Archive {
 public:
  void shared(std::span<std::byte> bytes) override { size += length_size + std::ssize(bytes); }
  void distributed(const Space& space, std::byte* /*local_part*/, std::size_t bytes_each) override {
    size += length_size + Share(space, bytes_each).whole;
  }
  Index size = 0;
};

/// Every rank walks the whole layout. The root writes what they have in common, and collects it first, since
/// most fields are a few bytes long.
class Writer final : public Archive {
 public:
  Writer(const OutputFile& file, bool is_root) : file_(file), is_root_(is_root) {}

  void record(const Record& record) {
    Measurer contents;
    record.visit(contents);
    length(std::ssize(record.name));
    common(std::as_bytes(std::span(record.name)));
    length(contents.size);
    record.visit(*this);
  }

  void shared(std::span<std::byte> bytes) override {
    length(std::ssize(bytes));
    common(bytes);
  }

  void distributed(const Space& space, std::byte* local_part, std::size_t bytes_each) override {
    const Share share(space, bytes_each);
    length(share.whole);
    flush();
    skip(share.first);
    write(std::span(local_part, share.size));
    skip(share.whole - share.first - share.size);
  }

  void flush() {
    is_root_ ? write(collected_) : skip(std::ssize(collected_));
    collected_.clear();
  }

  Index offset() const { return offset_; }
  const CrcShare& crc() const { return crc_; }

 private:
  void length(Index value) { common(bytes_of(value)); }
  void common(std::span<const std::byte> bytes) {
    collected_.insert(collected_.end(), bytes.begin(), bytes.end());
  }
  void write(std::span<const std::byte> bytes) {
    file_.write_at(offset_, bytes);
    crc_.add(bytes);
    offset_ += std::ssize(bytes);
  }
  void skip(Index count) {
    crc_.skip(count);
    offset_ += count;
  }

  const OutputFile& file_;
  bool is_root_;
  std::vector<std::byte> collected_;
  Index offset_ = sizeof(CheckpointHeader);
  CrcShare crc_;
};

/// Walks the fields in a range of a file.
class Reader final : public Archive {
 public:
  Reader(const InputFile& file, Index first, Index end) : file_(file), offset_(first), end_(end) {}

  bool at_end() const { return offset_ == end_; }

  /// The next field's first byte and its length.
  std::pair<Index, Index> next() {
    Index length = -1;
    if (end_ - offset_ >= length_size) file_.read_at(offset_, bytes_of(length));
    offset_ += length_size;
    if (length < 0 || length > end_ - offset_) refuse_damaged(file_.path(), "a record ends too soon");
    return {std::exchange(offset_, offset_ + length), length};
  }

  void shared(std::span<std::byte> bytes) override { file_.read_at(expect(std::ssize(bytes)), bytes); }

  void distributed(const Space& space, std::byte* local_part, std::size_t bytes_each) override {
    const Share share(space, bytes_each);
    file_.read_at(expect(share.whole) + share.first, std::span(local_part, share.size));
  }

 private:
  Index expect(Index size) {
    const auto [first, length] = next();
    if (length == size) return first;
    refuse_damaged(file_.path(), fmt::format("a field has {} bytes where {} are needed", length, size));
  }

  const InputFile& file_;
  Index offset_, end_;
};

}  // namespace

void refuse_damaged(const std::string& path, std::string_view cause) {
  fail(path, "this checkpoint is damaged: {}. It was left as it is; delete this file to redo its work",
       cause);
}

void write_checkpoint_file(const std::string& path, std::span<const Record> records,
                           const Communicator& ranks) {
  Outputs outputs(ranks);
  const OutputFile& file = outputs.add_shared(path);
  Writer writer(file, ranks.is_root());
  ranks.together([&] {
    for (const Record& record : records) writer.record(record);
    writer.flush();
  });
  CheckpointHeader header{.crc = writer.crc().total(ranks), .file_size = writer.offset()};
  ranks.together([&] {
    if (ranks.is_root()) file.write_at(0, bytes_of(header));
  });
  outputs.sync();
  outputs.commit();
}

CheckpointHeader read_checkpoint_header(const std::string& path) {
  const InputFile file(path);
  CheckpointHeader header;
  if (file.size() < std::ssize(bytes_of(header))) refuse_damaged(path, "it ends within its header");
  file.read_at(0, bytes_of(header));
  if (header.magic != CheckpointHeader().magic || header.version == 0) {
    refuse_damaged(path, "it does not begin as one");
  }
  if (header.version > checkpoint_version) {
    fail(path,
         "this checkpoint has format {}, and eigenstep {} reads up to {}: it is damaged, or from a later "
         "release. It was left as it is",
         header.version, version(), checkpoint_version);
  }
  if (header.file_size != file.size()) {
    refuse_damaged(path, fmt::format("it has {} bytes and should have {}", file.size(), header.file_size));
  }
  return header;
}

std::vector<RecordPlace> list_records(const std::string& path) {
  const InputFile file(path);
  std::vector<RecordPlace> places;
  for (Reader reader(file, sizeof(CheckpointHeader), file.size()); !reader.at_end();) {
    const auto [name_start, name_length] = reader.next();
    std::string name(name_length, '\0');
    file.read_at(name_start, std::as_writable_bytes(std::span(name)));
    const auto [first, size] = reader.next();
    places.push_back({path, name, first, first + size});
  }
  return places;
}

void read_record(const RecordPlace& place, FunctionRef<void(Archive&)> visit) {
  const InputFile file(place.path);
  Reader reader(file, place.first, place.end);
  visit(reader);
}

}  // namespace eigenstep::io
