#include "mri/models/model.hpp"

#include <atomic>
#include <cmath>

#include "mri/models/magnitude.hpp"

namespace eigenstep {

template <class Real>
SenseModel<Real>::SenseModel(const Encoding<Real>& encoding, const ArraySource& maps, Index image)
    : SenseModel(encoding.tiling(), encoding.partition(), encoding.normal(), maps, image) {}

template <class Real>
SenseModel<Real>::SenseModel(const Tiling& tiling, const TilePartition& partition,
                             std::shared_ptr<const CoilNormal<Real>> normal, const ArraySource& maps,
                             Index image)
    : tiling_(tiling),
      partition_(partition),
      normal_(std::move(normal)),
      map_sets_(maps.shape()[axis::set]),
      tile_packs_(tiling_.tile_packs()),
      space_(2 * lanes * sets() * tile_packs_,
             partition_.splits_coils() ? partition_.communicator() : Communicator(),
             normal_->has_constraint() ? Field::real : Field::split_complex) {
  read_maps(maps, image);
}

template <class Real>
void SenseModel<Real>::read_tiles(const ArraySource& maps, Index image, InspectPiece inspect) {
  const Communicator& ranks = partition_.communicator();
  ranks.together([&] {
    maps_ = Buffer<Pack<Real>>(partition_.own_tiles() * partition_.own_coils() * map_sets_ * tile_packs_);
  });
  const Index coils = partition_.coils();
  std::vector<Pack<Real>*> targets(tiling_.tiles() * map_sets_ * coils);
  for (Index own = 0; own < partition_.own_tiles(); ++own) {
    const Index tile = partition_.tile(own);
    for (Index channel = 0; channel < map_sets_ * coils; ++channel) {
      if (!partition_.owns_coil(channel % coils)) continue;
      targets[tile * map_sets_ * coils + channel] =
          &maps_[start_of(tile, channel % coils) + channel / coils * tile_packs_];
    }
  }
  std::vector<int> owners(targets.size());
  for (Index i = 0; i < std::ssize(owners); ++i)
    owners[i] = partition_.owner_of(i / maps.shape().channels(), i % coils);
  pack_shared_image<Real>(maps, image, tiling_, targets, owners, ranks, inspect);
}

template <class Real>
void SenseModel<Real>::read_slab(const ArraySource& maps, Index image, InspectPiece inspect) {
  const Index coils = partition_.coils(), channels = maps.shape().channels(), packs = tiling_.own_packs();
  partition_.communicator().together([&] {
    maps_ = Buffer<Pack<Real>>(channels * packs);
    std::vector<Pack<Real>*> targets;
    for (Index channel = 0; channel < channels; ++channel)
      targets.push_back(maps_.data() + start_of(0, channel % coils) + channel / coils * packs);
    if (packs > 0) ImagePart(tiling_, tiling_.own_box()).read<Real>(maps, image, targets, inspect);
  });
}

template <class Real>
void SenseModel<Real>::read_maps(const ArraySource& maps, Index image) {
  std::atomic<MagnitudeBits> largest = 0;
  const auto inspect = [&](std::span<const Complex> piece, Index first_voxel) {
    const MagnitudeBits own = largest_part(piece);
    if (!is_finite(own)) refuse_not_finite(maps, "the maps", image, piece, first_voxel);
    for (MagnitudeBits seen = largest; seen < own && !largest.compare_exchange_weak(seen, own);) {
    }
  };
  tiling_.slabs() != nullptr ? read_slab(maps, image, inspect) : read_tiles(maps, image, inspect);

  largest = static_cast<MagnitudeBits>(partition_.communicator().max(largest));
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
