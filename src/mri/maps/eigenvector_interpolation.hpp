// Interpolation of eigenvectors, 16 voxels at a time.
//
// An eigenvector has no phase of its own, and no rule for choosing one is smooth everywhere. So the four
// nodes of each cubic are first turned to agree with one another, and the phase is chosen only at the end,
// voxel by voxel. With two sets the eigenvectors even trade places where their eigenvalues meet. What is
// smooth is F Fᴴ, for F = (λ₁v₁, λ₂v₂), so there a 2 x 2 unitary matrix turns each F, and the vectors are
// recovered from the result.
#pragma once

#include <array>

#include "mri/maps/panel_matrix.hpp"

namespace eigenstep {

/// A node is the rows of a panel: F, a set after the other, and then the eigenvalues as λ₁ + iλ₂.
struct NodeLayout {
  Index coils = 0;
  Index sets = 0;

  Index channels() const { return coils * sets; }
  Index rows() const { return channels() + 1; }
};

/// The four nodes of a cubic, which is evaluated between the second and the third.
inline constexpr int taps = 4;
using CubicNodes = std::array<const PanelRow*, taps>;

/// The weight of each node, in each lane.
struct alignas(64) CubicWeights {
  float of[taps][lanes];
};

/// The same nodes, each turned to lie as near to its inner neighbour as it can. `storage` holds four nodes.
CubicNodes align(const CubicNodes& nodes, NodeLayout layout, PanelRow* storage);

/// The weighted sum of aligned nodes.
void blend(const CubicNodes& nodes, const CubicWeights& weights, NodeLayout layout, PanelRow* out);

/// Turns an interpolated node, which it overwrites, into maps: of unit norm, with a real and positive
/// projection on `principal_coil`, and zero where the eigenvalue is below `crop`. Each channel gets 16 values
/// in `out`, `stride` apart.
void finish_maps(PanelRow* node, NodeLayout layout, const Complex* principal_coil, float crop, Complex* out,
                 Index stride);

}  // namespace eigenstep
