#include "mri/maps/espirit.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/box.hpp"
#include "core/hermitian_eigen.hpp"
#include "core/parallel.hpp"
#include "mri/maps/signal_space.hpp"
#include "mri/maps/support.hpp"
#include "mri/maps/top_eigenpairs.hpp"

namespace eigenstep {
namespace {

/// The calibration data in the principal components of the coils, without those that carry next to nothing.
struct VirtualCoils {
  /// block x virtual coils, of unit norm.
  Array calibration;
  /// virtual coils x coils: data of the virtual coils are this matrix times those of the coils.
  PanelMatrix compression;
  std::vector<std::complex<double>> covariance;
};

VirtualCoils compress_coils(const Array& calibration) {
  const Index coils = calibration.shape()[axis::coil], points = calibration.shape().voxels();
  float peak = std::numeric_limits<float>::min();
  for (const Complex y : calibration) peak = std::max({peak, std::abs(y.real()), std::abs(y.imag())});
  // A power of two, so that scaling the data by one changes no bit of the maps.
  const float scale = std::ldexp(1.0F, -std::ilogb(peak));

  PanelMatrix by_point(points, coils), by_coil(coils, points), covariance(coils, coils);
  for (Index coil = 0; coil < coils; ++coil) {
    for (Index i = 0; i < points; ++i) {
      by_point.set(i, coil, scale * std::conj(calibration[coil * points + i]));
      by_coil.set(coil, i, scale * calibration[coil * points + i]);
    }
  }
  gram_matrix(by_point, covariance);
  std::vector<std::complex<double>> entries(coils * coils);
  for (Index i = 0; i < coils * coils; ++i) entries[i] = covariance(i % coils, i / coils);
  const HermitianEigen components = hermitian_eigen(entries, coils);

  // The work grows as the cube of the count, and even large arrays put little into their later components.
  const Index most = std::min<Index>(coils, calibration.shape()[axis::phase2] > 1 ? 20 : 32);
  Index kept = 2;
  while (kept < most && components.values[kept] > 2e-5 * components.values[0]) ++kept;

  VirtualCoils result{Array(Shape(calibration.shape().extent(), kept)), PanelMatrix(kept, coils)};
  for (const auto entry : entries) result.covariance.push_back(entry / std::pow(double{scale}, 2));
  PanelMatrix basis(coils, kept);
  for (Index i = 0; i < kept * coils; ++i) {
    basis.set(i % coils, i / coils, Complex(components.vectors[i] / std::sqrt(components.values[0])));
    result.compression.set(i / coils, i % coils, Complex(std::conj(components.vectors[i])));
  }
  Buffer<PanelRow> mixed(kept);
  for (Index i = 0; i < points; ++i) {
    if (i % lanes == 0) adjoint_product(basis, by_coil.panel(i / lanes), mixed.data());
    for (Index coil = 0; coil < kept; ++coil)
      result.calibration[coil * points + i] = mixed[coil].get(i % lanes);
  }
  return result;
}

/// exp(2πi · lag · u) at the position u of a node.
Complex wave(Index lag, Index node, Index nodes) {
  const Index steps = lag * (node - nodes / 2);
  return Complex(
      std::polar(1.0, 2 * std::numbers::pi * static_cast<double>(steps) / static_cast<double>(nodes)));
}

/// G(u) = Σ g_lag exp(2πi lag · u), where g_lag is the sum of the projector's blocks P(k, k') with k - k' =
/// lag, over the number of points in the kernel. Only lower triangles are formed.
class PointwiseMatrices {
 public:
  PointwiseMatrices(const SignalSpace& space, Index coils, const Extent& nodes)
      : entries_(triangle_index(coils, 0)), depth_nodes_(nodes[2]) {
    for (int d = 0; d < 3; ++d) {
      lags_.first[d] = 1 - space.kernel_extent[d];
      lags_.extent[d] = 2 * space.kernel_extent[d] - 1;
    }
    sum_blocks(space, coils);
    tabulate_waves(nodes);
  }

  Index entries() const { return entries_; }

  /// plane lags x nodes of a plane.
  const PanelMatrix& waves() const { return waves_; }

  /// plane lags x entries, such that its adjoint times `waves` is G on plane z.
  PanelMatrix plane_coefficients(Index z) const {
    PanelMatrix conjugates(waves_.rows(), entries_);
    for (Index lag_z = lags_.first[2]; lag_z <= -lags_.first[2]; ++lag_z) {
      const Complex factor = wave(lag_z, z, depth_nodes_);
      for (Index row = 0; row < waves_.rows(); ++row) {
        const Complex* g = &sums_[lags_.offset({plane_lags_[row][0], plane_lags_[row][1], lag_z}) * entries_];
        for (Index e = 0; e < entries_; ++e)
          conjugates.set(row, e, conjugates(row, e) + std::conj(factor * g[e]));
      }
    }
    return conjugates;
  }

 private:
  void sum_blocks(const SignalSpace& space, Index coils) {
    const Index points = std::ssize(space.kernel);
    const float weight = 1 / static_cast<float>(points);
    sums_.resize(lags_.size() * entries_);
    for (Index k = 0; k < points * points; ++k) {
      const Index row = k % points, column = k / points;
      const Extent &a = space.kernel[row], &b = space.kernel[column];
      Complex* g = &sums_[lags_.offset({a[0] - b[0], a[1] - b[1], a[2] - b[2]}) * entries_];
      for (Index i = 0; i < coils; ++i) {
        for (Index j = 0; j <= i; ++j) *g++ += weight * space.projector(row * coils + i, column * coils + j);
      }
      plane_lags_.push_back({a[0] - b[0], a[1] - b[1]});
    }
    std::sort(plane_lags_.begin(), plane_lags_.end());
    plane_lags_.erase(std::unique(plane_lags_.begin(), plane_lags_.end()), plane_lags_.end());
  }

  void tabulate_waves(const Extent& nodes) {
    waves_ = PanelMatrix(std::ssize(plane_lags_), nodes[0] * nodes[1]);
    std::array<std::vector<Complex>, 2> along;
    for (int d = 0; d < 2; ++d) {
      for (Index lag = lags_.first[d]; lag <= -lags_.first[d]; ++lag) {
        for (Index node = 0; node < nodes[d]; ++node) along[d].push_back(wave(lag, node, nodes[d]));
      }
    }
    parallel_for(waves_.rows(), [&](Index row, int) {
      const Complex* along_x = &along[0][(plane_lags_[row][0] - lags_.first[0]) * nodes[0]];
      const Complex* along_y = &along[1][(plane_lags_[row][1] - lags_.first[1]) * nodes[1]];
      std::vector<Complex> values(waves_.panels() * lanes);
      for (Index y = 0; y < nodes[1]; ++y) {
        for (Index x = 0; x < nodes[0]; ++x) values[y * nodes[0] + x] = along_x[x] * along_y[y];
      }
      for (Index p = 0; p < waves_.panels(); ++p) waves_.panel(p)[row].load(&values[p * lanes], lanes);
    });
  }

  Index entries_;
  Index depth_nodes_;
  Box lags_;
  /// The pairs of lags along the first two axes that occur.
  std::vector<std::array<Index, 2>> plane_lags_;
  std::vector<Complex> sums_;
  PanelMatrix waves_;
};

}  // namespace

double CoarseMaps::share_with_second_value_above(double level) const {
  double count = 0;
  for (const PanelMatrix& plane : planes) {
    for (Index node = 0; node < plane.columns(); ++node)
      count += plane(2 * coils(), node).imag() > level ? 1 : 0;
  }
  return count / static_cast<double>(Shape(nodes).size());
}

Extent coarse_nodes(const Extent& grid) {
  const Index most = grid[2] > 1 ? 32 : 48;
  return {std::min(grid[0], most), std::min(grid[1], most), std::min(grid[2], most)};
}

CoarseMaps espirit(const Array& calibration, const Extent& grid, double threshold, double crop,
                   Revision revision) {
  const VirtualCoils virtual_coils = compress_coils(calibration);
  const PanelMatrix& compression = virtual_coils.compression;
  const Index order = compression.rows(), coils = compression.columns();

  CoarseMaps maps{.nodes = coarse_nodes(grid), .covariance = virtual_coils.covariance};
  for (Index coil = 0; coil < coils; ++coil) maps.principal_coil.push_back(std::conj(compression(0, coil)));
  const PointwiseMatrices g(find_signal_space(virtual_coils.calibration, grid, threshold, revision), order,
                            maps.nodes);

  // Threads share out the planes of a volume, or the panels of a lone plane.
  maps.planes.resize(maps.nodes[2]);
  parallel_for(maps.nodes[2], [&](Index z, int) {
    const PanelMatrix coefficients = g.plane_coefficients(z);
    PanelMatrix& plane = maps.planes[z] = PanelMatrix(2 * coils + 1, g.waves().columns());
    PanelMatrix scratch(g.entries() + 4 * order, available_threads() * lanes);
    parallel_for(plane.panels(), [&](Index p, int thread) {
      PanelRow *matrices = scratch.panel(thread), *vectors = matrices + g.entries(), *out = plane.panel(p);
      adjoint_product(coefficients, g.waves().panel(p), matrices);
      top_eigenpairs(matrices, order, vectors, vectors + 2 * order, out + 2 * coils);
      adjoint_product(compression, vectors, out);
      adjoint_product(compression, vectors + order, out + coils);
    });
  });
  if (crop > 0 && revision != Revision::first) extend_support(maps, virtual_coils.calibration, crop);
  return maps;
}

void share_phase_reference(std::span<CoarseMaps> slices) {
  std::vector<std::complex<double>> sum;
  Index coils = 0, count = 0;
  for (const CoarseMaps& slice : slices) {
    if (slice.planes.empty()) continue;
    coils = slice.coils();
    sum.resize(coils * coils);
    std::ranges::transform(sum, slice.covariance, sum.begin(), std::plus{});
    ++count;
  }
  if (count < 2) return;
  const HermitianEigen components = hermitian_eigen(sum, coils);
  for (CoarseMaps& slice : slices) {
    for (Index coil = 0; coil < slice.coils(); ++coil)
      slice.principal_coil[coil] = Complex(components.vectors[coil]);
  }
}

}  // namespace eigenstep
