// One file of a checkpoint: a header and named records. docs/checkpoints.md gives the layout.
#pragma once

#include <eigenstep/archive.hpp>

#include <functional>
#include <string>

namespace eigenstep::io {

/// Raise it with any change to the layout, or to what some `archive` visits, and keep reading the old ones.
inline constexpr std::uint32_t checkpoint_version = 2;

struct CheckpointHeader {
  std::array<char, 8> magic{'\x89', 'E', 'S', 'T', 'E', 'P', '\r', '\n'};
  std::uint32_t version = checkpoint_version;
  /// Of all that follows the header.
  std::uint32_t crc = 0;
  Index file_size = 0;
};

struct Record {
  std::string name;
  std::function<void(Archive&)> visit;
};

/// Replaces `path` once the new file is whole and on the disk. Every rank calls it and writes its own part of
/// each vector. A failure is an Error on every rank, and leaves the old file.
void write_checkpoint_file(const std::string& path, std::span<const Record> records,
                           const Communicator& ranks);

/// Throws Error unless the header is sound, its version is known and the file has its full length.
CheckpointHeader read_checkpoint_header(const std::string& path);

struct RecordPlace {
  std::string path, name;
  Index first = 0, end = 0;
};

std::vector<RecordPlace> list_records(const std::string& path);

/// Visits a record, or its first fields. Each rank reads only its own part of a vector.
void read_record(const RecordPlace& place, FunctionRef<void(Archive&)> visit);

/// Throws the Error for a file that cannot be trusted.
[[noreturn]] void refuse_damaged(const std::string& path, std::string_view cause);

}  // namespace eigenstep::io
