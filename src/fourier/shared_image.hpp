// Between an image's lines and its packs, where the packs are spread over the ranks.
#pragma once

#include <eigenstep/communicator.hpp>

#include "fourier/tiling.hpp"

namespace eigenstep {

using InspectPiece = FunctionRef<void(std::span<const Complex> piece, Index first_voxel)>;

/// Whole lines of an image that fill whole packs, as a small image of their own: some planes, or some lines
/// of one plane from a multiple of sixteen on.
class ImagePart {
 public:
  ImagePart(const Tiling& whole, const Box& box);

  const Box& box() const { return box_; }
  const Tiling& tiling() const { return own_; }
  /// Of all its tiles, which follow one another.
  Index packs() const { return own_.tiles() * own_.tile_packs(); }

  /// Reads it into packs, all of a channel's at that channel's target.
  template <class Real>
  void read(const ArraySource& source, Index image, std::span<Pack<Real>* const> of_channels,
            InspectPiece inspect) const;

  /// Calls visit(a pack's index here, its place in the whole image).
  void for_each_pack(FunctionRef<void(Index, const Tiling::Place&)> visit) const;

 private:
  Tiling whole_;
  Box box_;
  Tiling own_;
};

/// pack_image, where each rank reads only its share and sends the packs to their owners. `owners` is indexed
/// like `targets`. Every rank calls it, and all throw if one does.
template <class Real>
void pack_shared_image(const ArraySource& source, Index image, const Tiling& tiling,
                       std::span<Pack<Real>* const> targets, std::span<const int> owners,
                       const Communicator& ranks, InspectPiece inspect);

}  // namespace eigenstep
