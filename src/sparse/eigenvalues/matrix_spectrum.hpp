// Spectra of a matrix whose kind is known only at run time. Every rank must make each call.
#pragma once

#include <eigenstep/spectrum.hpp>

#include <atomic>

#include "sparse/matrix/any_matrix.hpp"

namespace eigenstep {

/// As sparse_spectrum. `mass` and `cancel` may be null. A matrix that is only nearly Hermitian stands for its
/// Hermitian part.
Spectrum matrix_spectrum(AnyMatrix& matrix, AnyMatrix* mass, const SpectrumOptions& options,
                         const std::atomic<bool>* cancel = nullptr);

/// Of AᴴA. Where A is cheap to factor, the small end is as accurate as A's own condition number allows.
Spectrum normal_spectrum(AnyMatrix& matrix, const SpectrumOptions& options);

}  // namespace eigenstep
