#include "mri/models/non_cartesian.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "core/parallel.hpp"
#include "fourier/toeplitz.hpp"
#include "fourier/trajectory.hpp"
#include "mri/models/magnitude.hpp"
#include "mri/models/random_signs.hpp"

namespace eigenstep {

NonCartesianSamplings::NonCartesianSamplings(Scan scan, Choices choices, int sharers)
    : scan_(std::move(scan)), choices_(choices) {
  check_trajectory(scan_, sharers);
}

std::shared_ptr<const NonCartesianSampling> NonCartesianSamplings::of(Index image,
                                                                      std::vector<float> taken) const {
  if (scan_.trajectory->shape().images() > 1 || std::find(taken.begin(), taken.end(), 0.0F) != taken.end()) {
    return make(image, std::move(taken));
  }
  const std::lock_guard lock(making_common_);
  if (!common_) common_ = make(image, std::move(taken));
  return common_;
}

std::shared_ptr<const NonCartesianSampling> NonCartesianSamplings::make(Index image,
                                                                        std::vector<float> weights) const {
  const std::span<const Complex> trajectory = trajectory_of(scan_, image);
  NonCartesianSampling sampling{Nufft(trajectory, grid()), std::move(weights)};
  sampling.trajectory = trajectory;
  if (choices_.compensate_density) compensate_density(sampling.nufft, sampling.weights);
  const PointSpread spread(sampling.nufft, trajectory, sampling.weights);
  sampling.toeplitz = spread.toeplitz();
  if (choices_.precondition) sampling.smooth_density = spread.smooth_density();
  return std::make_shared<NonCartesianSampling>(std::move(sampling));
}

template <class Real>
NonCartesianEncoding<Real>::NonCartesianEncoding(const NonCartesianSamplings& samplings,
                                                 const ArraySource& kspace, Index image,
                                                 Communicator communicator)
    : WeightedEncoding<Real>(Tiling(squeezed(samplings.grid())), kspace.shape()[axis::coil],
                             std::move(communicator)),
      count_(kspace.shape().voxels()),
      samples_(this->partition().own_coils() * count_) {
  std::vector<float> taken = read_samples(kspace, image);
  taken_ = std::count(taken.begin(), taken.end(), 1.0F);
  sampling_ = samplings.of(image, std::move(taken));
  parallel_for(this->partition().own_coils(), [&](Index own, int /*thread*/) {
    Complex* samples = &samples_[own * count_];
    for (Index i = 0; i < count_; ++i) {
      samples[i] = Complex(data_scale_ * sampling_->weights[i] * std::complex<double>(samples[i]));
    }
  });
}

template <class Real>
std::vector<float> NonCartesianEncoding<Real>::read_samples(const ArraySource& kspace, Index image) {
  constexpr Index piece_size = 2048;
  const TilePartition& partition = this->partition();
  std::vector<float> taken(count_);
  std::vector<std::vector<Complex>> pieces(available_threads());
  std::vector<MagnitudeBits> largest(available_threads());
  parallel_for((count_ + piece_size - 1) / piece_size, [&](Index task, int thread) {
    const Index first = task * piece_size, size = std::min(piece_size, count_ - first);
    std::vector<Complex>& piece = pieces[thread];
    piece.resize(partition.coils() * size);
    kspace.read(image, first, size, piece.data());
    const MagnitudeBits own = largest_part(piece);
    if (!is_finite(own)) refuse_not_finite(kspace, "the k-space", image, piece, first);
    largest[thread] = std::max(largest[thread], own);
    for (Index i = 0; i < size; ++i) {
      for (Index coil = 0; coil < partition.coils() && taken[first + i] == 0; ++coil) {
        if (piece[coil * size + i] != Complex(0)) taken[first + i] = 1;
      }
    }
    for (Index coil = 0; coil < partition.own_coils(); ++coil) {
      std::copy_n(&piece[(partition.first_coil() + coil) * size], size, &samples_[coil * count_ + first]);
    }
  });
  data_scale_ = unit_scale(*std::max_element(largest.begin(), largest.end()));
  return taken;
}

template <class Real>
void NonCartesianEncoding<Real>::load_noise(std::uint64_t seed) {
  data_scale_ = 1;
  parallel_for(this->partition().own_coils(), [&](Index own, int /*thread*/) {
    Complex* samples = &samples_[own * count_];
    fill_with_signs(random_bits(seed, this->partition().first_coil() + own), std::sqrt(0.5F),
                    reinterpret_cast<float*>(samples), 2 * count_);
    for (Index i = 0; i < count_; ++i) samples[i] *= sampling_->weights[i];
  });
}

template <class Real>
TransferFunction<Real> NonCartesianEncoding<Real>::transfer() const {
  return sampling_->toeplitz.template as<Real>();
}

template <class Real>
const TransferFunction<float>* NonCartesianEncoding<Real>::smooth_density() const {
  return sampling_->smooth_density && taken_ > 0 ? &*sampling_->smooth_density : nullptr;
}

template <class Real>
void NonCartesianEncoding<Real>::add_adjoint(Index /*tile*/, Index coil, CoilMaps<Real> maps, Pack<Real>* b,
                                             Workspace<Real> workspace) const {
  add_gridded(samples_of(coil), maps, b, workspace);
}

template <class Real>
std::vector<SamplePlace> NonCartesianEncoding<Real>::places() const {
  std::vector<SamplePlace> all(count_);
  for (Index i = 0; i < count_; ++i) all[i].point = i;
  return all;
}

template <class Real>
TransferFunction<Real> NonCartesianEncoding<Real>::weighted_transfer(std::span<const Real> weights) const {
  std::vector<float> products(count_);
  for (Index i = 0; i < count_; ++i) products[i] = static_cast<float>(weights[i]) * sampling_->weights[i];
  return PointSpread(sampling_->nufft, sampling_->trajectory, products).toeplitz().template as<Real>();
}

template <class Real>
void NonCartesianEncoding<Real>::add_weighted_adjoint(std::span<std::complex<Real>> weights, Index /*tile*/,
                                                      Index coil, CoilMaps<Real> maps, Pack<Real>* b,
                                                      Workspace<Real> workspace) const {
  std::vector<Complex> products(count_);
  const Complex* samples = samples_of(coil);
  for (Index i = 0; i < count_; ++i) products[i] = Complex(weights[i]) * samples[i];
  add_gridded(products.data(), maps, b, workspace);
}

template <class Real>
void NonCartesianEncoding<Real>::add_gridded(const Complex* samples, CoilMaps<Real> maps, Pack<Real>* b,
                                             Workspace<Real> workspace) const {
  const Tiling& tiling = this->tiling();
  Array image{Shape(tiling.extent())};
  sampling_->nufft.adjoint(samples, 1, image.data());
  pack_image<Real>(image, 0, tiling, {&workspace.packs, 1}, [](std::span<const Complex>, Index) {});
  const Index packs = tiling.tile_packs();
  for (Index set = 0; set < maps.sets; ++set) {
    lane_kernels<Real>().multiply_conjugate_add(maps.packs + set * packs, workspace.packs, b + set * packs,
                                                packs);
  }
}

template <class Real>
double NonCartesianEncoding<Real>::squared_norm(Index /*tile*/, Index coil) const {
  double sum = 0;
  for (Index i = 0; i < count_; ++i) {
    const double weight = sampling_->weights[i];
    if (weight > 0) sum += std::norm(std::complex<double>(samples_of(coil)[i])) / weight;
  }
  return sum;
}

template class NonCartesianEncoding<float>;
template class NonCartesianEncoding<double>;

}  // namespace eigenstep
