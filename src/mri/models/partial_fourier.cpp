#include "mri/models/partial_fourier.hpp"

#include <fmt/format.h>

#include <eigenstep/mri_operators.hpp>
#include <eigenstep/solver.hpp>

#include <algorithm>
#include <numeric>

#include "core/clones.hpp"
#include "mri/models/sampled_lines.hpp"
#include "mri/models/sense_operator.hpp"
#include "operators/array_map.hpp"

namespace eigenstep {
namespace {

/// μ over the mean eigenvalue of AᴴA on what was sampled. Any μ well above λ recovers the missing side. A
/// small one leaves the data the last word where the phase varies quickly.
constexpr double constraint_share = 0.2;

/// y += i q Im(q̄ x).
template <class Real>
[[gnu::always_inline]] inline void add_out_of_phase_packs(const Pack<Real>* __restrict q,
                                                          const Pack<Real>* __restrict x,
                                                          Pack<Real>* __restrict y, Index count) {
  for (Index i = 0; i < count; ++i) {
#pragma omp simd
    for (Index lane = 0; lane < lanes; ++lane) {
      const Real part = q[i].re[lane] * x[i].im[lane] - q[i].im[lane] * x[i].re[lane];
      y[i].re[lane] -= q[i].im[lane] * part;
      y[i].im[lane] += q[i].re[lane] * part;
    }
  }
}

EIGENSTEP_CLONES void add_out_of_phase(const Pack<float>* q, const Pack<float>* x, Pack<float>* y,
                                       Index count) {
  add_out_of_phase_packs(q, x, y, count);
}
EIGENSTEP_CLONES void add_out_of_phase(const Pack<double>* q, const Pack<double>* x, Pack<double>* y,
                                       Index count) {
  add_out_of_phase_packs(q, x, y, count);
}

template <class Real>
class ConstrainedNormal final : public CoilNormal<Real> {
 public:
  /// `factors` is √μ p on each of this rank's tiles.
  ConstrainedNormal(std::shared_ptr<const CoilNormal<Real>> normal, TilePartition partition,
                    Buffer<Pack<Real>> factors)
      : normal_(std::move(normal)), partition_(std::move(partition)), factors_(std::move(factors)) {}

  Index bands() const override { return normal_->bands(); }
  Index coefficients() const override { return normal_->coefficients(); }
  Index workspace_size(int threads) const override { return normal_->workspace_size(threads); }
  void add(Index tile, CoilMaps<Real> maps, const Pack<Real>* x, Pack<Real>* y,
           Workspace<Real> workspace) const override {
    normal_->add(tile, maps, x, y, workspace);
  }
  bool has_constraint() const override { return true; }
  void add_constraint(Index tile, const Pack<Real>* x, Pack<Real>* y) const override {
    const Index size = factors_.size() / partition_.own_tiles();
    add_out_of_phase(&factors_[partition_.own_index(tile) * size], x, y, size);
  }

 private:
  std::shared_ptr<const CoilNormal<Real>> normal_;
  TilePartition partition_;
  Buffer<Pack<Real>> factors_;
};

/// Sets `factors` to √μ p on a tile, where μ follows the maps' energy in each voxel.
template <class Real>
void find_tile_factors(SenseOperator<Real>& normal, const Encoding<Real>& centre, Index tile, double density,
                       std::span<Pack<Real>> factors) {
  Buffer<Real> b(normal.space().local_size()), x(b.size());
  normal.select(tile, 0);
  normal.squared_maps(b);
  std::copy_n(reinterpret_cast<const Pack<Real>*>(normal.whole(b)), factors.size(), factors.begin());
  Real largest = 0;
  for (const Pack<Real>& energies : factors) largest = std::max(largest, std::ranges::max(energies.re));

  normal.select(tile, 0.002 * density * largest);
  normal.adjoint(centre, b);
  cg(normal, b, x, {.tolerance = 1e-3, .max_iterations = 50});
  const auto* image = reinterpret_cast<const Pack<Real>*>(normal.whole(x));
  for (Index i = 0; i < std::ssize(factors) * lanes; ++i) {
    const std::complex<double> value = image[i / lanes].get(i % lanes);
    const double weight = constraint_share * density * factors[i / lanes].re[i % lanes],
                 square = std::norm(value);
    factors[i / lanes].set(i % lanes,
                           std::complex<Real>(value * (square > 0 ? std::sqrt(weight / square) : 0)));
  }
}

template <class Scalar>
class OutOfPhase final : public ArrayMap<Scalar> {
 public:
  explicit OutOfPhase(const ArraySource& reference) : ArrayMap<Scalar>(reference.shape(), reference.shape()) {
    for (const std::complex<double> value : Array::copy_of(reference)) {
      if (!std::isfinite(std::abs(value))) throw Error("the reference of the phase is not finite everywhere");
      phases_.emplace_back(value == 0.0 ? 1.0 : value / std::abs(value));
    }
  }

 private:
  void forward(const Scalar* x, Scalar* y) const override {
    for (std::size_t i = 0; i < phases_.size(); ++i)
      y[i] = phases_[i] * Scalar(0, (std::conj(phases_[i]) * x[i]).imag());
  }
  void backward(const Scalar* y, Scalar* x) const override { forward(y, x); }

  std::vector<Scalar> phases_;
};

}  // namespace

PartialFourier::PartialFourier(const Scan& scan, Remarks& remarks)
    : grid_(squeezed(scan.kspace->shape().extent())) {
  if (scan.trajectory) throw Error("partial Fourier is for a Cartesian scan, and this one has a trajectory");
  Extent lowest = grid_, highest{-1, -1, -1};
  for (Index image = 0; image < scan.kspace->shape().images() && highest[0] < 0; ++image) {
    const Mask mask = read_sampled_lines(*scan.kspace, image).mask;
    const std::uint8_t* is_sampled = mask.sampled.data();
    Box{.extent = grid_}.for_each([&](const Extent& point) {
      if (*is_sampled++ == 0) return;
      for (int d = 0; d < 3; ++d) {
        lowest[d] = std::min(lowest[d], point[d]);
        highest[d] = std::max(highest[d], point[d]);
      }
    });
  }
  for (int d = 0; d < 3; ++d) {
    const Index below = grid_[d] / 2 - lowest[d], above = highest[d] - grid_[d] / 2;
    if (highest[d] < 0 || std::abs(above - below) <= std::max<Index>(2, grid_[d] / 16)) continue;
    if (std::min(below, above) < 2) {
      throw Error(fmt::format(
          "partial Fourier needs at least 2 samples on each side of the centre, and axis {} has {} and {}", d,
          below, above));
    }
    reach_[d] = std::min(below, above) + 1;
    covered_ *= static_cast<double>(below + above + 1) / static_cast<double>(grid_[d]);
    remarks.notes.push_back(
        fmt::format("partial Fourier: the phase from the central {} of {} samples along axis {}",
                    2 * reach_[d] - 1, grid_[d], d));
  }
  if (!is_needed())
    remarks.notes.emplace_back("partial Fourier: no side of k-space is missing, so the phase is left free");
}

template <class Real>
void PartialFourier::constrain(ModelledEncoding<Real>& encoding, const ArraySource& maps,
                               Index maps_image) const {
  std::vector<Real> window;
  for (const SamplePlace& place : encoding.samples().places()) {
    const Extent point = Box{.extent = grid_}.point(place.point);
    double height = 1;
    for (int d = 0; d < 3; ++d) {
      if (reach_[d] == 0 || !encoding.tiling().is_coupled(d)) continue;
      const Index k = std::min(std::abs(point[d] - grid_[d] / 2), reach_[d]);
      height *= std::pow(
          std::cos(std::numbers::pi / 2 * static_cast<double>(k) / static_cast<double>(reach_[d])), 2);
    }
    window.push_back(static_cast<Real>(height));
  }
  const double cells =
      covered_ * static_cast<double>(Box{.extent = encoding.tiling().coupled_extent()}.size());
  const double density = encoding.mean_weight() * static_cast<double>(window.size()) / cells;
  encoding.set_window(std::move(window));

  const SenseModel<Real> model(encoding, maps, maps_image);
  const TilePartition& partition = encoding.partition();
  const Index size = model.sets() * encoding.tiling().tile_packs();
  Buffer<Pack<Real>> factors(partition.own_tiles() * size);
  const auto find_factors = [&](Index own, int /*thread*/) {
    SenseOperator<Real> normal(model, encoding);
    find_tile_factors<Real>(normal, encoding, partition.tile(own), density,
                            std::span(&factors[own * size], size));
  };
  if (partition.splits_coils()) {
    find_factors(0, 0);
  } else {
    partition.communicator().together([&] { parallel_for(partition.own_tiles(), find_factors); });
  }
  encoding.set_window({});
  encoding.set_normal(
      std::make_shared<ConstrainedNormal<Real>>(encoding.normal(), partition, std::move(factors)));
}

template void PartialFourier::constrain(ModelledEncoding<float>&, const ArraySource&, Index) const;
template void PartialFourier::constrain(ModelledEncoding<double>&, const ArraySource&, Index) const;

template <class Scalar>
LinearOperator<Scalar> out_of_phase(const ArraySource& reference) {
  return make_linear_operator<OutOfPhase<Scalar>>(reference);
}

template LinearOperator<Complex> out_of_phase(const ArraySource&);
template LinearOperator<std::complex<double>> out_of_phase(const ArraySource&);

}  // namespace eigenstep
