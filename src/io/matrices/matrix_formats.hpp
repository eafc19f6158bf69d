// The choice of a matrix's or a vector's format by the contents of its file.
#pragma once

#include "io/matrices/matrix_format.hpp"

namespace eigenstep::io {

/// `name` without the variable that may follow a MAT file's name, as in system.mat:Problem.A.
std::string file_of(const std::string& name);

/// Whether the file is a matrix, as opposed to a scan, a table of vectors or anything unknown. Throws Error
/// if it cannot be opened or listed. It does not communicate.
bool holds_a_matrix(const std::string& path);

/// Every rank must call this.
MatrixContents read_contents(const std::string& name, Wanted wanted, const Communicator& ranks);

}  // namespace eigenstep::io
