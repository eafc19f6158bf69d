// Sparse matrices and vectors in files. Every rank must make each call, and none ever holds the whole of
// either. A file's contents tell its format. Failures throw Error with the file, the line and the cause.
#pragma once

#include <eigenstep/buffer.hpp>
#include <eigenstep/sparse.hpp>

#include <string>

namespace eigenstep {

/// Matrix Market, which may be gzipped, SciPy's .npz, or a dense .npy. A real `Scalar` refuses a complex
/// file.
template <class Scalar>
SparseMatrix<Scalar> read_matrix(const std::string& path, const Communicator& ranks = {});

/// This rank's part of a vector of `space`, as reals. Any file of one row or column serves, and so do bare
/// numbers.
Buffer<double> read_vector(const std::string& path, const Space& space);

/// Writes every digit, as .mtx, .txt, either of those with .gz, or .npy. The file appears whole or not at
/// all.
void write_vector(const std::string& path, const Space& space, std::span<const double> part);

}  // namespace eigenstep
