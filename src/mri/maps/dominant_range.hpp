// A small subspace that holds a matrix's large eigenvalues, by block Lanczos with full reorthogonalisation
// (Golub and Underwood, 1977).
#pragma once

#include <optional>

#include "mri/maps/panel_matrix.hpp"

namespace eigenstep {

struct DominantRange {
  /// Qᴴ, where the columns of Q are orthonormal, and Qᴴ C Q.
  PanelMatrix basis, reduced;

  /// Q X Qᴴ, for a Hermitian X.
  PanelMatrix expand(const PanelMatrix& x) const;
};

/// For C Hermitian and not negative. The subspace holds the eigenvectors whose values pass `threshold` times
/// the largest, the weakest of them to about 1 %. There is none if it would not be much smaller than the
/// whole.
std::optional<DominantRange> dominant_range(const PanelMatrix& c, double threshold);

}  // namespace eigenstep
