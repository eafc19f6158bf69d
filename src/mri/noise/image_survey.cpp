#include "mri/noise/image_survey.hpp"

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
  const Division& division = encoding.division();
  const Index coils = division.coils();
  std::vector<double> of_coils(division.tiles() * coils), of_tiles(division.tiles());
  for (Index own = 0; own < division.own_tiles(); ++own) {
    const Index tile = division.tile(own);
    for (Index coil = 0; weights[tile] > 0 && coil < coils; ++coil) {
      if (division.owns_coil(coil)) of_coils[tile * coils + coil] = encoding.squared_norm(tile, coil);
    }
  }
  share_values(division.communicator(), std::span(of_coils));
  for (Index i = 0; i < std::ssize(of_coils); ++i) of_tiles[i / coils] += of_coils[i];
  return of_tiles;
}

/// Gives every rank the evidence of a tile that one of them has surveyed.
void share_evidence(const Communicator& ranks, int owner, Evidence& evidence) {
  const auto share = [&](auto&& values) {
    ranks.broadcast(std::as_writable_bytes(std::span(values)), owner);
  };
  std::array counts{evidence.data.size(), evidence.probe.size()};
  std::array sums{evidence.trace_dispersion, evidence.squared_rhs, evidence.squared_unsolved};
  share(counts);
  share(sums);
  evidence.data.resize(counts[0]);
  evidence.probe.resize(counts[1]);
  share(evidence.data);
  share(evidence.probe);
  std::tie(evidence.trace_dispersion, evidence.squared_rhs, evidence.squared_unsolved) = std::tuple_cat(sums);
}

}  // namespace

template <class Real>
SettledEvidence survey_image(SenseSystem<Real>& system, const Encoding<Real>& encoding,
                             const Patience& patience, const std::atomic<bool>* cancel) {
  const SenseModel<Real>& model = system.model();
  const Division& division = model.division();
  const std::vector<double> weights = sample_tiles(model.tiling(), system.tile_b_norms());
  const std::vector<double> squared_norms = squared_data_norms(encoding, weights);
  std::vector<std::optional<Survey<Real>>> surveys(division.tiles());
  std::vector<Evidence> parts(division.tiles());

  const auto advance = [&](Index steps, double lambda) {
    system.for_each_tile(0, [&](Index tile, SenseOperator<Real>& normal, int /*thread*/) {
      if (weights[tile] == 0) return;
      if (!surveys[tile]) surveys[tile].emplace(model.space(), system.b(tile), tile);
      parts[tile] = surveys[tile]->advance(normal, steps, lambda);
    });
    Evidence joint;
    for (Index tile = 0; tile < division.tiles(); ++tile) {
      if (weights[tile] == 0) continue;
      Evidence& part = parts[tile];
      if (!division.splits_coils()) share_evidence(division.communicator(), division.owner_of(tile), part);
      part.squared_norm = squared_norms[tile];
      part.samples = 2 * static_cast<double>(encoding.samples_in(tile) * division.coils());
      joint.add(part, weights[tile]);
    }
    return joint;
  };
  SettledEvidence settled = settle(advance, patience, cancel, division.communicator());
  settled.evidence.scale(1 / (model.maps_scale() * model.maps_scale()), 1 / encoding.data_scale());
  return settled;
}

template SettledEvidence survey_image(SenseSystem<float>&, const Encoding<float>&, const Patience&,
                                      const std::atomic<bool>*);
template SettledEvidence survey_image(SenseSystem<double>&, const Encoding<double>&, const Patience&,
                                      const std::atomic<bool>*);

}  // namespace eigenstep
