// TileTransform where the ranks share a volume by slabs. Each transforms its planes along both their axes,
// and then filters its pencils through all planes. Every line meets the arithmetic that it meets on one rank.
// Only tile_transform.cpp includes this.
#pragma once

#include "core/parallel.hpp"
#include "fourier/tile_transform.hpp"

namespace eigenstep {

/// A plane's spectrum has a pack for each group of sixteen frequencies along, and each frequency across.
template <class Real>
Shares TileTransform<Real>::pencils() const {
  return {packs_for(along_.length()) * across_.length(), tiling_.slabs()->ranks()};
}

template <class Real>
Index TileTransform<Real>::slab_exchange_size() const {
  if (tiling_.slabs() == nullptr) return 0;
  const Shares lines = pencils();
  return planes_ * lines.count() + tiling_.slabs()->count() * lines.size();
}

template <class Real>
Buffer<Weights<Real>> TileTransform<Real>::arrange_slab(const TransferFunction<Real>& transfer) const {
  const Extent& grid = transfer.grid;
  const Shares lines = pencils(), planes(grid[2], lines.ranks());
  const double normalisation = 1 / static_cast<double>(grid[0] * grid[1] * grid[2]);
  Buffer<Weights<Real>> slab(planes.size() * lines.count());
  for (Index y = 0; y < grid[1]; ++y) {
    for (Index x = 0; x < grid[0]; ++x) {
      const Index at = slot({x, y, 0}), line = at / lanes / through_.length();
      for (Index z = 0; z < planes.size(); ++z) {
        slab[z * lines.count() + line].of_lane[at % lanes] =
            static_cast<Real>(normalisation * transfer.values[(z * grid[1] + y) * grid[0] + x]);
      }
    }
  }
  Buffer<Weights<Real>> by_plane(grid[2] * lines.size());
  slabs_to_pencils(planes, lines, slab.data(), by_plane.data());
  slab = {};
  Buffer<Weights<Real>> weights(by_plane.size());
  for (Index z = 0; z < grid[2]; ++z) {
    for (Index line = 0, position = through_.position(z); line < lines.size(); ++line)
      weights[line * grid[2] + position] = by_plane[z * lines.size() + line];
  }
  return weights;
}

/// Between the transforms along and those back.
template <class Real>
void TileTransform<Real>::filter_with_ranks(const Weights<Real>* weights, Workspace<Real> workspace) const {
  const Shares &planes = *tiling_.slabs(), lines = pencils();
  const Index groups = packs_for(along_.length()), width = across_.length(),
              count = tiling_.extent()[tiling_.across()];
  Pack<Real>*rows = workspace.packs, *spectra = rows + rows_ * row_stride_,
  *own = spectra + planes_ * lines.count();

  share(groups, workspace, [&](Index group, Scratch scratch) {
    rows_to_slab(rows, group, scratch.slab);
    for (Index plane = 0; plane < planes_; ++plane) {
      Pack<Real>* line = scratch.slab + plane * slab_stride_;
      across_.forward(line, scratch.butterfly, count);
      std::copy_n(line, width, spectra + (plane * groups + group) * width);
    }
  });
  slabs_to_pencils(planes, lines, spectra, own);
  share(packs_for(lines.size()), workspace, [&](Index task, Scratch scratch) {
    for (Index pencil = task * lanes; pencil < std::min(lines.size(), (task + 1) * lanes); ++pencil) {
      for (Index z = 0; z < planes.count(); ++z) scratch.line[z] = own[z * lines.size() + pencil];
      through_.filter(scratch.line, weights + pencil * through_.length(), scratch.butterfly, planes.count());
      for (Index z = 0; z < planes.count(); ++z) own[z * lines.size() + pencil] = scratch.line[z];
    }
  });
  pencils_to_slabs(planes, lines, own, spectra);
  share(groups, workspace, [&](Index group, Scratch scratch) {
    for (Index plane = 0; plane < planes_; ++plane) {
      Pack<Real>* line = scratch.slab + plane * slab_stride_;
      std::copy_n(spectra + (plane * groups + group) * width, width, line);
      std::fill(line + width, line + slab_stride_, Pack<Real>{});
      across_.inverse(line, scratch.butterfly, count);
    }
    slab_to_rows(scratch.slab, group, rows);
  });
}

}  // namespace eigenstep
