#include "mri/sense/model.hpp"

#include <atomic>
#include <cmath>

#include "mri/sense/magnitude.hpp"

namespace eigenstep {

template <class Real>
SenseModel<Real>::SenseModel(const Encoding<Real>& encoding, const ArraySource& maps, Index image)
    : SenseModel(encoding, with_quick_lengths(encoding.multiplier(), encoding.tiling().extent()),
                 maps.shape()[axis::set]) {
  division_.communicator().together([&] { read_maps(maps, image); });
}

template <class Real>
SenseModel<Real>::SenseModel(const Encoding<Real>& encoding, const Multiplier<Real>& multiplier, Index sets)
    : tiling_(encoding.tiling()),
      division_(encoding.division()),
      sets_(sets),
      tile_packs_(tiling_.tile_packs()),
      space_(2 * lanes * sets * tile_packs_,
             division_.splits_coils() ? division_.communicator() : Communicator(), Field::split_complex),
      transform_(tiling_, multiplier.grid),
      weights_(transform_.arrange(multiplier)) {}

template <class Real>
void SenseModel<Real>::read_maps(const ArraySource& maps, Index image) {
  maps_ = Buffer<Pack<Real>>(division_.own_tiles() * division_.own_coils() * sets_ * tile_packs_);
  const Index coils = division_.coils();
  std::vector<Pack<Real>*> targets(tiling_.tiles() * sets_ * coils);
  for (Index own = 0; own < division_.own_tiles(); ++own) {
    const Index tile = division_.tile(own);
    for (Index channel = 0; channel < sets_ * coils; ++channel) {
      if (!division_.owns_coil(channel % coils)) continue;
      targets[tile * sets_ * coils + channel] =
          &maps_[start_of(tile, channel % coils) + channel / coils * tile_packs_];
    }
  }

  std::atomic<MagnitudeBits> largest = 0;
  pack_image<Real>(maps, image, tiling_, targets, [&](std::span<const Complex> piece, Index first_voxel) {
    const MagnitudeBits own = largest_part(piece);
    if (!is_finite(own)) refuse_not_finite(maps, "the maps", image, piece, first_voxel);
    for (MagnitudeBits seen = largest; seen < own && !largest.compare_exchange_weak(seen, own);) {
    }
  });

  maps_are_zero_ = largest == 0;
  if (std::abs(std::ilogb(unit_scale(largest))) <= 8) return;
  maps_scale_ = unit_scale(largest);
  for (Pack<Real>& pack : maps_) {
    for (Real& part : pack.re) part = static_cast<Real>(part * maps_scale_);
    for (Real& part : pack.im) part = static_cast<Real>(part * maps_scale_);
  }
}

template class SenseModel<float>;
template class SenseModel<double>;

}  // namespace eigenstep
