#pragma once

#include "mri/models/modelled_normal.hpp"

namespace eigenstep {

/// Samples under a richer signal model. Its images are [band][coefficient][set], and its maps [band][set].
template <class Real>
class ModelledEncoding final : public Encoding<Real> {
 public:
  /// The terms have a row for each of the samples' places.
  ModelledEncoding(std::unique_ptr<WeightedEncoding<Real>> samples, SignalTerms terms);

  const WeightedEncoding<Real>& samples() const { return *samples_; }
  /// The mean of |w|² over the samples and the images.
  double mean_weight() const { return mean_weight_; }
  /// Multiplies each sample by a factor in the adjoint. An empty list undoes that.
  void set_window(std::vector<Real> window) { window_ = std::move(window); }
  void set_normal(std::shared_ptr<const CoilNormal<Real>> normal) { normal_ = std::move(normal); }

  std::shared_ptr<const CoilNormal<Real>> normal() const override { return normal_; }
  bool is_convolution() const override { return false; }
  TransferFunction<Real> transfer() const override { return samples_->transfer(); }
  const TransferFunction<float>* smooth_density() const override { return density_ ? &*density_ : nullptr; }
  double data_scale() const override { return samples_->data_scale(); }
  void add_adjoint(Index tile, Index coil, CoilMaps<Real> maps, Pack<Real>* b,
                   Workspace<Real> workspace) const override;
  Index workspace_size(int threads) const override {
    return maps_room_ + packs_for(std::ssize(terms_.samples)) + samples_->workspace_size(threads);
  }
  void load_noise(std::uint64_t seed) override { samples_->load_noise(seed); }
  Index samples_in(Index tile) const override { return samples_->samples_in(tile); }
  double squared_norm(Index tile, Index coil) const override { return samples_->squared_norm(tile, coil); }

 private:
  std::unique_ptr<WeightedEncoding<Real>> samples_;
  SignalTerms terms_;
  Index maps_room_;
  FieldPhases<Real> phases_;
  std::shared_ptr<const CoilNormal<Real>> normal_;
  double mean_weight_ = 0;
  std::optional<TransferFunction<float>> density_;
  std::vector<Real> window_;
};

}  // namespace eigenstep
