#pragma once

#include "mri/models/cartesian.hpp"
#include "mri/models/findings.hpp"

namespace eigenstep {

/// The Cartesian samples of one frame or several, as samples of one image. Where frames sampled the same
/// point, the adjoint adds them up before its one transform.
template <class Real>
class CartesianFrames final : public WeightedEncoding<Real> {
 public:
  using Frames = std::vector<std::unique_ptr<CartesianEncoding<Real>>>;

  /// They have one tiling, and are loaded.
  explicit CartesianFrames(Frames frames);

  void find_smooth_density();

  TransferFunction<Real> transfer() const override;
  const TransferFunction<float>* smooth_density() const override {
    return smooth_density_ ? &*smooth_density_ : nullptr;
  }
  double data_scale() const override { return data_scale_; }
  void add_adjoint(Index tile, Index coil, CoilMaps<Real> maps, Pack<Real>* b,
                   Workspace<Real> workspace) const override;
  Index workspace_size(int threads) const override { return transform_.workspace_size(threads); }
  void load_noise(std::uint64_t seed) override;
  Index samples_in(Index tile) const override;
  double squared_norm(Index tile, Index coil) const override;

  std::vector<SamplePlace> places() const override;
  TransferFunction<Real> weighted_transfer(std::span<const Real> weights) const override;
  void add_weighted_adjoint(std::span<std::complex<Real>> weights, Index tile, Index coil,
                            CoilMaps<Real> maps, Pack<Real>* b, Workspace<Real> workspace) const override;

 private:
  /// From a frame's own scale to the common one.
  double rescaling(Index frame) const { return data_scale_ / frames_[frame]->data_scale(); }

  Frames frames_;
  /// Where each frame's points start among all, and their count.
  std::vector<Index> starts_{0};
  TileTransform<Real> transform_;
  std::optional<TransferFunction<float>> smooth_density_;
  double data_scale_ = HUGE_VAL;
};

/// Reads those images of `kspace`. The tiles couple the squeezed axes that are `coupled`, and those along
/// which any frame's mask varies. A lone frame is inspected if `findings` is given.
template <class Real>
std::unique_ptr<CartesianFrames<Real>> read_frames(const ArraySource& kspace, std::span<const Index> images,
                                                   std::array<bool, 3> coupled, const Communicator& ranks,
                                                   SampleFindings* findings = nullptr);

}  // namespace eigenstep
