#include "mri/tiles/method_hints.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/sharing.hpp"

namespace eigenstep {

template <class Real>
MethodHints::MethodHints(const SenseModel<Real>& model, const Options& options)
    : uses_minimum_(uses_minimum(options.method)),
      given_minimum_(options.minimum),
      maps_scale_(model.maps_scale()),
      unknowns_(static_cast<double>(model.space().size()) / 2),
      squared_norms_(model.partition().tiles()),
      samples_(model.partition().tiles()),
      of_coils_(model.partition().coils()) {
  if (uses_minimum_ && given_minimum_ && model.partition().tiles() > 1) {
    throw Error(
        "a given minimum belongs to one whole image, and cannot serve frame after frame: leave it out");
  }
  if (options.eigenstep.schedule) schedule_ = *options.eigenstep.schedule;
  for (double& value : schedule_.values) value *= maps_scale_ * maps_scale_;
}

template <class Real>
void MethodHints::set_data(const Encoding<Real>& encoding) {
  if (!needs_data()) return;
  data_scale_ = encoding.data_scale();
  const TilePartition& partition = encoding.partition();
  for (Index own = 0; own < partition.own_tiles(); ++own) {
    const Index tile = partition.tile(own);
    for (Index coil = 0; coil < partition.coils(); ++coil) {
      of_coils_[coil] = partition.owns_coil(coil) ? encoding.squared_norm(tile, coil) : 0;
    }
    if (partition.splits_coils()) share_values(partition.communicator(), std::span(of_coils_));
    squared_norms_[tile] = std::accumulate(of_coils_.begin(), of_coils_.end(), 0.0);
    samples_[tile] = static_cast<double>(encoding.samples_in(tile) * partition.coils());
  }
}

void MethodHints::apply(Index tile, double lambda, double b_norm, Options& options) const {
  if (options.eigenstep.schedule) options.eigenstep.schedule = &schedule_;
  options.minimum.reset();
  if (!needs_data() || b_norm == 0) return;

  const double squared_norm = squared_norms_[tile];
  Minimum least = given_minimum_.value_or(Minimum{.is_estimate = true});
  if (given_minimum_) {
    least.value = least.value * data_scale_ * data_scale_;
  } else {
    // D'Alves takes M σ² for M samples. But the image absorbs up to N of their degrees of freedom, and about
    // M N / (M + N) where the two are alike. And since ‖y‖² ≈ ⟨x, Aᴴy⟩, the penalty's ‖x‖ is near ‖y‖² /
    // ‖Aᴴy‖.
    const double samples = samples_[tile], noise = *noise_level_ * data_scale_;
    const double misfit = noise * noise * samples * samples / (samples + unknowns_);
    const double penalty = lambda * std::pow(maps_scale_ * squared_norm / b_norm, 2);
    least.value = std::min(misfit + penalty, squared_norm);
  }
  // A tile's solver sees only the normal equations, whose f is (‖A x − y‖² + λ‖x‖² − ‖y‖²) / 2.
  options.minimum = {(least.value - squared_norm) / 2, least.is_estimate};
}

template MethodHints::MethodHints(const SenseModel<float>&, const Options&);
template MethodHints::MethodHints(const SenseModel<double>&, const Options&);
template void MethodHints::set_data(const Encoding<float>&);
template void MethodHints::set_data(const Encoding<double>&);

}  // namespace eigenstep
