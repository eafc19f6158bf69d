#include "io/arrays/npz.hpp"

#include <zlib.h>

#include <algorithm>

#include "io/arrays/npy_header.hpp"
#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"
#include "io/bytes/zip_archive.hpp"
#include "io/module/loader.hpp"

namespace eigenstep::io {
namespace {

/// Reads a member from its start, and keeps the checksum of what it has read.
class MemberStream {
 public:
  MemberStream(const InputFile& file, const ZipMember& member, std::string name)
      : stream_(file, member.offset, member.stored_size, member.compression), name_(std::move(name)) {}

  std::string_view read(Index count) {
    bytes_.resize(count);
    if (stream_.read(std::as_writable_bytes(std::span(bytes_))) < count)
      fail(name_, "is cut short; copy or save the file again");
    checksum_ = crc32_z(checksum_, reinterpret_cast<const Bytef*>(bytes_.data()), bytes_.size());
    return bytes_;
  }

  uLong checksum() const { return checksum_; }

 private:
  ByteStream stream_;
  std::string name_, bytes_;
  uLong checksum_ = 0;
};

/// Nothing for an array of text, records or pickled objects.
std::optional<NpyHeader> read_member_header(const InputFile& file, const ZipMember& member,
                                            const std::string& name) {
  constexpr Index preamble = 12;
  MemberStream stream(file, member, name);
  std::string start(stream.read(preamble));
  start += stream.read(std::max(npy_header_size(start, name), preamble) - preamble);
  constexpr std::string_view key = "'descr': ";
  if (const std::size_t at = start.find(key); at != std::string::npos) {
    const std::string type = start.substr(at + key.size(), 3);
    if (type.find_first_of("[USOVMm") != std::string::npos) return {};
  }
  return parse_npy_header(start, member.size, name);
}

void load_member(const InputFile& file, const ZipMember& member, const NpyHeader& header,
                 const std::string& name, Complex* out) {
  constexpr Index piece = Index{1} << 14;
  MemberStream stream(file, member, name);
  stream.read(header.data_offset);
  for (Index done = 0; done < header.elements; done += piece) {
    const std::string_view bytes = stream.read(std::min(piece, header.elements - done) * header.type.bytes);
    decode(header.type, std::as_bytes(std::span(bytes)), out + done);
  }
  if (stream.checksum() != member.checksum)
    fail(name, "is damaged: its checksum differs; copy or save the file again");
}

}  // namespace

std::vector<StoredArray> list_npz(const std::string& path) {
  const auto file = std::make_shared<const InputFile>(path);
  const std::map<std::string, ZipMember> members = list_zip_members(*file);
  if (std::ssize(members) > limits::variables)
    fail(path, "holds more than the limit of {} variables", limits::variables);
  std::vector<StoredArray> arrays;
  for (const auto& [member_name, member] : members) {
    constexpr std::string_view extension = ".npy";
    if (!member_name.ends_with(extension)) continue;
    const std::string variable = member_name.substr(0, member_name.size() - extension.size());
    const std::string name = fmt::format("{}, variable {}", path, printable(variable));
    const std::optional<NpyHeader> header = read_member_header(*file, member, name);
    if (!header || header->lengths.empty()) continue;
    const auto load = [file, place = member, header = *header, name](Complex* out) {
      load_member(*file, place, header, name, out);
    };
    arrays.push_back(
        from_variable(path, {variable, header->lengths, header->type, load}, header->fortran_order));
  }
  return arrays;
}

}  // namespace eigenstep::io
