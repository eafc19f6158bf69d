#include "mri/checks/data_fit.hpp"

#include <cmath>
#include <numeric>

#include "core/parallel.hpp"
#include "core/sharing.hpp"

namespace eigenstep {

template <class Real>
void measure_data(const Encoding<Real>& encoding, DataFit& fit) {
  const TilePartition& partition = encoding.partition();
  std::vector<double> energies(partition.tiles() * partition.coils());
  parallel_for(partition.own_tiles() * partition.own_coils(), [&](Index own, int /*thread*/) {
    const Index tile = partition.tile(own / partition.own_coils());
    const Index coil = partition.first_coil() + own % partition.own_coils();
    energies[tile * partition.coils() + coil] = encoding.squared_norm(tile, coil);
  });
  share_values(partition.communicator(), std::span(energies));
  fit.data_energy =
      std::accumulate(energies.begin(), energies.end(), 0.0) / std::pow(encoding.data_scale(), 2);
  fit.samples = 0;
  for (Index tile = 0; tile < partition.tiles(); ++tile)
    fit.samples += static_cast<double>(encoding.samples_in(tile) * partition.coils());
}

/// With b = Aᴴy, the normal equations give ‖A x‖² = bᴴx − λ‖x‖² and ‖A x − y‖² = ‖y‖² − bᴴx − λ‖x‖².
template <class Real>
void measure_image(SenseSystem<Real>& system, double lambda, double data_scale, DataFit& fit) {
  const SenseModel<Real>& model = system.model();
  const TilePartition& partition = model.partition();
  std::vector<std::array<double, 2>> products(partition.tiles());
  system.for_each_tile(lambda, [&](Index tile, SenseOperator<Real>& /*normal*/, int /*thread*/) {
    const Real *b = system.b(tile).data(), *x = system.x(tile).data();
    products[tile] = {model.space().dot(b, x), model.space().dot(x, x)};
  });
  if (!partition.splits_coils()) share_values(partition.communicator(), std::span(products));

  double overlap = 0;
  fit.image_energy = fit.rhs_energy = 0;
  for (Index tile = 0; tile < partition.tiles(); ++tile) {
    overlap += products[tile][0] / std::pow(data_scale, 2);
    fit.image_energy += products[tile][1] * std::pow(model.maps_scale() / data_scale, 2);
    fit.rhs_energy += std::pow(system.tile_b_norms()[tile] / model.maps_scale() / data_scale, 2);
  }
  const double penalty = lambda * fit.image_energy;
  fit.predicted_energy = overlap - penalty;
  // If AᴴA had one eigenvalue, the penalty would leave a misfit of (λ‖x‖²)² / ‖A x‖².
  const double bias = fit.predicted_energy > 0 ? penalty * penalty / fit.predicted_energy : 0;
  fit.misfit = fit.data_energy - overlap - penalty - 2 * bias;
}

template void measure_data(const Encoding<float>&, DataFit&);
template void measure_data(const Encoding<double>&, DataFit&);
template void measure_image(SenseSystem<float>&, double, double, DataFit&);
template void measure_image(SenseSystem<double>&, double, double, DataFit&);

}  // namespace eigenstep
