// As much of the ZIP format as numpy.savez writes: stored and deflated members, with 64-bit sizes.
#pragma once

#include <cstdint>
#include <map>

#include "io/bytes/byte_stream.hpp"

namespace eigenstep::io {

struct ZipMember {
  /// Where its bytes lie in the archive.
  Index offset = 0;
  Index stored_size = 0;
  /// Once inflated.
  Index size = 0;
  Compression compression = Compression::none;
  std::uint32_t checksum = 0;
};

bool is_zip(std::string_view start);

/// By name.
std::map<std::string, ZipMember> list_zip_members(const InputFile& file);

}  // namespace eigenstep::io
