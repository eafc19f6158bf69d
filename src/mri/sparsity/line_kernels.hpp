// Between a line of voxels and the packs of a tile. Each sixteen voxels are a pack, `stride` packs after the
// last. Voxels are pairs of reals.
#pragma once

#include "fourier/pack.hpp"

namespace eigenstep {

template <class Real>
struct PackedLine {
  Pack<Real>* packs;
  Index stride, voxels;
};

/// The factors in v = of_x · x + of_product · ū w + of_b · b, where w is in packs. v is 0 where u is.
template <class Real>
struct Combination {
  Real of_x, of_product, of_b;
};

/// packs = u x.
void pack_line(const float* x, const float* u, const PackedLine<float>& line);
void pack_line(const double* x, const double* u, const PackedLine<double>& line);

void combine_line(const PackedLine<float>& w, Combination<float> factors, const float* x, const float* u,
                  const float* b, float* v);
void combine_line(const PackedLine<double>& w, Combination<double> factors, const double* x, const double* u,
                  const double* b, double* v);

}  // namespace eigenstep
