// The header of NumPy's .npy format, versions 1 to 3.
#pragma once

#include <string>
#include <vector>

#include "io/bytes/numbers.hpp"

namespace eigenstep::io {

struct NpyHeader {
  NumberType type;
  bool fortran_order = false;
  /// Empty for a scalar.
  std::vector<Index> lengths;
  /// The product of the lengths, at most limits::elements.
  Index elements = 1;
  Index data_offset = 0;
};

/// Parses the header of the file `name`, which has `file_size` bytes and begins with `start`. That must hold
/// the whole header. Throws Error unless the file has room for all the elements.
NpyHeader parse_npy_header(std::string_view start, Index file_size, std::string_view name);

/// The bytes of the whole header, judged from the file's first 12.
Index npy_header_size(std::string_view start, std::string_view name);

/// The bytes that come before the elements.
std::string format_npy_header(NumberType type, std::span<const Index> lengths, bool fortran_order);

}  // namespace eigenstep::io
