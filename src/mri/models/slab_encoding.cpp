#include "mri/models/slab_encoding.hpp"

#include "fourier/toeplitz.hpp"
#include "mri/models/random_signs.hpp"

namespace eigenstep {

bool is_shared_by_slabs(const Extent& grid, Index coils, const Communicator& ranks) {
  return std::ranges::min(grid) > 1 && ranks.size() > TilePartition(1, coils, {}).groups();
}

template <class Real>
SlabEncoding<Real>::SlabEncoding(SampledLines sampled, Index coils, std::span<const Complex> trajectory,
                                 const Extent& grid, NonCartesianSamplings::Choices choices)
    : Encoding<Real>(Tiling(grid, sampled.holders.ranks()), coils, sampled.holders.ranks()),
      first_(sampled.holders.first() * sampled.mask.extent[0]),
      count_(sampled.holders.size() * sampled.mask.extent[0]),
      taken_(std::ranges::count(sampled.mask.sampled, 1)),
      data_scale_(unit_scale(sampled.lines.largest)),
      nufft_(trajectory.subspan(3 * first_, 3 * count_), grid, sampled.holders.ranks()),
      weights_(sampled.mask.sampled.begin() + first_, sampled.mask.sampled.begin() + first_ + count_),
      samples_(coils * count_),
      squared_norms_(coils) {
  const Index length = sampled.mask.extent[0];
  for (Index i = 0; i < count_; i += length) {
    const Complex* line = sampled.lines.starts[(first_ + i) / length];
    for (Index coil = 0; line != nullptr && coil < coils; ++coil)
      std::copy_n(line + coil * sampled.lines.coil_stride, length, &samples_[coil * count_ + i]);
  }
  sampled = {};
  if (choices.compensate_density) compensate_density(nufft_, weights_);
  for (Index i = 0; i < samples_.size(); ++i)
    samples_[i] = Complex(data_scale_ * weights_[i % count_] * std::complex<double>(samples_[i]));
  measure();

  const PointSpread spread(nufft_, trajectory.subspan(3 * first_, 3 * count_), weights_);
  toeplitz_ = spread.toeplitz();
  if (choices.precondition) smooth_density_ = spread.smooth_density();
}

/// Each coil's sum passes from rank to rank, in the order of the samples.
template <class Real>
void SlabEncoding<Real>::measure() {
  const Communicator& ranks = this->partition().communicator();
  for (Index coil = 0; coil < std::ssize(squared_norms_); ++coil) {
    double& sum = squared_norms_[coil] = 0;
    Messages from_last, to_next;
    from_last.receive(ranks.rank() - 1, &sum, ranks.is_root() ? 0 : 1);
    from_last.exchange(ranks);
    for (Index i = 0; i < count_; ++i) {
      const double weight = weights_[i];
      if (weight > 0) sum += std::norm(std::complex<double>(samples_[coil * count_ + i])) / weight;
    }
    to_next.send(ranks.rank() + 1, &sum, ranks.rank() + 1 < ranks.size() ? 1 : 0);
    to_next.exchange(ranks);
  }
  ranks.broadcast(std::as_writable_bytes(std::span(squared_norms_)), ranks.size() - 1);
}

template <class Real>
void SlabEncoding<Real>::load_noise(std::uint64_t seed) {
  data_scale_ = 1;
  for (Index coil = 0; coil < this->partition().coils(); ++coil) {
    Complex* samples = samples_.data() + coil * count_;
    fill_with_signs(random_bits(seed, coil), std::sqrt(0.5F), reinterpret_cast<float*>(samples), 2 * count_,
                    2 * first_);
    for (Index i = 0; i < count_; ++i) samples[i] *= weights_[i];
  }
  measure();
}

template <class Real>
void SlabEncoding<Real>::add_adjoint(Index /*tile*/, Index coil, CoilMaps<Real> maps, Pack<Real>* b,
                                     Workspace<Real> workspace) const {
  const Tiling slab(this->tiling().own_box().extent, {true, true, true});
  Array image{Shape(slab.extent())};
  nufft_.adjoint(samples_.data() + coil * count_, 1, image.data());
  if (image.empty()) return;
  pack_image<Real>(image, 0, slab, {&workspace.packs, 1}, [](std::span<const Complex>, Index) {});
  const Index packs = slab.tile_packs();
  for (Index set = 0; set < maps.sets; ++set) {
    lane_kernels<Real>().multiply_conjugate_add(maps.packs + set * packs, workspace.packs, b + set * packs,
                                                packs);
  }
}

template class SlabEncoding<float>;
template class SlabEncoding<double>;

}  // namespace eigenstep
