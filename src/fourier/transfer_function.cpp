#include "fourier/transfer_function.hpp"

#include <algorithm>

#include "fourier/fft.hpp"
#include "fourier/lane_fft.hpp"

namespace eigenstep {
namespace {

/// Moves the convolution's kernel, of which the image meets only the offsets below `reach`, to a longer
/// period.
template <class Real>
TransferFunction<Real> lengthen(const TransferFunction<Real>& from, int axis, Index reach, Index length) {
  const Index old_length = from.grid[axis];
  Extent grid = from.grid;
  grid[axis] = length;
  TransferFunction<Real> to(grid);

  const Fft<double> to_kernel(old_length, 1, Direction::inverse), to_weights(length, 1, Direction::forward);
  Buffer<std::complex<double>> old_weights(old_length), old_kernel(old_length), kernel(length),
      weights(length);
  const Index stride = axis == 0 ? 1 : axis == 1 ? grid[0] : grid[0] * grid[1];
  for (Index line = 0; line < to.values.size() / length; ++line) {
    const auto start = [&](Index count) { return line / stride * stride * count + line % stride; };
    for (Index k = 0; k < old_length; ++k) old_weights[k] = from.values[start(old_length) + k * stride];
    to_kernel(old_weights.data(), old_kernel.data());
    for (Index offset = 1 - reach; offset < reach; ++offset) {
      kernel[(offset + length) % length] = old_kernel[(offset + old_length) % old_length];
    }
    to_weights(kernel.data(), weights.data());
    for (Index k = 0; k < length; ++k) {
      to.values[start(length) + k * stride] =
          static_cast<Real>(weights[k].real() / static_cast<double>(old_length));
    }
  }
  return to;
}

}  // namespace

Extent quick_grid(Extent grid, const Extent& image) {
  for (int axis = 0; axis < 3; ++axis) {
    if (has_quick_transform(grid[axis])) continue;
    grid[axis] = 2 * image[axis] - 1;
    while (!has_small_factors(grid[axis])) ++grid[axis];
  }
  return grid;
}

template <class Real>
TransferFunction<Real> with_quick_lengths(TransferFunction<Real> transfer, const Extent& image) {
  const Extent grid = quick_grid(transfer.grid, image);
  for (int axis = 0; axis < 3; ++axis) {
    if (grid[axis] != transfer.grid[axis]) transfer = lengthen(transfer, axis, image[axis], grid[axis]);
  }
  return transfer;
}

template TransferFunction<float> with_quick_lengths(TransferFunction<float>, const Extent&);
template TransferFunction<double> with_quick_lengths(TransferFunction<double>, const Extent&);

}  // namespace eigenstep
