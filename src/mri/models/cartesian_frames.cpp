#include "mri/models/cartesian_frames.hpp"

#include <algorithm>
#include <cstring>

#include "core/parallel.hpp"
#include "core/random.hpp"
#include "mri/models/sample_inspection.hpp"

namespace eigenstep {

template <class Real>
CartesianFrames<Real>::CartesianFrames(Frames frames)
    : WeightedEncoding<Real>(frames.front()->tiling(), frames.front()->partition().coils(),
                             frames.front()->partition().communicator()),
      frames_(std::move(frames)),
      transform_(this->tiling(), this->tiling().extent()) {
  for (const auto& frame : frames_) {
    starts_.push_back(starts_.back() + std::ssize(frame->points()));
    if (frame->samples_in(0) > 0) data_scale_ = std::min(data_scale_, frame->data_scale());
  }
  if (starts_.back() == 0) data_scale_ = 1;
}

template <class Real>
void CartesianFrames<Real>::find_smooth_density() {
  smooth_density_ = blurred_density(transfer().template as<float>(), this->partition().coils());
}

template <class Real>
std::vector<SamplePlace> CartesianFrames<Real>::places() const {
  std::vector<SamplePlace> all;
  for (Index frame = 0; frame < std::ssize(frames_); ++frame) {
    for (const Index point : frames_[frame]->points()) all.push_back({frame, point});
  }
  return all;
}

template <class Real>
TransferFunction<Real> CartesianFrames<Real>::transfer() const {
  return weighted_transfer(std::vector<Real>(starts_.back(), 1));
}

template <class Real>
TransferFunction<Real> CartesianFrames<Real>::weighted_transfer(std::span<const Real> weights) const {
  TransferFunction<Real> sum(this->tiling().coupled_extent());
  for (std::size_t i = 0; i < frames_.size(); ++i) frames_[i]->add_weights(weights.data() + starts_[i], sum);
  return sum;
}

template <class Real>
void CartesianFrames<Real>::add_adjoint(Index tile, Index coil, CoilMaps<Real> maps, Pack<Real>* b,
                                        Workspace<Real> workspace) const {
  std::vector<std::complex<Real>> ones(starts_.back(), 1);
  add_weighted_adjoint(ones, tile, coil, maps, b, workspace);
}

template <class Real>
void CartesianFrames<Real>::add_weighted_adjoint(std::span<std::complex<Real>> weights, Index tile,
                                                 Index coil, CoilMaps<Real> maps, Pack<Real>* b,
                                                 Workspace<Real> workspace) const {
  for (Index frame = 0; frame < std::ssize(frames_); ++frame) {
    const auto factor = static_cast<Real>(rescaling(frame));
    for (Index i = starts_[frame]; i < starts_[frame + 1]; ++i) weights[i] *= factor;
  }
  const auto spectrum = [&](Index first, std::span<Pack<Real>> out) {
    std::memset(out.data(), 0, out.size_bytes());
    for (std::size_t i = 0; i < frames_.size(); ++i)
      frames_[i]->add_samples(weights.data() + starts_[i], tile, coil, first, out);
  };
  transform_.add_inverse(spectrum, maps, b, workspace);
}

template <class Real>
void CartesianFrames<Real>::load_noise(std::uint64_t seed) {
  data_scale_ = 1;
  for (std::size_t i = 0; i < frames_.size(); ++i) frames_[i]->load_noise(random_bits(seed, i));
}

template <class Real>
Index CartesianFrames<Real>::samples_in(Index tile) const {
  Index count = 0;
  for (const auto& frame : frames_) count += frame->samples_in(tile);
  return count;
}

template <class Real>
double CartesianFrames<Real>::squared_norm(Index tile, Index coil) const {
  double sum = 0;
  for (Index frame = 0; frame < std::ssize(frames_); ++frame)
    sum += frames_[frame]->squared_norm(tile, coil) * rescaling(frame) * rescaling(frame);
  return sum;
}

/// Only one frame's lines are held at a time by each thread. So the first frame proposes the tiling, and all
/// are read again if another needs more.
template <class Real>
std::unique_ptr<CartesianFrames<Real>> read_frames(const ArraySource& kspace, std::span<const Index> images,
                                                   std::array<bool, 3> coupled, const Communicator& ranks,
                                                   SampleFindings* findings) {
  const Index count = std::ssize(images), coils = kspace.shape()[axis::coil];
  typename CartesianFrames<Real>::Frames frames(count);
  std::vector<std::array<bool, 3>> needed(count);
  const auto encode = [&](Index frame) {
    const SampledLines sampled = read_sampled_lines(kspace, images[frame]);
    if (findings != nullptr && count == 1) *findings = inspect_samples(sampled, kspace, images[frame], {});
    needed[frame] = sampled.mask.varying_axes();
    for (int axis = 0; axis < 3; ++axis)
      needed[frame][axis] = (needed[frame][axis] || coupled[axis]) && sampled.mask.extent[axis] > 1;
    const Tiling tiling(sampled.mask.extent, needed[frame]);
    frames[frame] = std::make_unique<CartesianEncoding<Real>>(sampled.mask, tiling, coils, ranks);
    frames[frame]->load(sampled.lines);
  };
  for (bool differ = true; differ;) {
    encode(0);
    coupled = needed[0];
    parallel_for(count - 1, [&](Index other, int /*thread*/) { encode(other + 1); });
    for (const std::array<bool, 3>& own : needed) {
      for (int axis = 0; axis < 3; ++axis) coupled[axis] |= own[axis];
    }
    differ = coupled != needed[0];
  }
  return std::make_unique<CartesianFrames<Real>>(std::move(frames));
}

template class CartesianFrames<float>;
template class CartesianFrames<double>;
template std::unique_ptr<CartesianFrames<float>> read_frames(const ArraySource&, std::span<const Index>,
                                                             std::array<bool, 3>, const Communicator&,
                                                             SampleFindings*);
template std::unique_ptr<CartesianFrames<double>> read_frames(const ArraySource&, std::span<const Index>,
                                                              std::array<bool, 3>, const Communicator&,
                                                              SampleFindings*);

}  // namespace eigenstep
