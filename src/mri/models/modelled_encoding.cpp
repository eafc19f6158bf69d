#include "mri/models/modelled_encoding.hpp"

namespace eigenstep {

template <class Real>
ModelledEncoding<Real>::ModelledEncoding(std::unique_ptr<WeightedEncoding<Real>> samples, SignalTerms terms)
    : Encoding<Real>(samples->tiling(), samples->partition().coils(), samples->partition().communicator()),
      samples_(std::move(samples)),
      terms_(std::move(terms)),
      maps_room_(terms_.field.empty() ? 0 : terms_.bands * terms_.sets * this->tiling().tile_packs()),
      phases_(terms_.field, terms_.forward.nodes, this->tiling(), this->partition()),
      normal_(std::make_shared<ModelledNormal<Real>>(*samples_, terms_)) {
  for (const SignalTerms::Sample& sample : terms_.samples) {
    for (Index k = 0; k < terms_.coefficients; ++k) mean_weight_ += std::norm(terms_.weight(sample, k));
  }
  mean_weight_ /= static_cast<double>(std::max<Index>(1, std::ssize(terms_.samples) * terms_.coefficients));
  if (const TransferFunction<float>* density = samples_->smooth_density(); density && mean_weight_ > 0) {
    density_ = density->as<float>();
    for (float& value : density_->values) value *= static_cast<float>(mean_weight_);
  }
}

template <class Real>
void ModelledEncoding<Real>::add_adjoint(Index tile, Index coil, CoilMaps<Real> maps, Pack<Real>* b,
                                         Workspace<Real> workspace) const {
  const std::size_t count = terms_.samples.size();
  const std::span weights(reinterpret_cast<std::complex<Real>*>(workspace.packs + maps_room_), count);
  const Workspace<Real> rest{workspace.packs + maps_room_ + packs_for(std::ssize(weights)),
                             workspace.threads};
  const Index size = terms_.sets * this->tiling().tile_packs();
  for (Index l = 0; l < terms_.forward.count(); ++l) {
    const CoilMaps<Real> own = phases_.modulate(maps, tile, l, workspace.packs, workspace.threads);
    for (Index a = 0; a < terms_.order(); ++a) {
      for (std::size_t j = 0; j < count; ++j)
        weights[j] = std::complex<Real>(std::conj(terms_.weight(terms_.samples[j], a, l)));
      for (std::size_t j = 0; j < window_.size(); ++j) weights[j] *= window_[j];
      samples_->add_weighted_adjoint(
          weights, tile, coil, {own.packs + a / terms_.coefficients * size, terms_.sets}, b + a * size, rest);
    }
  }
}

template class ModelledEncoding<float>;
template class ModelledEncoding<double>;

}  // namespace eigenstep
