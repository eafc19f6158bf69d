// Which voxels a Cartesian mask folds onto one another.
#pragma once

#include <complex>
#include <optional>
#include <vector>

#include "fourier/transfer_function.hpp"

namespace eigenstep {

/// The offsets at which the mask's point spread function is not 0 generate a group, and the voxels of each of
/// its cosets make a system of their own: R voxels for regular sampling, and a column for any choice of
/// lines.
struct Aliasing {
  /// From a coset's first voxel to each of its voxels, modulo the extent.
  std::vector<Extent> offsets;
  /// Fᴴ P F between any coset's voxels, by rows.
  std::vector<std::complex<double>> coupling;

  /// That of full sampling.
  static Aliasing none() { return {{Extent{}}, {1.0}}; }

  /// Nothing if more than `most` voxels fold together. `mask` is as Encoding::multiplier gives it.
  template <class Real>
  static std::optional<Aliasing> of(const TransferFunction<Real>& mask, Index most);

  /// The index of each coset's first voxel.
  std::vector<Index> first_voxels(const Extent& extent) const;
  /// The index of a coset's voxel.
  Index voxel(const Extent& extent, Index first_voxel, Index member) const;
};

}  // namespace eigenstep
