// One level of undecimated Haar shrinkage on one plane, a row at a time so that its bands stay in cache.
//
// At spacing h, a band is a sum or a difference of values h apart along each axis, over 2 an axis. The bands
// form a tight frame. Of a coefficient d, with E for the mean of d² over its band's 3 x 3 neighbours at
// spacing h in the plane, weighted (1, 2, 1) along both axes, shrinkage removes d / (1 + (E / t²)^¾).
// For complex values, each part is shrunk by its own E plus an eighth of the other part's.
// The power takes log₂ and 2^ as linear between powers of two, which costs two integer operations.
#pragma once

#include <eigenstep/types.hpp>

namespace eigenstep {

/// Planes are padded on all sides, so the kernels know no edge, and leave rubbish in the padding. They read
/// up to `shift` reals before and after a plane.
template <class Real>
struct HaarPlane {
  /// The reals in a row, which is a multiple of 16.
  Index width;
  /// The spacing in rows, and in reals along a row.
  Index spacing, shift;
  const Real* plane;
  /// In a volume, the plane `spacing` further on. Otherwise null.
  const Real* next_plane;
};

template <class Real>
struct HaarShrinkage {
  HaarPlane<Real> in;
  /// Whether the bands are those of the two planes' difference, and not of their sum.
  bool is_difference;
  double threshold;
  /// What the coarser levels remove from the band of sums alone.
  const Real* removed_from_means;
  Index first_row, end_row;
  /// Holds haar_scratch_rows(spacing) rows.
  Real* scratch;
};

constexpr Index haar_scratch_rows(Index spacing) { return 8 * (2 * spacing + 1) + spacing + 10; }

/// The band of sums, on the first `rows` rows.
void haar_means(const HaarPlane<float>& in, Index rows, float* means);
void haar_means(const HaarPlane<double>& in, Index rows, double* means);

/// Transforms back, within the plane, what shrinkage removes. In a volume, that of the sum plus that of the
/// difference belongs to `plane`, and the first less the second to `next_plane`.
void haar_removed(const HaarShrinkage<float>& shrinkage, float* removed);
void haar_removed(const HaarShrinkage<double>& shrinkage, double* removed);

}  // namespace eigenstep
