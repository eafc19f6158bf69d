#include "mri/models/cartesian.hpp"

#include <eigenstep/space.hpp>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "core/parallel.hpp"
#include "mri/models/random_signs.hpp"

namespace eigenstep {

template <class Real>
CartesianEncoding<Real>::FreeAxis::FreeAxis(const Extent& extent, int axis, bool exists)
    : length(exists ? extent[axis] : 1),
      line_step(axis == 2 ? extent[1] : axis),
      x_step(axis == 0 ? 1 : 0),
      fft(length) {
  for (Index k = 0; k < length; ++k) positions.push_back(fft.position(k - length / 2));
}

template <class Real>
CartesianEncoding<Real>::CartesianEncoding(const Mask& mask, const Tiling& tiling, Index coils,
                                           Communicator communicator)
    : Encoding<Real>(tiling, coils, std::move(communicator)),
      kernels_(lane_kernels<Real>()),
      transform_(tiling, tiling.extent()),
      inner_(tiling.extent(), is_strip() ? tiling.across() : tiling.through(), tiling.coupled_axes() < 3),
      outer_(tiling.extent(), tiling.through(), is_strip()) {
  // A point's slot is a sum, and its phase a product, of a term for each axis.
  const Extent coupled = this->tiling().coupled_extent();
  std::array<std::vector<std::pair<Index, std::complex<double>>>, 3> terms;
  for (int axis = 0; axis < 3; ++axis) {
    const Index centre = coupled[axis] / 2;
    for (Index k = 0; k < coupled[axis]; ++k) {
      Extent frequency{};
      frequency[axis] = k - centre;
      terms[axis].emplace_back(transform_.slot(frequency),
                               root_of_unity((centre - k) * centre, coupled[axis]));
    }
  }
  for (Index z = 0; z < coupled[2]; ++z) {
    for (Index y = 0; y < coupled[1]; ++y) {
      const Index line = z * mask.extent[1] + y;
      for (Index x = 0; x < coupled[0]; ++x) {
        if (mask.sampled[line * mask.extent[0] + x] == 0) continue;
        points_.push_back({terms[0][x].first + terms[1][y].first + terms[2][z].first, line, x,
                           std::complex<Real>(terms[0][x].second * terms[1][y].second * terms[2][z].second)});
      }
    }
  }
  std::sort(points_.begin(), points_.end(), [](const Point& a, const Point& b) { return a.slot < b.slot; });
  for (const Point& point : points_) slots_.push_back(point.slot);

  packs_each_ = packs_for(std::ssize(points_)) * (is_strip() ? lanes : 1);
  samples_ = Buffer<Pack<Real>>(this->partition().own_tiles() * this->partition().own_coils() * packs_each_);
  const Index scratch = outer_.length + std::max(inner_.fft.scratch_size(), outer_.fft.scratch_size());
  free_grids_.resize(available_threads());
  for (auto& grid : free_grids_) grid = Buffer<Pack<Real>>(inner_.length * outer_.length + scratch);
}

template <class Real>
TransferFunction<Real> CartesianEncoding<Real>::transfer() const {
  TransferFunction<Real> mask(this->tiling().coupled_extent());
  add_weights(nullptr, mask);
  return mask;
}

template <class Real>
std::vector<Index> CartesianEncoding<Real>::points() const {
  std::vector<Index> indices;
  for (const Point& point : points_) indices.push_back(point.line * this->tiling().extent()[0] + point.x);
  return indices;
}

/// Null weights are ones.
template <class Real>
void CartesianEncoding<Real>::add_weights(const Real* weights, TransferFunction<Real>& sum) const {
  const Extent& grid = sum.grid;
  const Index lines_a_plane = this->tiling().extent()[1];
  const auto uncentred = [&](int axis, Index k) { return (k + (grid[axis] + 1) / 2) % grid[axis]; };
  for (const Point& point : points_) {
    const Index y = uncentred(1, point.line % lines_a_plane), z = uncentred(2, point.line / lines_a_plane);
    sum.values[(z * grid[1] + y) * grid[0] + uncentred(0, point.x)] += weights != nullptr ? *weights++ : 1;
  }
}

std::optional<TransferFunction<float>> blurred_density(TransferFunction<float> samples, Index coils) {
  constexpr Index fewest_coils = 4;  // With fewer, the preconditioner costs more than it saves.
  Buffer<float>& density = samples.values;
  const Index size = density.size();
  if (coils < fewest_coils || std::count(density.begin(), density.end(), density[0]) == size) return {};

  Buffer<float> blurred(size);
  for (Index axis = 0, stride = 1; axis < 3; stride *= samples.grid[axis++]) {
    const Index run = stride * samples.grid[axis];
    for (int pass = 0; pass < 2 && run > stride; ++pass, std::swap(density, blurred)) {
      for (Index start = 0; start < size; start += run) {
        const float* in = &density[start];
        for (Index i = 0; i < run; ++i) {
          const float neighbours =
              in[(i < stride ? i + run : i) - stride] + in[(i + stride < run ? i : i - run) + stride];
          blurred[start + i] = 0.75F * in[i] + 0.125F * neighbours;
        }
      }
    }
  }
  return samples;
}

template <class Real>
void CartesianEncoding<Real>::find_smooth_density() {
  smooth_density_ = blurred_density(transfer().template as<float>(), this->partition().coils());
}

template <class Real>
void CartesianEncoding<Real>::load(const KspaceLines& kspace) {
  data_scale_ = unit_scale(kspace.largest);
  const TilePartition& partition = this->partition();
  transform(kspace, partition.first_coil(), partition.own_coils(), partition, samples_.data());
}

/// In each round a rank collects one coil, and transforms it for all tiles.
template <class Real>
void CartesianEncoding<Real>::load(const SampledLines& kspace) {
  if (kspace.holders.ranks().size() == 1) return load(kspace.lines);
  data_scale_ = unit_scale(kspace.lines.largest);
  const TilePartition& partition = this->partition();
  const Communicator& ranks = partition.communicator();
  const TilePartition all_tiles(partition.tiles(), 1, {});
  const auto first_coil_of = [&](int rank) {
    return partition.splits_coils() ? partition.first_coil_of(partition.first_group_of(rank))
                                    : partition.coils() * rank / ranks.size();
  };
  Index rounds = 0;
  for (int rank = 0; rank < ranks.size(); ++rank)
    rounds = std::max(rounds, first_coil_of(rank + 1) - first_coil_of(rank));

  Buffer<Complex> values;
  Buffer<Pack<Real>> of_tiles;
  for (Index round = 0; round < rounds; ++round) {
    const auto coil_for = [&](int rank) {
      return first_coil_of(rank) + round < first_coil_of(rank + 1) ? first_coil_of(rank) + round : -1;
    };
    const KspaceLines lines = kspace.collect_coil(coil_for, values);
    const Index coil = coil_for(ranks.rank());
    ranks.together([&] {
      if (coil < 0) return;
      if (round == 0) of_tiles = Buffer<Pack<Real>>(partition.tiles() * packs_each_);
      transform(lines, 0, 1, all_tiles, of_tiles.data());
    });
    Messages messages;
    for (Index tile = 0; coil >= 0 && tile < partition.tiles(); ++tile)
      messages.send(partition.owner_of(tile, coil), of_tiles.data() + tile * packs_each_, packs_each_);
    for (int rank = 0; rank < ranks.size(); ++rank) {
      for (Index own = 0; own < partition.own_tiles() && partition.owns_coil(coil_for(rank)); ++own)
        messages.receive(rank, samples_.data() + start_of(partition.tile(own), coil_for(rank)), packs_each_);
    }
    messages.exchange(ranks);
  }
}

/// Sixteen points of one coil at a time, each in a lane of its own.
template <class Real>
void CartesianEncoding<Real>::transform(const KspaceLines& kspace, Index first_coil, Index coils,
                                        const TilePartition& tiles, Pack<Real>* out) {
  const Index groups = packs_for(std::ssize(points_));
  const Index groups_a_task = std::max<Index>(1, 256 / (inner_.length * outer_.length));
  const Index tasks_a_coil = (groups + groups_a_task - 1) / groups_a_task;
  const auto task = [&](Index index, int thread) {
    const Index coil = index / tasks_a_coil, first = index % tasks_a_coil * groups_a_task;
    for (Index group = first; group < std::min(groups, first + groups_a_task); ++group) {
      gather(kspace, first_coil + coil, group, free_grids_[thread].data());
      invert_free_axes(free_grids_[thread].data());
      deal_to_tiles(free_grids_[thread].data(), group, tiles, out + coil * packs_each_, coils * packs_each_);
    }
  };
  parallel_for(coils * tasks_a_coil, task, static_cast<int>(free_grids_.size()));
}

/// White noise is white in hybrid space too.
template <class Real>
void CartesianEncoding<Real>::load_noise(std::uint64_t seed) {
  data_scale_ = 1;
  const TilePartition& partition = this->partition();
  const auto amplitude =
      static_cast<Real>(std::sqrt(0.5 / Box{.extent = this->tiling().coupled_extent()}.size()));
  parallel_for(partition.own_tiles() * partition.own_coils(), [&](Index own, int /*thread*/) {
    const Index tile = partition.tile(own / partition.own_coils());
    const Index coil = partition.first_coil() + own % partition.own_coils();
    auto* reals = reinterpret_cast<Real*>(samples_.data() + start_of(tile, coil));
    fill_with_signs(random_bits(seed, tile * partition.coils() + coil), amplitude, reals,
                    2 * lanes * packs_each_);
  });
}

template <class Real>
void CartesianEncoding<Real>::gather(const KspaceLines& kspace, Index coil, Index group,
                                     Pack<Real>* free_grid) const {
  const Extent& extent = this->tiling().extent();
  const auto normalisation = static_cast<Real>(1 / std::sqrt(extent[0] * extent[1] * extent[2]));
  // The scale itself may be beyond a float's range, and so it comes in two factors.
  const auto first_scale = static_cast<Real>(std::ldexp(1.0, std::ilogb(data_scale_) / 2));
  const auto second_scale = static_cast<Real>(data_scale_ / first_scale);
  const Index count = std::min(lanes, std::ssize(points_) - group * lanes);
  const Point* points = &points_[group * lanes];

  Pack<Real> phases{};
  for (Index lane = 0; lane < count; ++lane)
    phases.set(lane, points[lane].phase * normalisation * second_scale);
  std::array<Pack<Real>, lanes> lines{}, columns;
  std::array<Complex, lanes> run{};
  for (Index outer = 0; outer < outer_.length; ++outer) {
    for (Index first = 0; first < inner_.length; first += lanes) {
      const Index length = std::min(lanes, inner_.length - first);
      for (Index lane = 0; lane < count; ++lane) {
        const auto at = [&](Index i) {
          const Index line = points[lane].line + outer * outer_.line_step + i * inner_.line_step;
          return kspace.starts[line] + coil * kspace.coil_stride + points[lane].x + i * inner_.x_step;
        };
        const bool is_contiguous = length == lanes && inner_.x_step == 1;
        for (Index i = 0; !is_contiguous && i < length; ++i) run[i] = *at(first + i);
        kernels_.split(is_contiguous ? at(first) : run.data(), 0, &lines[lane], 0, 1);
      }
      kernels_.transpose(lines.data(), 0, columns.data(), 0, 1);
      Pack<Real>* line = free_grid + outer_.positions[outer] * inner_.length;
      for (Index i = 0; i < length; ++i) {
        for (Real& part : columns[i].re) part *= first_scale;
        for (Real& part : columns[i].im) part *= first_scale;
        kernels_.multiply(&phases, &columns[i], line + inner_.positions[first + i], 1);
      }
    }
  }
}

template <class Real>
void CartesianEncoding<Real>::invert_free_axes(Pack<Real>* free_grid) const {
  Pack<Real>* line = free_grid + inner_.length * outer_.length;
  Pack<Real>* scratch = line + outer_.length;
  for (Index outer = 0; outer < outer_.length; ++outer) {
    inner_.fft.inverse(free_grid + outer * inner_.length, scratch);
  }
  for (Index inner = 0; outer_.length > 1 && inner < inner_.length; ++inner) {
    for (Index outer = 0; outer < outer_.length; ++outer)
      line[outer] = free_grid[outer * inner_.length + inner];
    outer_.fft.inverse(line, scratch);
    for (Index outer = 0; outer < outer_.length; ++outer)
      free_grid[outer * inner_.length + inner] = line[outer];
  }
}

template <class Real>
void CartesianEncoding<Real>::deal_to_tiles(const Pack<Real>* free_grid, Index group,
                                            const TilePartition& tiles, Pack<Real>* out,
                                            Index tile_stride) const {
  const Index strips_a_plane = this->tiling().rows_across();
  for (Index own = 0; own < tiles.own_tiles(); ++own) {
    const Index tile = tiles.tile(own);
    Pack<Real>* samples = out + own * tile_stride;
    if (!is_strip()) {
      samples[group] = free_grid[inner_.place_of(tile)];
      continue;
    }
    const Pack<Real>* line = free_grid + outer_.place_of(tile / strips_a_plane) * inner_.length;
    std::array<Pack<Real>, lanes> columns;
    for (Index lane = 0, column = tile % strips_a_plane * lanes; lane < lanes; ++lane, ++column) {
      columns[lane] = column < inner_.length ? line[inner_.place_of(column)] : Pack<Real>{};
    }
    kernels_.transpose(columns.data(), 0, samples + group * lanes, 0, 1);
  }
}

template <class Real>
void CartesianEncoding<Real>::add_adjoint(Index tile, Index coil, CoilMaps<Real> maps, Pack<Real>* b,
                                          Workspace<Real> workspace) const {
  const Pack<Real>* samples = samples_.data() + start_of(tile, coil);
  const bool has_whole_packs = is_strip();
  const auto spectrum = [&](Index first, std::span<Pack<Real>> out) {
    std::memset(out.data(), 0, out.size_bytes());
    for (std::size_t i = first_point_from(first), last = first_point_from(first + std::ssize(out)); i < last;
         ++i) {
      const std::size_t slot = slots_[i] - first * lanes;
      if (has_whole_packs) {
        out[slot / lanes] = samples[i];
      } else {
        out[slot / lanes].set(slot % lanes, samples[i / lanes].get(i % lanes));
      }
    }
  };
  transform_.add_inverse(spectrum, maps, b, workspace);
}

template <class Real>
std::size_t CartesianEncoding<Real>::first_point_from(Index pack) const {
  return std::lower_bound(slots_.begin(), slots_.end(), pack * lanes) - slots_.begin();
}

template <class Real>
void CartesianEncoding<Real>::add_samples(const std::complex<Real>* weights, Index tile, Index coil,
                                          Index first, std::span<Pack<Real>> out) const {
  const Pack<Real>* samples = samples_.data() + start_of(tile, coil);
  for (std::size_t i = first_point_from(first), last = first_point_from(first + std::ssize(out)); i < last;
       ++i) {
    const std::size_t slot = slots_[i] - first * lanes;
    Pack<Real>& sum = out[slot / lanes];
    if (is_strip()) {
      Pack<Real> weight;
      weight.re.fill(weights[i].real());
      weight.im.fill(weights[i].imag());
      kernels_.multiply_add(&weight, samples + i, &sum, 1);
    } else {
      sum.set(slot % lanes, sum.get(slot % lanes) + weights[i] * samples[i / lanes].get(i % lanes));
    }
  }
}

template <class Real>
Index CartesianEncoding<Real>::samples_in(Index tile) const {
  return std::ssize(points_) *
         (is_strip() ? this->tiling().voxels_in(tile) / this->tiling().row_length() : 1);
}

/// The samples are held with the coupled axes' normalisation, which this takes out again.
template <class Real>
double CartesianEncoding<Real>::squared_norm(Index tile, Index coil) const {
  const auto* reals = reinterpret_cast<const Real*>(samples_.data() + start_of(tile, coil));
  const Extent coupled = this->tiling().coupled_extent();
  return dot(reals, reals, 2 * lanes * packs_each_) *
         static_cast<double>(coupled[0] * coupled[1] * coupled[2]);
}

template class CartesianEncoding<float>;
template class CartesianEncoding<double>;

}  // namespace eigenstep
