#include "mri/tiles/circulant.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/parallel.hpp"
#include "core/sharing.hpp"

namespace eigenstep {
namespace {

/// The floor at λ = 0, as a share of the mean density. Iterations vary little between half and twice this.
constexpr double floor_share = 0.6;

/// By planes, so that slabs give the same bits.
template <class Real>
double mean_of(const TransferFunction<Real>& density, const Space& space, bool is_slab) {
  const Index plane = density.grid[0] * density.grid[1];
  ExactSum sum;
  for (const Real* first = density.values.begin(); first != density.values.end(); first += plane)
    sum += std::accumulate(first, first + plane, 0.0);
  if (is_slab) space.reduce({&sum, 1});
  return sum.value() / static_cast<double>(plane * density.grid[2]);
}

}  // namespace

template <class Real>
Circulant<Real>::Circulant(const TransferFunction<float>& density, const SenseModel<Real>& model)
    : model_(model),
      packs_(model.sets() * model.tiling().own_packs()),
      density_(density.as<Real>()),
      energies_(model.partition().own_tiles() * packs_),
      tile_energies_(model.partition().tiles()),
      transform_(model.tiling(), quick_grid(density.grid, model.tiling().extent())) {}

template <class Real>
void Circulant<Real>::measure(Index tile, const SenseOperator<Real>& normal, std::span<Real> scratch) {
  normal.squared_maps(scratch);
  const auto* squares = reinterpret_cast<const Pack<Real>*>(normal.whole(scratch));
  const Tiling& tiling = model_.tiling();
  const Index run = tiling.coupled_axes() == 3 ? tiling.rows_across() * tiling.row_length() : packs_;
  ExactSum total;
  Index voxels = 0;
  for (Index first = 0; first < packs_; first += run) {
    std::array<Real, lanes> sums{};
    for (Index i = first; i < first + run; ++i) {
      const auto& energies = energies_[start_of(tile) + i].of_lane = squares[i].re;
      for (Index lane = 0; lane < lanes; ++lane) sums[lane] += energies[lane];
      voxels += std::count_if(energies.begin(), energies.end(), [](Real energy) { return energy > 0; });
    }
    total += std::accumulate(sums.begin(), sums.end(), 0.0);
  }
  if (tiling.slabs() != nullptr) model_.space().reduce({&total, 1}, {&voxels, 1});
  tile_energies_[tile] = {total.value(), static_cast<double>(voxels)};
}

template <class Real>
void Circulant<Real>::find_means() {
  const TilePartition& partition = model_.partition();
  if (!partition.splits_coils()) share_values(partition.communicator(), std::span(tile_energies_));
  Energy total;
  for (const Energy& of_tile : tile_energies_)
    total = {total.sum + of_tile.sum, total.voxels + of_tile.voxels};
  mean_density_ = mean_of(density_, model_.space(), model_.tiling().slabs() != nullptr);
  mean_energy_ = total.voxels > 0 ? total.sum / total.voxels : 1;
}

template <class Real>
void Circulant<Real>::set_lambda(double lambda) {
  if (lambda == lambda_) return;
  if (mean_energy_ == 0) find_means();
  lambda_ = lambda;
  // The penalty acts as a density of its own. Both factors are scaled to be near 1, whatever λ is.
  floor_ = floor_share * mean_density_ + relative_lambda();
  TransferFunction<Real> inverse(density_.grid, density_.values.size());
  std::transform(density_.values.begin(), density_.values.end(), inverse.values.begin(),
                 [scale = static_cast<Real>(1 / floor_)](Real density) {
                   return 1 / (1 + scale * std::max(density, Real{0}));
                 });
  weights_ = transform_.arrange(with_quick_lengths(std::move(inverse), model_.tiling().extent()));
}

template <class Real>
Circulant<Real>::Preconditioner::Preconditioner(const Circulant& shared, const SenseOperator<Real>& normal)
    : shared_(shared),
      normal_(normal),
      balance_(shared.packs_),
      threads_(shared.model_.partition().splits_coils() ? available_threads() : 1),
      whole_product_(space().communicator().size() > 1 ? shared.packs_ : 0),
      workspace_(shared.transform_.workspace_size(threads_)) {}

template <class Real>
void Circulant<Real>::Preconditioner::select(Index tile) {
  const auto scale = static_cast<Real>(1 / shared_.mean_energy_);
  const auto shift = static_cast<Real>(std::max(shared_.relative_lambda() / shared_.floor_, 1e-6));
  const Weights<Real>* energies = shared_.energies_.data() + shared_.start_of(tile);
  for (Index i = 0; i < balance_.size(); ++i) {
#pragma omp simd
    for (Index lane = 0; lane < lanes; ++lane) {
      // Where the maps are zero, so are the residual and the solution, and they stay so.
      const Real energy = energies[i].of_lane[lane];
      balance_[i].re[lane] = static_cast<Real>(energy != 0) / std::sqrt(scale * energy + shift);
    }
  }
}

template <class Real>
void Circulant<Real>::Preconditioner::apply(std::span<const Real> r, std::span<Real> z) const {
  const bool is_shared = space().communicator().size() > 1;
  const auto* whole = reinterpret_cast<const Pack<Real>*>(normal_.whole(r));
  auto* product = is_shared ? whole_product_.data() : reinterpret_cast<Pack<Real>*>(z.data());
  std::fill_n(reinterpret_cast<Real*>(product), 2 * lanes * balance_.size(), Real{0});
  for (Index set = 0; set < shared_.model_.sets(); ++set) {
    const Index first = set * shared_.model_.tiling().own_packs();
    shared_.transform_.add_normal(shared_.weights_.data(), {balance_.data() + first, 1}, whole + first,
                                  product + first, {workspace_.data(), threads_});
  }
  if (is_shared) normal_.keep_part(reinterpret_cast<const Real*>(product), z);
}

template class Circulant<float>;
template class Circulant<double>;

}  // namespace eigenstep
