// ESPIRiT on a coarse grid. The sensitivities at a point x are the eigenvector, with eigenvalue 1, of a small
// matrix G(x). They are smooth, so a few dozen points an axis are enough to interpolate from.
#pragma once

#include <vector>

#include "mri/maps/panel_matrix.hpp"
#include "mri/maps/revision.hpp"

namespace eigenstep {

/// The two leading eigenpairs of G at each node. Node m of M on an axis lies (m - ⌊M/2⌋) / M fields of view
/// from the centre.
struct CoarseMaps {
  /// A matrix for each node of the third axis, with a column for each node of the first two. Its rows are the
  /// first eigenvector, the second, and λ₁ + iλ₂. Each vector has an arbitrary phase.
  std::vector<PanelMatrix> planes;
  Extent nodes;
  /// The combination of coils that carries the most signal. Phases are measured against it.
  std::vector<Complex> principal_coil;
  /// Σ y yᴴ over the calibration data, coils x coils.
  std::vector<std::complex<double>> covariance;

  Index coils() const { return std::ssize(principal_coil); }

  /// The share of the nodes at which λ₂ passes `level`.
  double share_with_second_value_above(double level) const;
};

/// The nodes that serve an image of `grid`.
Extent coarse_nodes(const Extent& grid);

/// `calibration` is a fully sampled block x coils, and not all zeros. In it and in `grid`, axes of length 1
/// come last. Within the object, the first eigenvalue is raised to 1 wherever it is below `crop`.
CoarseMaps espirit(const Array& calibration, const Extent& grid, double threshold, double crop,
                   Revision revision);

/// Gives all slices the principal coil of their joint data, so that the phase is as smooth across slices as
/// the coils are.
void share_phase_reference(std::span<CoarseMaps> slices);

}  // namespace eigenstep
