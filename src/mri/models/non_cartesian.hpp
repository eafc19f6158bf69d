#pragma once

#include <eigenstep/scan.hpp>

#include <memory>
#include <mutex>
#include <optional>

#include "fourier/nufft.hpp"
#include "mri/models/encoding.hpp"

namespace eigenstep {

/// All that follows from where an image was sampled.
struct NonCartesianSampling {
  Nufft nufft;
  /// D, of the objective Σ_j D_j |(A x - y)_j|².
  std::vector<float> weights;
  TransferFunction<float> toeplitz{{}};
  std::optional<TransferFunction<float>> smooth_density;
  /// It lies in the scan's array.
  std::span<const Complex> trajectory;
};

/// Makes the samplings of a scan's images, once for all those that were sampled alike.
class NonCartesianSamplings {
 public:
  struct Choices {
    bool compensate_density = false;
    bool precondition = false;
  };

  /// The scan has a trajectory and a grid. Throws Error if the trajectory does not fit its k-space, or if the
  /// `sharers` of each sampling could not hold it.
  NonCartesianSamplings(Scan scan, Choices choices, int sharers = 1);

  Choices choices() const { return choices_; }
  const Extent& grid() const { return *scan_.grid; }

  /// `taken` is 1 for each sample that was taken and 0 for the others. Several threads may call it at once.
  std::shared_ptr<const NonCartesianSampling> of(Index image, std::vector<float> taken) const;

 private:
  std::shared_ptr<const NonCartesianSampling> make(Index image, std::vector<float> weights) const;

  Scan scan_;
  Choices choices_;
  mutable std::mutex making_common_;
  /// With every sample taken, where all images have one trajectory.
  mutable std::shared_ptr<const NonCartesianSampling> common_;
};

/// Samples along a trajectory. They are gridded once, for Aᴴy, and AᴴA is a convolution. As in a Cartesian
/// scan, a sample at which every coil is zero was not taken.
template <class Real>
class NonCartesianEncoding final : public WeightedEncoding<Real> {
 public:
  /// Reads one image of `kspace`. Throws Error for a sample that is not finite.
  NonCartesianEncoding(const NonCartesianSamplings& samplings, const ArraySource& kspace, Index image,
                       Communicator communicator);

  void load_noise(std::uint64_t seed) override;

  TransferFunction<Real> transfer() const override;
  const TransferFunction<float>* smooth_density() const override;
  double data_scale() const override { return data_scale_; }
  void add_adjoint(Index tile, Index coil, CoilMaps<Real> maps, Pack<Real>* b,
                   Workspace<Real> workspace) const override;
  Index workspace_size(int /*threads*/) const override { return this->tiling().tile_packs(); }
  Index samples_in(Index /*tile*/) const override { return taken_; }
  double squared_norm(Index tile, Index coil) const override;

  std::vector<SamplePlace> places() const override;
  TransferFunction<Real> weighted_transfer(std::span<const Real> weights) const override;
  void add_weighted_adjoint(std::span<std::complex<Real>> weights, Index tile, Index coil,
                            CoilMaps<Real> maps, Pack<Real>* b, Workspace<Real> workspace) const override;

 private:
  void add_gridded(const Complex* samples, CoilMaps<Real> maps, Pack<Real>* b,
                   Workspace<Real> workspace) const;
  /// Returns which samples were taken.
  std::vector<float> read_samples(const ArraySource& kspace, Index image);
  const Complex* samples_of(Index coil) const {
    return &samples_[this->partition().own_index(0, coil) * count_];
  }

  Index count_;
  /// D y for this rank's coils, times the data's scale.
  Buffer<Complex> samples_;
  Index taken_ = 0;
  double data_scale_ = 1;
  std::shared_ptr<const NonCartesianSampling> sampling_;
};

}  // namespace eigenstep
