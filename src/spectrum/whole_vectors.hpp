// The eigensolvers that libraries provide, which know no distributed vectors. Every rank runs them alike on
// whole vectors, and computes only its own part of each product.
#pragma once

#include <eigenstep/operator.hpp>

#include <optional>
#include <vector>

#include "spectrum/tridiagonal.hpp"

namespace eigenstep {

struct DenseSpectrum {
  /// Ascending.
  std::vector<double> values;
  /// If asked for, this rank's part of each value's unit vector.
  std::vector<std::vector<double>> vectors;
};

/// Of A as a real matrix, so each eigenvalue of a complex one comes twice.
DenseSpectrum dense_spectrum(const Operator<double>& A, bool with_vectors);

/// The vectors that Spectra keeps between restarts.
inline constexpr Index spectra_basis_size = 32;

/// Improves `vector` until ‖A v − θ v‖ ≤ `residual` for the eigenvalue at `end`, and returns whether about
/// `max_steps` products sufficed. `norm` is near ‖A‖, which must be of the order of 1 because Spectra's
/// thresholds are absolute.
bool refine_with_spectra(const Operator<double>& A, double norm, End end, double residual, Index max_steps,
                         std::span<double> vector);

}  // namespace eigenstep
