#include "mri/sparsity/tiled_product.hpp"

#include <algorithm>

#include "core/parallel.hpp"

namespace eigenstep {
namespace {

/// The lines across that make up a tile.
struct TileLines {
  TileLines(const Tiling& tiling, Index tile) : across(tiling.extent()[tiling.across()]) {
    const Index first_row = tile * tiling.tile_rows(), column = first_row % tiling.rows_across() * lanes;
    first_voxel = first_row / tiling.rows_across() * tiling.row_length() * across + column;
    count = std::max<Index>(1, tiling.tile_rows() / tiling.rows_across()) * tiling.row_length();
    voxels = std::min(across - column, tiling.tile_rows() * lanes);
  }

  Index start_of(Index line) const { return first_voxel + line * across; }

  Index across, first_voxel, count, voxels;
};

}  // namespace

template <class Real>
TiledProduct<Real>::TiledProduct(const Encodings<Real>& encodings, const ArraySource& maps,
                                 std::span<const Index> maps_images) {
  const TilePartition& tiles = encodings.front()->partition();
  const Communicator& ranks = tiles.communicator();
  scratch_.resize(std::min<Index>(available_threads(), tiles.own_tiles()));
  for (std::size_t i = 0; i < encodings.size(); ++i) {
    Frame& frame =
        frames_.emplace_back(Frame{std::make_unique<SenseModel<Real>>(*encodings[i], maps, maps_images[i])});
    frame.rescaling = maps_scale() / frame.model->maps_scale();
    frame.normals.reserve(scratch_.size());
    while (frame.normals.size() < scratch_.size()) frame.normals.emplace_back(*frame.model, *encodings[i]);
  }
  const SenseModel<Real>& model = *frames_.front().model;
  for (Buffer<Real>& own : scratch_) own = Buffer<Real>(model.space().size() + model.space().local_size());

  const Extent& extent = tiling().extent();
  shape_ = Shape({extent[tiling().across()], extent[tiling().along()], extent[tiling().through()]}, 1,
                 model.sets());
  shape_[axis::time] = std::ssize(frames_);
  space_ = Space(2 * shape_.size(), ranks, Field::complex);
  // Where the ranks share one tile by coils, each needs all of x, and can have all of the product.
  inputs_.emplace(space_, [&](int rank, IndexRange /*own*/) {
    return tiles.splits_coils() ? std::vector<IndexRange>{{0, space_.size()}} : tile_ranges(rank);
  });
  if (tiles.splits_coils())
    outputs_.emplace(space_, [](int /*rank*/, IndexRange own) { return std::vector{own}; });
}

template <class Real>
std::vector<IndexRange> TiledProduct<Real>::tile_ranges(int rank) const {
  std::vector<IndexRange> ranges;
  for (Index start = 0; start < shape_.size(); start += shape_.voxels()) {
    for (Index tile = 0; tile < partition().tiles(); ++tile) {
      const TileLines lines(tiling(), tile);
      for (Index line = 0; partition().owner_of(tile) == rank && line < lines.count; ++line) {
        const Index first = 2 * (start + lines.start_of(line));
        if (ranges.empty() || ranges.back().end != first) ranges.push_back({first, first});
        ranges.back().end += 2 * lines.voxels;
      }
    }
  }
  return ranges;
}

template <class Real>
bool TiledProduct<Real>::maps_are_zero() const {
  return std::all_of(frames_.begin(), frames_.end(),
                     [](const Frame& frame) { return frame.model->maps_are_zero(); });
}

template <class Real>
void TiledProduct<Real>::for_each_tile(FunctionRef<void(const Task&)> work) const {
  const Index tiles = partition().own_tiles(), size = frames_.front().model->space().size();
  const auto run = [&](Index index, int thread) {
    const Index frame = index / tiles, tile = partition().tile(index % tiles);
    SenseOperator<Real>& normal = frames_[frame].normals[thread];
    normal.select(tile, 0);
    const std::span<Real> scratch = scratch_[thread];
    work({frame, tile, normal, scratch.first(size), scratch.subspan(size)});
  };
  parallel_for(std::ssize(frames_) * tiles, run, static_cast<int>(scratch_.size()));
}

template <class Real>
void TiledProduct<Real>::for_each_line(Index frame, Index tile, Pack<Real>* packs, VisitLine visit) const {
  const TileLines lines(tiling(), tile);
  const Index length = tiling().row_length(), sets = shape_[axis::set], planes = lines.count / length;
  const Index plane_packs = tiling().rows_across() * length, tile_packs = tiling().tile_packs();
  const auto visit_plane = [&](Index index, int /*thread*/) {
    const Index set = index / planes, plane = index % planes, start = (frame * sets + set) * shape_.voxels();
    Pack<Real>* first = packs + set * tile_packs + plane * plane_packs;
    for (Index i = 0; i < length; ++i)
      visit({first + i, length, lines.voxels}, 2 * (start + lines.start_of(plane * length + i)));
  };
  parallel_for(sets * planes, visit_plane, planes > 1 ? available_threads() : 1);
}

template <class Real>
void TiledProduct<Real>::for_each_output_line(const Task& task, VisitLine visit) const {
  auto* packs = reinterpret_cast<Pack<Real>*>(const_cast<Real*>(task.normal.whole(task.out)));
  const Index begin = space_.first(), end = begin + space_.local_size();
  for_each_line(task.frame, task.tile, packs, [&](const PackedLine<Real>& line, Index first) {
    if (!outputs_ || (first < end && first + 2 * line.voxels > begin)) visit(line, first);
  });
}

template <class Real>
void TiledProduct<Real>::combine(Combination<double> factors, std::span<const Real> x, const Real* u,
                                 const Real* b, std::span<Real> v) const {
  const Redistribution<Real>& outputs = outputs_ ? *outputs_ : *inputs_;
  const Real* in = inputs_->fetch(x);
  Real* out = outputs.outbox(v);
  for_each_tile([&](const Task& task) {
    for_each_line(task.frame, task.tile, reinterpret_cast<Pack<Real>*>(task.in.data()),
                  [&](const PackedLine<Real>& line, Index i) { pack_line(in + i, u + i, line); });
    task.normal.apply(task.in.subspan(task.normal.space().first(), task.out.size()), task.out);
    const double rescaling = frames_[task.frame].rescaling;
    const Combination<Real> own{static_cast<Real>(factors.of_x),
                                static_cast<Real>(factors.of_product * rescaling * rescaling),
                                static_cast<Real>(factors.of_b)};
    for_each_output_line(task, [&](const PackedLine<Real>& line, Index i) {
      combine_line(line, own, in + i, u + i, b + i, out + i);
    });
  });
  outputs.deliver(v);
}

template <class Real>
void TiledProduct<Real>::collect(FunctionRef<double(const Task&)> work, std::span<Real> part) const {
  const Redistribution<Real>& outputs = outputs_ ? *outputs_ : *inputs_;
  Real* out = outputs.outbox(part);
  for_each_tile([&](const Task& task) {
    const auto factor = static_cast<Real>(work(task));
    for_each_output_line(task, [&](const PackedLine<Real>& line, Index first) {
      for (Index at = 0; at < line.voxels; at += lanes) {
        const Pack<Real>& pack = line.packs[at / lanes * line.stride];
        Real* voxels = out + first + 2 * at;
        for (Index lane = 0, count = std::min(lanes, line.voxels - at); lane < count; ++lane) {
          voxels[2 * lane] = factor * pack.re[lane];
          voxels[2 * lane + 1] = factor * pack.im[lane];
        }
      }
    });
  });
  outputs.deliver(part);
}

template <class Real>
void TiledProduct<Real>::adjoint(const Encodings<Real>& encodings, double factor, std::span<Real> b) const {
  const auto work = [&](const Task& task) {
    const Encoding<Real>& encoding = *encodings[task.frame];
    task.normal.adjoint(encoding, task.out);
    return encoding.samples_in(task.tile) == 0
               ? 0
               : factor / encoding.data_scale() * frames_[task.frame].rescaling;
  };
  collect(work, b);
}

template <class Real>
void TiledProduct<Real>::squared_maps(std::span<Real> sums) const {
  const auto work = [&](const Task& task) {
    task.normal.squared_maps(task.out);
    return frames_[task.frame].rescaling * frames_[task.frame].rescaling;
  };
  collect(work, sums);
}

template <class Real>
auto TiledProduct<Real>::sampling_of(const Encodings<Real>& encodings) const -> Sampling {
  Sampling sampling;
  for (const auto& encoding : encodings) sampling.push_back(encoding->normal());
  return sampling;
}

template <class Real>
void TiledProduct<Real>::swap_sampling(Sampling& other) {
  for (std::size_t i = 0; i < frames_.size(); ++i) frames_[i].model->swap_normal(other[i]);
}

template class TiledProduct<float>;
template class TiledProduct<double>;

}  // namespace eigenstep
