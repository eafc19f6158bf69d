#pragma once

#include "fourier/slab_nufft.hpp"
#include "mri/models/non_cartesian.hpp"
#include "mri/models/sampled_lines.hpp"

namespace eigenstep {

/// Whether a non-Cartesian image is shared by slabs: it is a volume, and its coils would leave ranks idle.
bool is_shared_by_slabs(const Extent& grid, Index coils, const Communicator& ranks);

/// NonCartesianEncoding, with its bits, for a volume that the ranks share by slabs. Each holds every coil of
/// the readouts that it has read. Every rank makes every call but `squared_norm`.
template <class Real>
class SlabEncoding final : public Encoding<Real> {
 public:
  SlabEncoding(SampledLines sampled, Index coils, std::span<const Complex> trajectory, const Extent& grid,
               NonCartesianSamplings::Choices choices);

  void load_noise(std::uint64_t seed) override;

  TransferFunction<Real> transfer() const override { return toeplitz_.template as<Real>(); }
  const TransferFunction<float>* smooth_density() const override {
    return smooth_density_ && taken_ > 0 ? &*smooth_density_ : nullptr;
  }
  double data_scale() const override { return data_scale_; }
  void add_adjoint(Index tile, Index coil, CoilMaps<Real> maps, Pack<Real>* b,
                   Workspace<Real> workspace) const override;
  Index workspace_size(int /*threads*/) const override { return this->tiling().own_packs(); }
  Index samples_in(Index /*tile*/) const override { return taken_; }
  double squared_norm(Index /*tile*/, Index coil) const override { return squared_norms_[coil]; }

 private:
  void measure();

  /// This rank's samples among all.
  Index first_, count_;
  Index taken_;
  double data_scale_;
  SlabNufft nufft_;
  /// D and, coil after coil, D y times the data's scale.
  std::vector<float> weights_;
  Buffer<Complex> samples_;
  std::vector<double> squared_norms_;
  TransferFunction<float> toeplitz_{{}};
  std::optional<TransferFunction<float>> smooth_density_;
};

}  // namespace eigenstep
