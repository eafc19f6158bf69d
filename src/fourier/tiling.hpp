// How an image lies in packs, and how it falls apart into independent tiles.
#pragma once

#include <eigenstep/array.hpp>

#include <span>

#include "core/box.hpp"
#include "core/shares.hpp"
#include "fourier/pack.hpp"

namespace eigenstep {

/// The three axes take three roles. The lanes of a pack are neighbours *across*. A row of packs runs *along*.
/// Rows follow one another across, and then *through* the third axis. A tile is a run of rows:
///
///   coupled axes              a tile
///   along                     one row: a strip of sixteen columns
///   along, across             the rows of one plane
///   along, across, through    all rows
///
/// Lanes beyond the image's edge hold zeros.
class Tiling {
 public:
  /// `extent` is squeezed. Only the `coupled` axes are transformed in a product.
  Tiling(const Extent& extent, std::array<bool, 3> coupled);
  /// With every axis coupled, so that there is one tile.
  explicit Tiling(const Extent& extent);
  /// The same for a volume whose planes `ranks` share, in slabs.
  Tiling(const Extent& extent, const Communicator& ranks);

  bool operator==(const Tiling&) const = default;

  const Extent& extent() const { return extent_; }
  int coupled_axes() const { return coupled_axes_; }
  int along() const { return along_; }
  int across() const { return across_; }
  int through() const { return through_; }
  bool is_coupled(int axis) const { return axis == along_ || coupled_axes_ >= (axis == across_ ? 2 : 3); }
  /// The extent, with 1 on the axes that are not coupled.
  Extent coupled_extent() const {
    return {is_coupled(0) ? extent_[0] : 1, is_coupled(1) ? extent_[1] : 1, is_coupled(2) ? extent_[2] : 1};
  }

  Index row_length() const { return extent_[along_]; }
  Index rows_across() const { return packs_for(extent_[across_]); }
  Index tile_rows() const;
  Index tile_packs() const { return tile_rows() * row_length(); }
  Index tiles() const { return rows_across() * extent_[through_] / tile_rows(); }
  /// The voxels of the image that lie in a tile.
  Index voxels_in(Index tile) const;

  /// Null unless the ranks share the tile by slabs.
  const Shares* slabs() const { return slabs_.get(); }
  /// What a product works on here: a whole tile, or this rank's slab.
  Index own_rows() const { return slabs_ ? slabs_->size() * rows_across() : tile_rows(); }
  Index own_packs() const { return own_rows() * row_length(); }
  /// That slab's voxels.
  Box own_box() const { return {{0, 0, slabs_->first()}, {extent_[0], extent_[1], slabs_->size()}}; }

  struct Place {
    Index tile, pack, lane;
  };
  Place place(const Extent& voxel) const;

 private:
  Extent extent_;
  int coupled_axes_, along_, across_, through_;
  std::shared_ptr<const Shares> slabs_;
};

/// Reads one image of `source` into packs, a few lines at a time on all threads. A tile's channel goes to
/// targets[tile · channels + channel], unless that is null. `inspect` sees each piece as it was read, as
/// [channel][voxel], with the index of its first voxel.
template <class Real>
void pack_image(const ArraySource& source, Index image, const Tiling& tiling,
                std::span<Pack<Real>* const> targets,
                FunctionRef<void(std::span<const Complex> piece, Index first_voxel)> inspect);

/// Packs one image that lies in memory. Tile t starts at packs + t · tile_stride.
template <class Real>
void pack_voxels(const std::complex<Real>* image, const Tiling& tiling, Pack<Real>* packs, Index tile_stride);

/// The way back: writes `factor` times the packs as an image.
template <class Real, class Voxel>
void unpack_image(const Pack<Real>* packs, Index tile_stride, const Tiling& tiling, double factor,
                  Voxel* image);

}  // namespace eigenstep
