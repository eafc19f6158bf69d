#include "io/arrays/coils_or_slices.hpp"

#include <algorithm>
#include <cmath>

#include "core/hermitian_eigen.hpp"

namespace eigenstep::io {
namespace {

constexpr Index centre_side = 28;

/// The central centre_side² samples of one plane.
std::vector<Complex> read_centre(const StoredArray& kspace, const ElementReader& read, Index plane) {
  const Index rows = kspace.lengths[1], columns = kspace.lengths[2];
  std::vector<Complex> centre(centre_side * centre_side);
  for (Index row = 0; row < centre_side; ++row) {
    read((plane * rows + rows / 2 - centre_side / 2 + row) * columns + columns / 2 - centre_side / 2,
         centre_side, &centre[row * centre_side]);
  }
  return centre;
}

/// The mean of |y|² over the samples of a plane's last rows, which bounds the noise's from above.
double edge_power(const StoredArray& kspace, const ElementReader& read, Index plane) {
  std::vector<Complex> edge(3 * kspace.lengths[2]);
  read((plane + 1) * kspace.lengths[1] * kspace.lengths[2] - std::ssize(edge), std::ssize(edge), edge.data());
  std::erase(edge, Complex{});
  double mean = 0;
  for (const Complex value : edge)
    mean += std::norm(std::complex<double>(value)) / static_cast<double>(edge.size());
  return mean;
}

/// What a fit leaves, as a share of the energy and as a sample's mean power.
struct Unpredicted {
  double share, power;
};

/// The least-squares fit of the first plane to the other planes' samples within `reach` steps. Each place
/// counts alike, or the peak would decide. Nothing if too few places are sampled.
std::optional<Unpredicted> fit_to_others(const std::vector<std::vector<Complex>>& planes, Index reach) {
  constexpr Index margin = 2;
  std::vector<std::pair<std::size_t, Index>> taps{{0, 0}};
  for (std::size_t plane = 1; plane < planes.size(); ++plane) {
    for (Index dy = -reach; dy <= reach; ++dy) {
      for (Index dx = std::abs(dy) - reach; dx <= reach - std::abs(dy); ++dx)
        taps.emplace_back(plane, dy * centre_side + dx);
    }
  }
  const Index order = std::ssize(taps);
  std::vector<std::complex<double>> gram(order * order), row(order);
  Index places = 0;
  double weights = 0;
  for (Index at = margin * centre_side; at < (centre_side - margin) * centre_side; ++at) {
    if (at % centre_side < margin || at % centre_side >= centre_side - margin) continue;
    double energy = 0;
    for (Index i = 0; i < order; ++i) row[i] = planes[taps[i].first][at + taps[i].second];
    for (const auto& plane : planes) {
      for (const Index step : {Index{0}, Index{-1}, Index{1}, -centre_side, centre_side})
        energy += std::norm(std::complex<double>(plane[at + step]));
    }
    if (std::ranges::count(row, 0.0) > 0 || !std::isfinite(energy)) continue;
    for (Index i = 0; i < order * order; ++i) gram[i] += row[i % order] * std::conj(row[i / order]) / energy;
    ++places;
    weights += 1 / energy;
  }
  if (places < 3 * order || !std::isfinite(std::abs(gram[0]))) return {};

  // The residual of fitting the first variable to the others is 1 / (G⁻¹)₀₀.
  const HermitianEigen eigen = hermitian_eigen(gram, order);
  double inverse = 0;
  for (Index k = 0; k < order; ++k)
    inverse += std::norm(eigen.vectors[k * order]) / std::max(eigen.values[k], 1e-10 * eigen.values[0]);
  const auto spare = static_cast<double>(places - order) / static_cast<double>(places);
  return Unpredicted{1 / (inverse * spare * gram[0].real()), 1 / (inverse * spare * weights)};
}

bool has_sharp_peak(const std::vector<Complex>& centre) {
  std::vector<float> sizes;
  for (const Complex value : centre) sizes.push_back(std::isfinite(std::abs(value)) ? std::abs(value) : 0);
  std::ranges::sort(sizes);
  return sizes.back() > 8 * sizes[3 * sizes.size() / 4];
}

}  // namespace

bool holds_slices(const StoredArray& kspace) {
  constexpr Index most_planes = 5;
  const Index count = kspace.lengths[0], used = std::min(count, most_planes);
  if (count < 2 || std::min(kspace.lengths[1], kspace.lengths[2]) < centre_side) return false;
  const ElementReader read = kspace.open();
  std::vector<std::vector<Complex>> planes;
  for (Index i = 0; i < used; ++i) planes.push_back(read_centre(kspace, read, (count - used) / 2 + i));
  if (std::ranges::none_of(planes, has_sharp_peak)) return false;

  // One plane that behaves as a coil settles it. Coils in heavy noise do not, and neither do coils far apart.
  double best_from_place = 1;
  bool exceeds_noise = false;
  for (Index turn = 0; turn < used; ++turn) {
    const auto from_place = fit_to_others(planes, 0), from_nearby = fit_to_others(planes, 2);
    if (!from_place || !from_nearby) return false;
    const bool is_exact = from_place->share < 1e-6;
    if (!is_exact && from_nearby->share < 0.4 * from_place->share) return false;
    best_from_place = std::min(best_from_place, from_place->share);
    const double noise = edge_power(kspace, read, (count - used) / 2 + turn);
    exceeds_noise = exceeds_noise || is_exact || from_nearby->power > 3 * noise;
    std::rotate(planes.begin(), planes.begin() + 1, planes.end());
  }
  return exceeds_noise && best_from_place < 0.5;
}

}  // namespace eigenstep::io
