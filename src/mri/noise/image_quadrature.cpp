#include "mri/noise/image_quadrature.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/sharing.hpp"

namespace eigenstep {
namespace {

/// How many tiles each stands for, over the mean of that; 0 for those left out. It is a systematic sample, in
/// which half of a tile's chance follows its ‖b‖², so that a small object cannot be missed.
std::vector<double> sample_tiles(const Tiling& tiling, std::span<const double> b_norms) {
  constexpr Index least_tiles = 4, least_voxels = 20'000, one_in = 8;
  const Index tiles = tiling.tiles();
  const Index wanted = std::max({least_tiles, tiles / one_in, least_voxels / tiling.voxels_in(0)});
  if (tiles <= wanted + 1) return std::vector<double>(tiles, 1);

  const double total = std::inner_product(b_norms.begin(), b_norms.end(), b_norms.begin(), 0.0);
  const double mean_chance = static_cast<double>(wanted) / static_cast<double>(tiles);
  std::vector<double> weights(tiles);
  // An irrational start keeps a symmetric object from putting the picks on the edges between tiles.
  double position = std::numbers::phi;
  for (Index tile = 0; tile < tiles; ++tile) {
    const double brightness =
        total > 0 ? b_norms[tile] * b_norms[tile] / total * static_cast<double>(tiles) : 1;
    const double chance = mean_chance * (1 + brightness) / 2;
    const bool is_picked = std::floor(position + chance) > std::floor(position);
    if (is_picked) weights[tile] = mean_chance / std::min(chance, 1.0);
    position += chance;
  }
  return weights;
}

/// ‖y‖² of each sampled tile, as held.
template <class Real>
std::vector<double> squared_data_norms(const Encoding<Real>& encoding, std::span<const double> weights) {
  const TilePartition& partition = encoding.partition();
  const Index coils = partition.coils();
  std::vector<double> of_coils(partition.tiles() * coils), of_tiles(partition.tiles());
  for (Index own = 0; own < partition.own_tiles(); ++own) {
    const Index tile = partition.tile(own);
    for (Index coil = 0; weights[tile] > 0 && coil < coils; ++coil) {
      if (partition.owns_coil(coil)) of_coils[tile * coils + coil] = encoding.squared_norm(tile, coil);
    }
  }
  share_values(partition.communicator(), std::span(of_coils));
  for (Index i = 0; i < std::ssize(of_coils); ++i) of_tiles[i / coils] += of_coils[i];
  return of_tiles;
}

/// Gives every rank the quadrature of a tile that one of them has computed.
void share_quadrature(const Communicator& ranks, int owner, Quadrature& quadrature) {
  const auto share = [&](auto&& values) {
    ranks.broadcast(std::as_writable_bytes(std::span(values)), owner);
  };
  std::array counts{quadrature.data.size(), quadrature.probe.size()};
  std::array sums{quadrature.trace_dispersion, quadrature.squared_rhs, quadrature.squared_unsolved};
  share(counts);
  share(sums);
  quadrature.data.resize(counts[0]);
  quadrature.probe.resize(counts[1]);
  share(quadrature.data);
  share(quadrature.probe);
  std::tie(quadrature.trace_dispersion, quadrature.squared_rhs, quadrature.squared_unsolved) =
      std::tuple_cat(sums);
}

}  // namespace

template <class Real>
QuadratureResult image_quadrature(SenseSystem<Real>& system, const Encoding<Real>& encoding,
                                  const QuadratureLimits& limits, const std::atomic<bool>* cancel) {
  const SenseModel<Real>& model = system.model();
  const TilePartition& partition = model.partition();
  const std::vector<double> weights = sample_tiles(model.tiling(), system.tile_b_norms());
  const std::vector<double> squared_norms = squared_data_norms(encoding, weights);
  std::vector<std::optional<LanczosQuadrature<Real>>> runs(partition.tiles());
  std::vector<Quadrature> parts(partition.tiles());

  const auto advance = [&](Index steps, double lambda) {
    system.for_each_tile(0, [&](Index tile, SenseOperator<Real>& normal, int /*thread*/) {
      if (weights[tile] == 0) return;
      if (!runs[tile]) runs[tile].emplace(model.space(), system.b(tile), tile);
      parts[tile] = runs[tile]->advance(normal, steps, lambda);
    });
    Quadrature joint;
    for (Index tile = 0; tile < partition.tiles(); ++tile) {
      if (weights[tile] == 0) continue;
      Quadrature& part = parts[tile];
      if (!partition.splits_coils())
        share_quadrature(partition.communicator(), partition.owner_of(tile), part);
      part.squared_norm = squared_norms[tile];
      part.samples = 2 * static_cast<double>(encoding.samples_in(tile) * partition.coils());
      joint.add(part, weights[tile]);
    }
    return joint;
  };
  QuadratureResult settled = run_until_converged(advance, limits, cancel, partition.communicator());
  settled.quadrature.scale(1 / (model.maps_scale() * model.maps_scale()), 1 / encoding.data_scale());
  return settled;
}

template QuadratureResult image_quadrature(SenseSystem<float>&, const Encoding<float>&,
                                           const QuadratureLimits&, const std::atomic<bool>*);
template QuadratureResult image_quadrature(SenseSystem<double>&, const Encoding<double>&,
                                           const QuadratureLimits&, const std::atomic<bool>*);

}  // namespace eigenstep
