// The formats of arrays and scans, and the choice among them by a file's name.
#pragma once

#include <eigenstep/io.hpp>

#include "io/arrays/stored_array.hpp"
#include "io/bytes/output_file.hpp"
#include "io/scanners/raw_file.hpp"

namespace eigenstep::io {

/// A row of the table in array_formats.cpp. A function is null if the format cannot do that.
struct ArrayFormat {
  /// As `eigenstep info` prints it.
  std::string_view name;
  /// The first is the one that messages suggest.
  std::vector<std::string_view> extensions;
  /// Every array of numbers in a file. None of their elements is read yet.
  std::vector<StoredArray> (*list)(const std::string& path);
  void (*write)(Outputs& outputs, const std::string& path, const ArraySource& array,
                const WriteOptions& options);
  /// Nothing if this file holds no raw data.
  std::optional<RawFile> (*open_raw)(const std::string& path);
  /// Throws Error if an output must not replace this file.
  void (*protect)(const std::string& path);
};

/// Each throws Error if no format that we read, or write, has the file's extension.
const ArrayFormat& input_format(const std::string& path);
const ArrayFormat& output_format(const std::string& path);

/// The files that the name of an array stands for: two for a .cfl pair, and otherwise itself.
std::vector<std::string> array_file_names(const std::string& path);

}  // namespace eigenstep::io
