#include "mri/models/modelled_normal.hpp"

#include <algorithm>

#include "core/parallel.hpp"

namespace eigenstep {

template <class Real>
FieldPhases<Real>::FieldPhases(const Array& field, std::span<const double> times, const Tiling& tiling,
                               TilePartition partition)
    : partition_(std::move(partition)),
      bands_(field.shape()[axis::set]),
      times_(std::ssize(times)),
      packs_(tiling.tile_packs()) {
  if (field.empty()) return;
  const Index size = bands_ * packs_;
  Buffer<Pack<Real>> hertz(partition_.own_tiles() * size);
  std::vector<Pack<Real>*> targets(tiling.tiles() * bands_);
  for (Index i = 0; i < partition_.own_tiles() * bands_; ++i)
    targets[partition_.tile(i / bands_) * bands_ + i % bands_] = &hertz[i * packs_];
  pack_image<Real>(field, 0, tiling, targets, [](std::span<const Complex>, Index) {});

  phases_ = Buffer<Pack<Real>>(hertz.size() * times_);
  parallel_for(partition_.own_tiles() * times_, [&](Index index, int /*thread*/) {
    const double time = times[index % times_];
    for (Index i = 0; i < size; ++i) {
      for (Index lane = 0; lane < lanes; ++lane) {
        const double turns = time * hertz[index / times_ * size + i].re[lane];
        const auto angle = static_cast<Real>(-2 * std::numbers::pi * (turns - std::rint(turns)));
        phases_[index * size + i].set(lane, std::polar(Real{1}, angle));
      }
    }
  });
}

template <class Real>
CoilMaps<Real> FieldPhases<Real>::modulate(CoilMaps<Real> maps, Index tile, Index time, Pack<Real>* room,
                                           int threads) const {
  if (phases_.size() == 0) return maps;
  const Pack<Real>* phases = &phases_[(partition_.own_index(tile) * times_ + time) * bands_ * packs_];
  const auto multiply_share = [&](Index share, int /*thread*/) {
    const Index first = packs_ * share / threads, count = packs_ * (share + 1) / threads - first;
    for (Index set = 0; set < maps.sets; ++set) {
      const Index at = set * packs_ + first;
      multiply_(phases + set * bands_ / maps.sets * packs_ + first, maps.packs + at, room + at, count);
    }
  };
  parallel_for(threads, multiply_share, threads);
  return {room, maps.sets};
}

template <class Real>
ModelledNormal<Real>::ModelledNormal(const WeightedEncoding<Real>& samples, const SignalTerms& terms)
    : bands_(terms.bands),
      coefficients_(terms.coefficients),
      segments_(terms.normal.count()),
      tile_packs_(samples.tiling().tile_packs()),
      maps_room_(terms.field.empty() ? 0 : terms.bands * terms.sets * tile_packs_),
      phases_(terms.field, terms.normal.nodes, samples.tiling(), samples.partition()) {
  using Part = typename Coupling<Real>::Part;
  const Tiling& tiling = samples.tiling();
  const auto has_real_values = [](const auto& table) {
    return std::ranges::all_of(table, [](std::complex<double> value) { return value.imag() == 0; });
  };
  const bool is_real = has_real_values(terms.basis) && has_real_values(terms.band_phases);
  struct Entry {
    Index segment, a, b;
    Part part;
  };
  std::vector<Entry> entries;
  for (Index i = 0; i < segments_ * terms.order(); ++i) {
    for (Index a = i % terms.order(), b = 0; b <= a; ++b) {
      entries.push_back({i / terms.order(), a, b, Part::real});
      if (!is_real && b < a) entries.push_back({i / terms.order(), a, b, Part::imaginary});
    }
  }

  transform_.emplace(tiling, quick_grid(samples.transfer().grid, tiling.extent()));
  weights_.resize(terms.order() == 1 ? segments_ : 0);
  for (Index l = 0; terms.order() > 1 && l < segments_; ++l)
    couplings_.emplace_back(terms.order(), is_real, transform_->spectrum_packs(), tiling.coupled_axes() == 1);
  const auto find_entry = [&](Index index, int /*thread*/) {
    const Entry& entry = entries[index];
    std::vector<Real> weights;
    weights.reserve(terms.samples.size());
    for (const SignalTerms::Sample& sample : terms.samples) {
      const std::complex<double> product =
          std::conj(terms.weight(sample, entry.a)) * terms.weight(sample, entry.b);
      weights.push_back(static_cast<Real>((entry.part == Part::real ? product.real() : product.imag()) *
                                          terms.normal.weight(entry.segment, sample.time)));
    }
    auto arranged =
        transform_->arrange(with_quick_lengths(samples.weighted_transfer(weights), tiling.extent()));
    if (terms.order() > 1) return couplings_[entry.segment].set(entry.a, entry.b, entry.part, arranged);
    weights_[entry.segment] = std::move(arranged);
  };
  // A volume's kernel needs much memory on its way, and has work for all threads.
  parallel_for(std::ssize(entries), find_entry, tiling.coupled_axes() == 3 ? 1 : available_threads());
}

template <class Real>
void ModelledNormal<Real>::add(Index tile, CoilMaps<Real> maps, const Pack<Real>* x, Pack<Real>* y,
                               Workspace<Real> workspace) const {
  const Workspace<Real> rest{workspace.packs + maps_room_, workspace.threads};
  const Index sets = maps.sets / bands_, size = sets * tile_packs_, order = bands_ * coefficients_;
  std::array<typename TileTransform<Real>::Operand, most_coupled_images> operands;
  for (Index l = 0; l < segments_; ++l) {
    const CoilMaps<Real> own = phases_.modulate(maps, tile, l, workspace.packs, workspace.threads);
    if (order == 1) {
      transform_->add_normal(weights_[l].data(), own, x, y, rest);
      continue;
    }
    for (Index a = 0; a < order; ++a)
      operands[a] = {{own.packs + a / coefficients_ * size, sets}, x + a * size, y + a * size};
    transform_->add_normal(couplings_[l], std::span(operands).first(order), rest);
  }
}

template class FieldPhases<float>;
template class FieldPhases<double>;
template class ModelledNormal<float>;
template class ModelledNormal<double>;

}  // namespace eigenstep
