// Sparse matrices and vectors in files. Every rank must make each call. A file's contents tell its format,
// and "system.mat:K" names a variable of a MAT file. Failures throw Error with the file, the line or offset,
// and the cause. docs/matrix-files.md describes the formats.
#pragma once

#include <eigenstep/buffer.hpp>
#include <eigenstep/sparse.hpp>

#include <string>

namespace eigenstep {

/// Matrix Market, Harwell–Boeing, Rutherford–Boeing, PETSc binary or lines of `i j value`, any of which may
/// be gzipped; a MAT file, SciPy's .npz, or a dense .npy. A real `Scalar` refuses a complex file.
template <class Scalar>
SparseMatrix<Scalar> read_matrix(const std::string& path, const Communicator& ranks = {});

/// This rank's part of a vector of `space`, as reals. Any file of one row or column serves, and so do bare
/// numbers and CSV.
Buffer<double> read_vector(const std::string& path, const Space& space);

/// Writes every digit, as .mtx, .txt, .csv, any of those with .gz, or .npy. The file appears whole or not at
/// all.
void write_vector(const std::string& path, const Space& space, std::span<const double> part);

}  // namespace eigenstep
