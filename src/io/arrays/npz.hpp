// NumPy's .npz files, from savez and savez_compressed.
#pragma once

#include "io/arrays/stored_array.hpp"

namespace eigenstep::io {

/// The arrays of numbers. Each is loaded whole, and held to its checksum, when it is opened.
std::vector<StoredArray> list_npz(const std::string& path);

}  // namespace eigenstep::io
