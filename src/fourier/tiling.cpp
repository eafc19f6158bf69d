#include "fourier/tiling.hpp"

#include <algorithm>
#include <vector>

#include "core/parallel.hpp"
#include "fourier/lane_kernels.hpp"

namespace eigenstep {
namespace {

/// Up to sixteen neighbouring lines of one plane. Whichever axis lies across, they fill whole packs.
struct Band {
  Band(const Extent& extent, Index index)
      : y(index % packs_for(extent[1]) * lanes),
        z(index / packs_for(extent[1])),
        lines(std::min(lanes, extent[1] - y)),
        first_voxel((z * extent[1] + y) * extent[0]) {}

  static Index count(const Extent& extent) { return packs_for(extent[1]) * extent[2]; }

  Index y, z, lines, first_voxel;
};

/// Sixteen lines by sixteen voxels of a band, from `x` on, or as much of that as lies in the image.
/// Its packs are its lines if the first axis lies across, and otherwise its columns.
struct Square {
  Square(const Tiling& tiling, const Band& band, Index x)
      : columns(std::min(lanes, tiling.extent()[0] - x)),
        is_transposed(tiling.across() != 0),
        packs(is_transposed ? columns : band.lines) {
    for (Index i = 0; i < packs; ++i) {
      places[i] = tiling.place(is_transposed ? Extent{x + i, band.y, band.z} : Extent{x, band.y + i, band.z});
    }
  }

  Index columns;
  bool is_transposed;
  Index packs;
  std::array<Tiling::Place, lanes> places;
};

}  // namespace

Tiling::Tiling(const Extent& extent, std::array<bool, 3> coupled) : extent_(extent) {
  if (!coupled[0] && !coupled[2]) coupled[1] = true;
  coupled_axes_ = static_cast<int>(std::count(coupled.begin(), coupled.end(), true));
  along_ = coupled_axes_ == 3 ? 1 : coupled[2] ? 2 : coupled[1] ? 1 : 0;
  across_ = (coupled_axes_ == 1 ? along_ == 0 : !coupled[0]) ? 1 : 0;
  through_ = 3 - along_ - across_;
}

Tiling::Tiling(const Extent& extent) : Tiling(extent, {true, extent[1] > 1, extent[2] > 1}) {}

Tiling::Tiling(const Extent& extent, const Communicator& ranks) : Tiling(extent) {
  slabs_ = std::make_shared<Shares>(extent[2], ranks);
}

Index Tiling::tile_rows() const {
  return coupled_axes_ == 1 ? 1 : rows_across() * (coupled_axes_ == 3 ? extent_[through_] : 1);
}

Index Tiling::voxels_in(Index tile) const {
  if (coupled_axes_ > 1) return extent_[0] * extent_[1] * extent_[2] / tiles();
  return row_length() * std::min(lanes, extent_[across_] - tile % rows_across() * lanes);
}

Tiling::Place Tiling::place(const Extent& voxel) const {
  const Index plane = voxel[through_], group = voxel[across_] / lanes, lane = voxel[across_] % lanes;
  const Index row = plane * rows_across() + group;
  if (coupled_axes_ == 1) return {row, voxel[along_], lane};
  if (coupled_axes_ == 2) return {plane, group * row_length() + voxel[along_], lane};
  return {0, row * row_length() + voxel[along_], lane};
}

template <class Real>
void pack_image(const ArraySource& source, Index image, const Tiling& tiling,
                std::span<Pack<Real>* const> targets,
                FunctionRef<void(std::span<const Complex>, Index)> inspect) {
  const Extent& extent = tiling.extent();
  const Index channels = source.shape().channels(), source_line = source.shape()[0];
  const LaneKernels<Real> kernels = lane_kernels<Real>();
  std::vector<Buffer<Complex>> pieces(available_threads());

  parallel_for(Band::count(extent), [&](Index index, int thread) {
    const Band band(extent, index);
    const Index voxels = band.lines * extent[0];
    Buffer<Complex>& piece = pieces[thread];
    // A line's last run of sixteen may reach past its end.
    if (piece.size() == 0) piece = Buffer<Complex>(channels * std::min(lanes, extent[1]) * extent[0] + lanes);
    source.read(image, band.first_voxel / source_line, voxels / source_line, piece.data());
    inspect({piece.data(), static_cast<std::size_t>(channels * voxels)}, band.first_voxel);

    std::array<Pack<Real>, lanes> lines{}, columns;
    for (Index x = 0; x < extent[0]; x += lanes) {
      const Square square(tiling, band, x);
      for (Index channel = 0; channel < channels; ++channel) {
        kernels.split(&piece[channel * voxels + x], extent[0], lines.data(), 1, band.lines);
        for (Index line = 0; square.columns < lanes && line < band.lines; ++line) {
          for (Index lane = square.columns; lane < lanes; ++lane) lines[line].set(lane, 0);
        }
        if (square.is_transposed) kernels.transpose(lines.data(), 0, columns.data(), 0, 1);
        for (Index i = 0; i < square.packs; ++i) {
          Pack<Real>* tile = targets[square.places[i].tile * channels + channel];
          if (tile != nullptr) tile[square.places[i].pack] = square.is_transposed ? columns[i] : lines[i];
        }
      }
    }
  });
}

template <class Real>
void pack_voxels(const std::complex<Real>* image, const Tiling& tiling, Pack<Real>* packs,
                 Index tile_stride) {
  const Extent& extent = tiling.extent();
  const LaneKernels<Real> kernels = lane_kernels<Real>();
  parallel_for(Band::count(extent), [&](Index index, int /*thread*/) {
    const Band band(extent, index);
    std::array<Pack<Real>, lanes> lines{}, columns;
    for (Index x = 0; x < extent[0]; x += lanes) {
      const Square square(tiling, band, x);
      for (Index line = 0; line < band.lines; ++line) {
        lines[line].load(image + band.first_voxel + line * extent[0] + x, square.columns);
      }
      if (square.is_transposed) kernels.transpose(lines.data(), 0, columns.data(), 0, 1);
      for (Index i = 0; i < square.packs; ++i) {
        const Tiling::Place& place = square.places[i];
        packs[place.tile * tile_stride + place.pack] = (square.is_transposed ? columns : lines)[i];
      }
    }
  });
}

template <class Real, class Voxel>
void unpack_image(const Pack<Real>* packs, Index tile_stride, const Tiling& tiling, double factor,
                  Voxel* image) {
  const Extent& extent = tiling.extent();
  const LaneKernels<Real> kernels = lane_kernels<Real>();
  parallel_for(Band::count(extent), [&](Index index, int /*thread*/) {
    const Band band(extent, index);
    std::array<Pack<Real>, lanes> lines, columns{};
    for (Index x = 0; x < extent[0]; x += lanes) {
      const Square square(tiling, band, x);
      for (Index i = 0; i < square.packs; ++i) {
        const Tiling::Place& place = square.places[i];
        (square.is_transposed ? columns : lines)[i] = packs[place.tile * tile_stride + place.pack];
      }
      if (square.is_transposed) kernels.transpose(columns.data(), 0, lines.data(), 0, 1);
      for (Index line = 0; line < band.lines; ++line) {
        Voxel* out = image + band.first_voxel + line * extent[0] + x;
        // Without a factor, single precision needs no detour through double.
        factor == 1 ? lines[line].store(out, square.columns, Real{1})
                    : lines[line].store(out, square.columns, factor);
      }
    }
  });
}

template void pack_image(const ArraySource&, Index, const Tiling&, std::span<Pack<float>* const>,
                         FunctionRef<void(std::span<const Complex>, Index)>);
template void pack_image(const ArraySource&, Index, const Tiling&, std::span<Pack<double>* const>,
                         FunctionRef<void(std::span<const Complex>, Index)>);
template void unpack_image(const Pack<float>*, Index, const Tiling&, double, Complex*);
template void unpack_image(const Pack<double>*, Index, const Tiling&, double, Complex*);
template void unpack_image(const Pack<double>*, Index, const Tiling&, double, std::complex<double>*);
template void pack_voxels(const Complex*, const Tiling&, Pack<float>*, Index);
template void pack_voxels(const std::complex<double>*, const Tiling&, Pack<double>*, Index);

}  // namespace eigenstep
