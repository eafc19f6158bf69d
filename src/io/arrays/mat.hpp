// MATLAB files.
#pragma once

#include <eigenstep/io.hpp>

#include "io/arrays/stored_array.hpp"
#include "io/bytes/output_file.hpp"

namespace eigenstep::io {

/// The arrays of numbers, also those inside structs, which are called as in MATLAB: scan.kspace.
std::vector<Variable> list_mat_variables(const InputFile& file);
/// Those that are not sparse.
std::vector<StoredArray> list_mat(const std::string& path);

/// One array of singles in version 5, without its axes of length 1.
void write_mat(OutputFile& file, const ArraySource& array, const WriteOptions& options);

}  // namespace eigenstep::io
