#include "mri/tiles/compressed_strip.hpp"

#include <algorithm>
#include <limits>

namespace eigenstep {

template <class Real>
bool CompressedStrip<Real>::pays(const SenseModel<Real>& model, const Encoding<Real>& encoding) {
  constexpr Index fewest_coils = 10, shortest_strip = 64;
  const Tiling& tiling = model.tiling();
  return encoding.is_convolution() && tiling.coupled_axes() == 1 && !model.partition().splits_coils() &&
         model.partition().coils() >= fewest_coils && tiling.row_length() >= shortest_strip &&
         encoding.samples_in(0) < tiling.voxels_in(0);
}

template <class Real>
CompressedStrip<Real>::CompressedStrip(const SenseModel<Real>& model, const SenseOperator<Real>& exact)
    : model_(model),
      exact_(exact),
      compression_(model.partition().coils(), model.sets() * model.tiling().tile_packs()),
      workspace_(model.workspace_size(1)) {}

/// The loss adds about its share to the residual. And the operator falls short by at most the largest loss,
/// so refinement gains a factor of λ over that, or more.
template <class Real>
void CompressedStrip<Real>::select(Index tile, double lambda, double tolerance) {
  tile_ = tile;
  lambda_ = static_cast<Real>(lambda);
  loss_ = {.share = tolerance / 10, .largest = lambda / 4};
  virtual_coils_.reset();
  if (lambda == 0 || loss_.share < std::numeric_limits<Real>::epsilon()) virtual_coils_ = 0;
}

template <class Real>
void CompressedStrip<Real>::apply(std::span<const Real> x, std::span<Real> y) const {
  const CoilMaps<Real> maps = model_.maps(tile_, 0);
  if (!virtual_coils_) virtual_coils_ = compress_columns(maps.packs, loss_, compression_);
  if (virtual_coils_ == 0) return exact_.apply(x, y);

  std::transform(x.begin(), x.end(), y.begin(), [lambda = lambda_](Real value) { return lambda * value; });
  for (Index coil = 0; coil < virtual_coils_; ++coil) {
    model_.normal().add(tile_, {&compression_.maps[coil * compression_.packs], maps.sets},
                        reinterpret_cast<const Pack<Real>*>(x.data()),
                        reinterpret_cast<Pack<Real>*>(y.data()), {workspace_.data(), 1});
  }
}

template class CompressedStrip<float>;
template class CompressedStrip<double>;

}  // namespace eigenstep
