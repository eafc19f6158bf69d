#pragma once

namespace eigenstep {

/// What a gradient step's length is made from. With a preconditioner the direction is z = M r, and otherwise
/// r.
struct GradientMoments {
  /// ⟨r, z⟩ and ⟨z, A z⟩.
  double rho = 0;
  double curvature = 0;
  /// Once the step is taken: its length, and ⟨A z, z_next⟩.
  double alpha = 0;
  double coupling = 0;

  /// The length that minimises f along z.
  double cauchy_step() const { return rho / curvature; }
};

}  // namespace eigenstep
