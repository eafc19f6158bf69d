// What the scaled methods and eigenstep need to know of a tile, in the tile's own units.
#pragma once

#include <eigenstep/options.hpp>
#include <eigenstep/schedule.hpp>

#include "mri/models/model.hpp"

namespace eigenstep {

inline bool uses_minimum(Method method) { return method == Method::scaled || method == Method::scaled_fit; }

class MethodHints {
 public:
  /// The minimum of `options` is that of ‖A x − y‖² + λ‖x‖², and needs a single tile.
  template <class Real>
  MethodHints(const SenseModel<Real>& model, const Options& options);

  /// The standard deviation of a sample's complex noise, in the caller's units. Without it, the scaled
  /// methods have only their iterates to estimate the minimum from.
  void set_noise_level(double level) { noise_level_ = level; }

  /// Every rank calls it, for each new frame.
  template <class Real>
  void set_data(const Encoding<Real>& encoding);

  /// Fills in a tile's options. `lambda` is the caller's.
  void apply(Index tile, double lambda, double b_norm, Options& options) const;

 private:
  bool needs_data() const { return uses_minimum_ && (given_minimum_ || noise_level_); }

  bool uses_minimum_;
  std::optional<Minimum> given_minimum_;
  std::optional<double> noise_level_;
  double maps_scale_, data_scale_ = 1;
  double unknowns_;
  Schedule schedule_;
  /// Of each tile, over all coils.
  std::vector<double> squared_norms_, samples_;
  std::vector<double> of_coils_;
};

}  // namespace eigenstep
