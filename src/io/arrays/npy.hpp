// NumPy's .npy files.
#pragma once

#include <eigenstep/io.hpp>

#include "io/arrays/stored_array.hpp"
#include "io/bytes/output_file.hpp"

namespace eigenstep::io {

StoredArray open_npy(const std::string& path);

/// Axes of length 1 are left out.
void write_npy(OutputFile& file, const ArraySource& array, const WriteOptions& options);

}  // namespace eigenstep::io
