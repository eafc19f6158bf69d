// NumPy's .npz files, from savez and savez_compressed.
#pragma once

#include "io/arrays/stored_array.hpp"

namespace eigenstep::io {

/// The arrays of numbers. Each is loaded whole, and held to its checksum, when it is opened.
std::vector<StoredArray> list_npz(const std::string& path);

/// Whether the file is a sparse matrix from scipy.sparse.save_npz. One that cannot be read counts as such,
/// and is left to that reader to explain.
bool is_sparse_npz(const std::string& path);

}  // namespace eigenstep::io
