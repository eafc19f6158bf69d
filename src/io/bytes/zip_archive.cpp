#include "io/bytes/zip_archive.hpp"

#include <algorithm>

#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

constexpr std::string_view member_mark = "PK\3\4", listing_mark = "PK\1\2", end_mark = "PK\5\6",
                           long_end_mark = "PK\6\6", long_end_locator_mark = "PK\6\7";
/// A 32-bit field with this value is given again in 64 bits.
constexpr Index see_long_form = 0xffffffff;

[[noreturn]] void damaged(const InputFile& file) {
  fail(file.path(), "is not a whole ZIP archive, as a .npz file is; copy or save it again");
}

/// Bytes of the archive that hold little-endian fields.
class ZipRecord {
 public:
  ZipRecord(const InputFile& file, Index offset, Index size) : file_(file) {
    if (offset < 0 || size > limits::header_bytes || size > file.size() - offset) damaged(file);
    bytes_.resize(size);
    file.read_at(offset, std::as_writable_bytes(std::span(bytes_)));
  }

  std::string_view all() const { return bytes_; }

  std::string_view text(Index at, Index size) const {
    if (at + size > std::ssize(bytes_)) damaged(file_);
    return all().substr(at, size);
  }

  void expect(Index at, std::string_view mark) const {
    if (text(at, 4) != mark) damaged(file_);
  }

  Index number(Index at, Index size) const {
    const std::string_view field = text(at, size);
    std::uint64_t value = 0;
    for (Index i = size; i-- > 0;) value = value << 8 | static_cast<unsigned char>(field[i]);
    if (value >> 60 != 0) damaged(file_);
    return static_cast<Index>(value);
  }

 private:
  const InputFile& file_;
  std::string bytes_;
};

/// The central directory. The record that locates it ends the file, but for a comment.
ZipRecord read_listing(const InputFile& file) {
  constexpr Index locator_size = 20, end_size = 22, longest_comment = 0xffff;
  const Index tail_size = std::min(file.size(), locator_size + end_size + longest_comment);
  const ZipRecord tail(file, file.size() - tail_size, tail_size);
  const auto end = static_cast<Index>(tail.all().rfind(end_mark));
  if (end < 0) damaged(file);
  if (end < locator_size || tail.text(end - locator_size, 4) != long_end_locator_mark) {
    return {file, tail.number(end + 16, 4), tail.number(end + 12, 4)};
  }
  const ZipRecord long_end(file, tail.number(end - locator_size + 8, 8), 56);
  long_end.expect(0, long_end_mark);
  return {file, long_end.number(48, 8), long_end.number(40, 8)};
}

void read_long_fields(const ZipRecord& listing, Index at, Index end, ZipMember& member) {
  constexpr Index long_fields_tag = 1;
  while (at < end && listing.number(at, 2) != long_fields_tag) at += 4 + listing.number(at + 2, 2);
  if (at >= end) return;
  at += 4;
  for (Index* field : {&member.size, &member.stored_size, &member.offset}) {
    if (*field == see_long_form) *field = listing.number(std::exchange(at, at + 8), 8);
  }
}

}  // namespace

bool is_zip(std::string_view start) { return start.starts_with(member_mark) || start.starts_with(end_mark); }

std::map<std::string, ZipMember> list_zip_members(const InputFile& file) {
  const ZipRecord listing = read_listing(file);
  std::map<std::string, ZipMember> members;
  for (Index at = 0; at < std::ssize(listing.all());) {
    listing.expect(at, listing_mark);
    const std::string name(listing.text(at + 46, listing.number(at + 28, 2)));
    const Index method = listing.number(at + 10, 2);
    const bool is_encrypted = (listing.number(at + 8, 2) & 1) != 0;
    if (is_encrypted || (method != 0 && method != 8)) {
      fail(file.path(), "its member {} is encrypted, or compressed other than by deflate", printable(name));
    }
    ZipMember member{.offset = listing.number(at + 42, 4),
                     .stored_size = listing.number(at + 20, 4),
                     .size = listing.number(at + 24, 4),
                     .compression = method == 0 ? Compression::none : Compression::deflate,
                     .checksum = static_cast<std::uint32_t>(listing.number(at + 16, 4))};
    const Index extras = at + 46 + std::ssize(name), extras_end = extras + listing.number(at + 30, 2);
    read_long_fields(listing, extras, extras_end, member);
    at = extras_end + listing.number(at + 32, 2);

    const ZipRecord header(file, member.offset, 30);
    header.expect(0, member_mark);
    member.offset += 30 + header.number(26, 2) + header.number(28, 2);
    // Deflate cannot shrink anything more than 1032 times, which bounds what a false size can make us
    // allocate.
    const Index most_growth = method == 0 ? 1 : 1032;
    if (member.stored_size > file.size() - member.offset || member.size / most_growth > member.stored_size) {
      damaged(file);
    }
    members[name] = member;
  }
  return members;
}

}  // namespace eigenstep::io
