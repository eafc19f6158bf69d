#include "mri/noise/aliasing.hpp"

#include <algorithm>

#include "core/box.hpp"
#include "fourier/fft.hpp"

namespace eigenstep {
namespace {

using Spread = Buffer<std::complex<double>>;

/// a + sign · b, modulo the extent.
Extent shifted(const Extent& a, Index sign, const Extent& b, const Extent& extent) {
  Extent sum{};
  for (int axis = 0; axis < 3; ++axis) sum[axis] = (a[axis] + sign * b[axis] + extent[axis]) % extent[axis];
  return sum;
}

/// The first column of Fᴴ P F. It is in double precision, since its error returns times 1 / λ².
template <class Real>
Spread point_spread(const TransferFunction<Real>& mask) {
  const Index size = mask.values.size();
  Spread spread(size), transformed(size);
  for (Index i = 0; i < size; ++i) spread[i] = mask.values[i] / static_cast<double>(size);
  // Each pass transforms the fastest axis and makes it the slowest.
  for (const Index length : mask.grid) {
    if (length == 1) continue;
    const Index lines = size / length;
    Fft<double>(length, lines, Direction::inverse)(spread.data(), transformed.data());
    for (Index i = 0; i < size; ++i) spread[i % length * lines + i / length] = transformed[i];
  }
  return spread;
}

}  // namespace

template <class Real>
std::optional<Aliasing> Aliasing::of(const TransferFunction<Real>& mask, Index most) {
  const Box grid{.extent = mask.grid};
  const Spread spread = point_spread(mask);
  std::vector<Extent> group{Extent{}};
  std::vector<bool> is_member(grid.size());
  is_member[0] = true;
  for (Index i = 0; i < grid.size(); ++i) {
    if (std::abs(spread[i]) <= 1e-12 * spread[0].real()) continue;
    // Adds the group so far, moved by each multiple of this offset, until it comes round.
    const Index before = std::ssize(group);
    for (Extent move = grid.point(i); !is_member[grid.offset(move)];
         move = shifted(move, 1, grid.point(i), grid.extent)) {
      if (std::ssize(group) + before > most) return std::nullopt;
      for (Index member = 0; member < before; ++member) {
        group.push_back(shifted(group[member], 1, move, grid.extent));
        is_member[grid.offset(group.back())] = true;
      }
    }
  }

  Aliasing aliasing{.offsets = group};
  for (const Extent& row : group) {
    for (const Extent& column : group) {
      aliasing.coupling.push_back(spread[grid.offset(shifted(row, -1, column, grid.extent))]);
    }
  }
  return aliasing;
}

template std::optional<Aliasing> Aliasing::of(const TransferFunction<float>&, Index);
template std::optional<Aliasing> Aliasing::of(const TransferFunction<double>&, Index);

std::vector<Index> Aliasing::first_voxels(const Extent& extent) const {
  std::vector<Index> firsts;
  std::vector<bool> is_taken(Box{.extent = extent}.size());
  for (Index first = 0; first < std::ssize(is_taken); ++first) {
    if (is_taken[first]) continue;
    firsts.push_back(first);
    for (Index member = 0; member < std::ssize(offsets); ++member)
      is_taken[voxel(extent, first, member)] = true;
  }
  return firsts;
}

Index Aliasing::voxel(const Extent& extent, Index first_voxel, Index member) const {
  const Box image{.extent = extent};
  return member == 0 ? first_voxel
                     : image.offset(shifted(image.point(first_voxel), 1, offsets[member], extent));
}

}  // namespace eigenstep
