#pragma once

#include "mri/maps/panel_matrix.hpp"

namespace eigenstep {

/// Where entry (i, j), i ≥ j, lies in a lower triangle that is stored row by row.
constexpr Index triangle_index(Index i, Index j) { return i * (i + 1) / 2 + j; }

/// The two largest eigenpairs of 16 Hermitian matrices, one in each lane, whose eigenvalues lie in [0, 1].
/// `vectors` gets 2 · order rows: the first unit vector, then the second. `scratch` has as many.
/// `values` gets λ₁ + iλ₂.
void top_eigenpairs(const PanelRow* lower_triangles, Index order, PanelRow* vectors, PanelRow* scratch,
                    PanelRow* values);

}  // namespace eigenstep
