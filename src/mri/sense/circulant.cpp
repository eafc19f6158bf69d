#include "mri/sense/circulant.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/parallel.hpp"

namespace eigenstep {
namespace {

/// The floor at λ = 0, as a share of the mean density. Iterations vary little between half and twice this.
constexpr double floor_share = 0.7;

/// Σ_c |scale · S_c|² for each set of one image of the maps.
class Energies final : public ArraySource {
 public:
  Energies(const ArraySource& maps, double scale)
      : maps_(maps),
        scale_(static_cast<float>(scale)),
        shape_(maps.shape().extent(), 1, maps.shape()[axis::set]) {}

  const Shape& shape() const override { return shape_; }

  void read(Index image, Index first_line, Index lines, Complex* out) const override {
    const Index count = lines * shape_[0], coils = maps_.shape()[axis::coil];
    Buffer<Complex> piece(maps_.shape().channels() * count);
    maps_.read(image, first_line, lines, piece.data());
    std::fill_n(out, shape_.channels() * count, 0);
    for (Index channel = 0; channel < maps_.shape().channels(); ++channel) {
      Complex* sums = out + channel / coils * count;
      for (Index i = 0; i < count; ++i) sums[i] += std::norm(scale_ * piece[channel * count + i]);
    }
  }

 private:
  const ArraySource& maps_;
  float scale_;
  Shape shape_;
};

}  // namespace

template <class Real>
CirculantPreconditioner<Real>::CirculantPreconditioner(const Multiplier<float>& density,
                                                       const SenseModel<Real>& model,
                                                       const SenseOperator<Real>& normal,
                                                       const ArraySource& maps, Index image)
    : model_(model),
      normal_(normal),
      density_(density.grid),
      energies_(model.sets() * model.tiling().tile_packs()),
      transform_(model.tiling(), density.grid),
      balance_(energies_.size()),
      threads_(available_threads()),
      product_(energies_.size()),
      workspace_(transform_.workspace_size(threads_)) {
  std::copy(density.values.begin(), density.values.end(), density_.values.begin());
  mean_density_ = std::accumulate(density.values.begin(), density.values.end(), 0.0) /
                  static_cast<double>(density.values.size());

  std::vector<Pack<Real>*> sets;
  for (Index set = 0; set < model.sets(); ++set)
    sets.push_back(&energies_[set * model.tiling().tile_packs()]);
  pack_image<Real>(Energies(maps, model.maps_scale()), image, model.tiling(), sets,
                   [](std::span<const Complex>, Index) {});
  double sum = 0, count = 0;
  for (const Pack<Real>& pack : energies_) {
    for (const Real energy : pack.re) {
      sum += energy;
      count += energy > 0 ? 1 : 0;
    }
  }
  mean_energy_ = count > 0 ? sum / count : 1;
}

template <class Real>
void CirculantPreconditioner<Real>::set_lambda(double lambda) {
  // The penalty acts as a density of its own. Both factors are scaled to be near 1, whatever λ is.
  const double floor = floor_share * mean_density_ + lambda / mean_energy_;
  Multiplier<Real> inverse(density_.grid);
  std::transform(density_.values.begin(), density_.values.end(), inverse.values.begin(),
                 [scale = static_cast<Real>(1 / floor)](Real density) {
                   return 1 / (1 + scale * std::max(density, Real{0}));
                 });
  weights_ = transform_.arrange(inverse);

  const auto scale = static_cast<Real>(1 / mean_energy_);
  const auto shift = static_cast<Real>(std::max(lambda / floor / mean_energy_, 1e-6));
  for (Index i = 0; i < energies_.size(); ++i) {
    for (Index lane = 0; lane < lanes; ++lane) {
      // Where the maps are zero, so are the residual and the solution, and they stay so.
      const Real energy = energies_[i].re[lane];
      balance_[i].re[lane] = energy > 0 ? 1 / std::sqrt(scale * energy + shift) : 0;
    }
  }
}

template <class Real>
void CirculantPreconditioner<Real>::apply(std::span<const Real> r, std::span<Real> z) const {
  const auto* whole = reinterpret_cast<const Pack<Real>*>(normal_.whole(r));
  std::fill(product_.begin(), product_.end(), Pack<Real>{});
  for (Index first = 0; first < product_.size(); first += model_.tiling().tile_packs()) {
    transform_.add_normal(weights_.data(), {&balance_[first], 1}, whole + first, &product_[first],
                          {workspace_.data(), threads_});
  }
  std::copy_n(reinterpret_cast<const Real*>(product_.data()) + space().first(), z.size(), z.begin());
}

template class CirculantPreconditioner<float>;
template class CirculantPreconditioner<double>;

}  // namespace eigenstep
