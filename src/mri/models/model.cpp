#include "mri/models/model.hpp"

#include <atomic>
#include <cmath>

#include "mri/models/magnitude.hpp"

namespace eigenstep {

template <class Real>
SenseModel<Real>::SenseModel(const Encoding<Real>& encoding, const ArraySource& maps, Index image)
    : SenseModel(encoding.tiling(), encoding.partition(), encoding.transfer(), maps, image) {}

template <class Real>
SenseModel<Real>::SenseModel(const Tiling& tiling, const TilePartition& partition,
                             TransferFunction<Real> transfer, const ArraySource& maps, Index image)
    : SenseModel(tiling, partition, with_quick_lengths(std::move(transfer), tiling.extent()),
                 maps.shape()[axis::set]) {
  partition_.communicator().together([&] { read_maps(maps, image); });
}

template <class Real>
SenseModel<Real>::SenseModel(const Tiling& tiling, const TilePartition& partition,
                             const TransferFunction<Real>& transfer, Index sets)
    : tiling_(tiling),
      partition_(partition),
      sets_(sets),
      tile_packs_(tiling_.tile_packs()),
      space_(2 * lanes * sets * tile_packs_,
             partition_.splits_coils() ? partition_.communicator() : Communicator(), Field::split_complex),
      transform_(tiling_, transfer.grid),
      weights_(transform_.arrange(transfer)) {}

template <class Real>
void SenseModel<Real>::read_maps(const ArraySource& maps, Index image) {
  maps_ = Buffer<Pack<Real>>(partition_.own_tiles() * partition_.own_coils() * sets_ * tile_packs_);
  const Index coils = partition_.coils();
  std::vector<Pack<Real>*> targets(tiling_.tiles() * sets_ * coils);
  for (Index own = 0; own < partition_.own_tiles(); ++own) {
    const Index tile = partition_.tile(own);
    for (Index channel = 0; channel < sets_ * coils; ++channel) {
      if (!partition_.owns_coil(channel % coils)) continue;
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
