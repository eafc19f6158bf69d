// Complex numbers that are stored as reals, with their two parts along an axis, as torch.view_as_real has
// them.
#pragma once

#include "io/arrays/stored_array.hpp"

namespace eigenstep::io {

/// The complex array that `stored` stands for, if it is real, has at least three axes, and the last of them
/// or else the first has length 2. No element is read yet.
std::optional<StoredArray> join_complex_parts(const StoredArray& stored);

}  // namespace eigenstep::io
