// What follows from a trajectory alone: the density of its samples, and the weights that make Aᴴ A a product
// in k-space.
#pragma once

#include <span>

#include "fourier/gridding.hpp"

namespace eigenstep {

/// The real W with Aᴴ D A = crop Fᴴ W F pad, where A is `gridding`'s transform of `trajectory`, D is the
/// diagonal `density` (or I if that is empty), and F is the unitary DFT on `padded`. Each padded length is at
/// least 2N - 1. W is centred as k-space is, first axis fastest, and may be negative in places.
Buffer<float> toeplitz_weights(const Gridding& gridding, std::span<const Complex> trajectory,
                               const Extent& padded, std::span<const float> density = {});

/// The share of k-space that each sample stands for, in cells, so 1 for every sample of a full Cartesian
/// scan.
Buffer<float> density_weights(const Gridding& gridding);

}  // namespace eigenstep
