#include "fourier/tile_transform.hpp"

#include <algorithm>
#include <cstring>

#include "core/parallel.hpp"
#include "fourier/slab_transform.hpp"

namespace eigenstep {
namespace {

template <class Real>
void clear(Pack<Real>* first, Pack<Real>* last) {
  if (first < last) std::memset(first, 0, (last - first) * sizeof(Pack<Real>));
}

/// Room for whole squares, and one more pack so that neighbours do not compete for the same sets of the
/// cache.
Index stride_for(Index length) { return packs_for(length) * lanes + 1; }

}  // namespace

template <class Real>
TileTransform<Real>::TileTransform(const Tiling& tiling, const Extent& grid)
    : tiling_(tiling),
      kernels_(lane_kernels<Real>()),
      along_(grid[tiling.along()]),
      across_(tiling.coupled_axes() >= 2 ? grid[tiling.across()] : 1),
      through_(tiling.coupled_axes() == 3 ? grid[tiling.through()] : 1),
      rows_(tiling.own_rows()),
      planes_(rows_ / tiling.rows_across()),
      row_stride_(stride_for(along_.length())),
      slab_stride_(stride_for(across_.length())),
      butterfly_size_(std::max({along_.scratch_size(), across_.scratch_size(), through_.scratch_size()})) {}

template <class Real>
Index TileTransform<Real>::slot(const Extent& frequency) const {
  const Index along = along_.position(frequency[tiling_.along()]);
  if (tiling_.coupled_axes() == 1) return along * lanes;
  const Index line = along / lanes * across_.length() + across_.position(frequency[tiling_.across()]);
  return (line * through_.length() + through_.position(frequency[tiling_.through()])) * lanes + along % lanes;
}

template <class Real>
Buffer<Weights<Real>> TileTransform<Real>::arrange(const TransferFunction<Real>& transfer) const {
  if (tiling_.slabs() != nullptr) return arrange_slab(transfer);
  const bool is_strip = tiling_.coupled_axes() == 1;
  const Index lines = across_.length() * through_.length();
  Buffer<Weights<Real>> weights(spectrum_packs());
  const double normalisation = 1 / static_cast<double>(along_.length() * lines);

  // A slot is the sum of a term for each axis.
  const Extent& grid = transfer.grid;
  std::array<std::vector<Index>, 3> terms;
  for (int axis = 0; axis < 3; ++axis) {
    for (Extent frequency{}; frequency[axis] < grid[axis]; ++frequency[axis])
      terms[axis].push_back(slot(frequency));
  }
  const Real* value = transfer.values.data();
  for (const Index z : terms[2]) {
    for (const Index y : terms[1]) {
      for (const Index x : terms[0]) {
        const Index at = x + y + z;
        std::fill_n(&weights[at / lanes].of_lane[at % lanes], is_strip ? lanes : 1,
                    static_cast<Real>(normalisation * *value++));
      }
    }
  }
  return weights;
}

template <class Real>
void TileTransform<Real>::add_normal(const Weights<Real>* weights, CoilMaps<Real> maps, const Pack<Real>* x,
                                     Pack<Real>* y, Workspace<Real> workspace) const {
  Pack<Real>* rows = workspace.packs;
  if (tiling_.coupled_axes() == 1) {
    return along_.filter(modulation(maps, x, y, 0), rows, weights, scratch(workspace, 0).butterfly);
  }
  share(rows_, workspace, [&](Index row, Scratch own) {
    Pack<Real>* line = rows + row * row_stride_;
    along_.forward(modulation(maps, x, y, row), line, own.butterfly);
    clear(line + along_.length(), line + row_stride_ - 1);
  });
  if (tiling_.slabs() != nullptr) {
    filter_with_ranks(weights, workspace);
    return finish_rows(maps, y, workspace);
  }
  share(packs_for(along_.length()), workspace, [&](Index group, Scratch own) {
    rows_to_slab(rows, group, own.slab);
    filter_slab(weights + group * across_.length() * through_.length(), own);
    slab_to_rows(own.slab, group, rows);
  });
  finish_rows(maps, y, workspace);
}

template <class Real>
void TileTransform<Real>::add_normal(const Coupling<Real>& coupling, std::span<const Operand> operands,
                                     Workspace<Real> workspace) const {
  const Index count = std::ssize(operands), stride = workspace_size(workspace.threads);
  share(count * rows_, workspace, [&](Index index, Scratch own) {
    const Operand& operand = operands[index / rows_];
    Pack<Real>* line = workspace.packs + index / rows_ * stride + index % rows_ * row_stride_;
    along_.forward(modulation(operand.maps, operand.x, operand.y, index % rows_), line, own.butterfly);
    clear(line + along_.length(), line + row_stride_ - 1);
  });
  if (tiling_.coupled_axes() == 1) {
    coupling.apply(0, along_.length(), workspace.packs, stride);
  } else {
    share(packs_for(along_.length()), workspace, [&](Index group, Scratch own) {
      for (Index at = 0; at < count * stride; at += stride)
        rows_to_slab(workspace.packs + at, group, own.slab + at);
      couple_slabs(coupling, group * across_.length() * through_.length(), count, own, stride);
      for (Index at = 0; at < count * stride; at += stride)
        slab_to_rows(own.slab + at, group, workspace.packs + at);
    });
  }
  for (Index a = 0; a < count; ++a)
    finish_rows(operands[a].maps, operands[a].y, {workspace.packs + a * stride, workspace.threads});
}

template <class Real>
void TileTransform<Real>::couple_slabs(const Coupling<Real>& coupling, Index first, Index operands,
                                       Scratch scratch, Index stride) const {
  const auto [slab, line, butterfly] = scratch;
  const Index end = operands * stride, count = tiling_.extent()[tiling_.across()];
  for (Index at = 0; at < end; at += stride) {
    for (Index plane = 0; plane < planes_; ++plane)
      across_.forward(slab + at + plane * slab_stride_, butterfly, count);
  }
  if (tiling_.coupled_axes() == 2) coupling.apply(first, across_.length(), slab, stride);
  for (Index column = 0; tiling_.coupled_axes() == 3 && column < across_.length(); ++column) {
    for (Index at = 0; at < end; at += stride) {
      for (Index plane = 0; plane < planes_; ++plane)
        line[at + plane] = slab[at + plane * slab_stride_ + column];
      through_.forward(line + at, butterfly, planes_);
    }
    coupling.apply(first + column * through_.length(), through_.length(), line, stride);
    for (Index at = 0; at < end; at += stride) {
      through_.inverse(line + at, butterfly, planes_);
      for (Index plane = 0; plane < planes_; ++plane)
        slab[at + plane * slab_stride_ + column] = line[at + plane];
    }
  }
  for (Index at = 0; at < end; at += stride) {
    for (Index plane = 0; plane < planes_; ++plane)
      across_.inverse(slab + at + plane * slab_stride_, butterfly, count);
  }
}

template <class Real>
void TileTransform<Real>::add_inverse(Spectrum spectrum, CoilMaps<Real> maps, Pack<Real>* y,
                                      Workspace<Real> workspace) const {
  if (tiling_.coupled_axes() == 1) {
    spectrum(0, {workspace.packs, workspace.packs + along_.length()});
  } else {
    share(packs_for(along_.length()), workspace, [&](Index group, Scratch own) {
      invert_into_slab(spectrum, group * across_.length() * through_.length(), own);
      slab_to_rows(own.slab, group, workspace.packs);
    });
  }
  finish_rows(maps, y, workspace);
}

template <class Real>
auto TileTransform<Real>::scratch(Workspace<Real> workspace, int thread) const -> Scratch {
  Pack<Real>* slab = workspace.packs + workspace_size(thread);
  Pack<Real>* line = slab + planes_ * slab_stride_;
  return {slab, line, line + through_.length()};
}

template <class Real>
void TileTransform<Real>::share(Index count, Workspace<Real> workspace,
                                FunctionRef<void(Index, Scratch)> task) const {
  parallel_for(
      count, [&](Index index, int thread) { task(index, scratch(workspace, thread)); }, workspace.threads);
}

template <class Real>
Modulation<Real> TileTransform<Real>::modulation(CoilMaps<Real> maps, const Pack<Real>* x, Pack<Real>* y,
                                                 Index row) const {
  const Index length = tiling_.row_length(), first = row * length;
  return {maps.packs + first, x + first, y + first, length, maps.sets, rows_ * length};
}

template <class Real>
void TileTransform<Real>::rows_to_slab(const Pack<Real>* rows, Index group, Pack<Real>* slab) const {
  const Index squares = tiling_.rows_across();
  for (Index plane = 0; plane < planes_; ++plane, rows += squares * row_stride_, slab += slab_stride_) {
    kernels_.transpose(rows + group * lanes, row_stride_, slab, lanes, squares);
  }
}

template <class Real>
void TileTransform<Real>::slab_to_rows(const Pack<Real>* slab, Index group, Pack<Real>* rows) const {
  const Index squares = tiling_.rows_across();
  for (Index plane = 0; plane < planes_; ++plane, rows += squares * row_stride_, slab += slab_stride_) {
    kernels_.transpose(slab, lanes, rows + group * lanes, row_stride_, squares);
  }
}

template <class Real>
void TileTransform<Real>::filter_slab(const Weights<Real>* weights, Scratch scratch) const {
  const auto [slab, line, butterfly] = scratch;
  const Index count = tiling_.extent()[tiling_.across()];
  if (tiling_.coupled_axes() == 2) return across_.filter(slab, weights, butterfly, count);
  for (Index plane = 0; plane < planes_; ++plane)
    across_.forward(slab + plane * slab_stride_, butterfly, count);
  for (Index column = 0; column < across_.length(); ++column) {
    for (Index plane = 0; plane < planes_; ++plane) line[plane] = slab[plane * slab_stride_ + column];
    through_.filter(line, weights + column * through_.length(), butterfly, planes_);
    for (Index plane = 0; plane < planes_; ++plane) slab[plane * slab_stride_ + column] = line[plane];
  }
  for (Index plane = 0; plane < planes_; ++plane)
    across_.inverse(slab + plane * slab_stride_, butterfly, count);
}

template <class Real>
void TileTransform<Real>::invert_into_slab(Spectrum spectrum, Index first, Scratch scratch) const {
  const auto [slab, line, butterfly] = scratch;
  if (tiling_.coupled_axes() == 2) {
    spectrum(first, {slab, slab + across_.length()});
  } else {
    for (Index column = 0; column < across_.length(); ++column) {
      spectrum(first + column * through_.length(), {line, line + through_.length()});
      through_.inverse(line, butterfly);
      for (Index plane = 0; plane < planes_; ++plane) slab[plane * slab_stride_ + column] = line[plane];
    }
  }
  for (Index plane = 0; plane < planes_; ++plane) {
    Pack<Real>* start = slab + plane * slab_stride_;
    across_.inverse(start, butterfly);
    clear(start + across_.length(), start + slab_stride_ - 1);
  }
}

template <class Real>
void TileTransform<Real>::finish_rows(CoilMaps<Real> maps, Pack<Real>* y, Workspace<Real> workspace) const {
  share(rows_, workspace, [&](Index row, Scratch own) {
    along_.inverse(modulation(maps, y, y, row), workspace.packs + row * row_stride_, own.butterfly);
  });
}

template class TileTransform<float>;
template class TileTransform<double>;

}  // namespace eigenstep
