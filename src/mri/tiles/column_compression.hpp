// Geometric coil compression of a strip's maps. AᴴA does not change when a unitary matrix mixes the coils,
// and each column of a strip may have its own. Along one column the maps are close to a subspace of few
// dimensions, however many coils there are, so most of the mixed maps can be left out.
#pragma once

#include <eigenstep/buffer.hpp>

#include <algorithm>

#include "fourier/pack.hpp"

namespace eigenstep {

template <class Real>
struct ColumnCompression {
  /// The subspace is found from this many sums of the voxels, with random signs.
  static constexpr Index sketches = 32;

  /// A coil's maps are `packs_each` packs.
  ColumnCompression(Index coil_count, Index packs_each)
      : coils(coil_count),
        packs(packs_each),
        most(std::min(3 * coils / 4, 3 * sketches / 4)),
        sketch(sketches * coils),
        basis((most + 1) * coils),
        maps(most * packs) {}

  Index coils, packs, most;
  /// Rows of `coils` packs.
  Buffer<Pack<Real>> sketch, basis;
  /// The virtual coils' maps, one after another.
  Buffer<Pack<Real>> maps;
};

/// What compression may take from Σ_coils |S|².
struct AllowedLoss {
  /// Of the sum over the strip, as far as the sketch can tell.
  double share;
  /// At any voxel.
  double largest;
};

/// Compresses `maps`, in which each coil follows the last. Returns the count of virtual coils, or 0 if more
/// than `most` would be needed.
template <class Real>
Index compress_columns(const Pack<Real>* maps, AllowedLoss loss, ColumnCompression<Real>& out);

}  // namespace eigenstep
