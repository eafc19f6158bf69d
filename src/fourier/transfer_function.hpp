#pragma once

#include <eigenstep/array.hpp>

#include <algorithm>

namespace eigenstep {

/// The real weights W of the operator Fᴴ W F, where F is the unitary DFT on `grid`. The first axis varies
/// fastest, and frequency k lies at index k modulo the length: they are not centred.
/// An image that is smaller than the grid is padded with zeros before, and cropped after.
template <class Real>
struct TransferFunction {
  explicit TransferFunction(const Extent& lengths) : grid(lengths), values(grid[0] * grid[1] * grid[2]) {}
  /// Where the ranks share a volume by slabs, each holds an even share of the planes.
  TransferFunction(const Extent& lengths, Index own_values) : grid(lengths), values(own_values) {}

  /// A copy in any precision.
  template <class Other>
  TransferFunction<Other> as() const {
    TransferFunction<Other> copy(grid, values.size());
    std::copy(values.begin(), values.end(), copy.values.begin());
    return copy;
  }

  Extent grid;
  Buffer<Real> values;
};

/// `grid`, with each length that has no quick transform replaced by one of about twice the image's that has.
Extent quick_grid(Extent grid, const Extent& image);

/// The same operator on images of extent `image`, but on the quick grid.
/// Fᴴ W F is a convolution, and any grid of at least twice the image's length can hold one.
template <class Real>
TransferFunction<Real> with_quick_lengths(TransferFunction<Real> transfer, const Extent& image);

}  // namespace eigenstep
