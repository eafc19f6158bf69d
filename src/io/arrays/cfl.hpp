// BART's pair of files: NAME.hdr gives the dimensions, and NAME.cfl holds pairs of floats, first axis
// fastest.
#pragma once

#include "io/arrays/stored_array.hpp"
#include "io/bytes/output_file.hpp"

namespace eigenstep::io {

/// NAME, from NAME, NAME.cfl or NAME.hdr.
std::string cfl_stem(const std::string& path);

/// NAME.cfl, unless the header names another file under "# Data".
std::string cfl_data_path(const std::string& path);

std::vector<Index> parse_cfl_header(std::string_view text, std::string_view name);

StoredArray open_cfl(const std::string& path);

void add_cfl(Outputs& outputs, const std::string& path, const ArraySource& array);

}  // namespace eigenstep::io
