// Eigenvalues of a stored Hermitian matrix, as `eigenstep spectrum` finds them. The entries allow a
// preconditioner for the end near zero, where Lanczos is slow, and a factorisation for `nearest`.
#pragma once

#include <eigenstep/sparse.hpp>
#include <eigenstep/spectrum.hpp>

namespace eigenstep {

/// Of A x = λ x, for double and std::complex<double>. Every rank must call it. The bits are the same on any
/// number of threads and ranks.
template <class Scalar>
Spectrum sparse_spectrum(const SparseMatrix<Scalar>& A, const SpectrumOptions& options = {});

/// Of A x = λ M x, with a Hermitian positive definite `mass`. The vectors are orthonormal in its inner
/// product.
template <class Scalar>
Spectrum sparse_spectrum(const SparseMatrix<Scalar>& A, const SparseMatrix<Scalar>& mass,
                         const SpectrumOptions& options = {});

}  // namespace eigenstep
