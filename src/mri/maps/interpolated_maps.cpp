#include "mri/maps/interpolated_maps.hpp"

#include <algorithm>

#include "core/parallel.hpp"

namespace eigenstep {
namespace {

/// Lagrange's cubic through nodes at -1, 0, 1 and 2, at t.
std::array<float, taps> cubic_weights(float t) {
  return {-t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2, -(t + 1) * t * (t - 2) / 2,
          (t + 1) * t * (t - 1) / 6};
}

CubicWeights in_every_lane(const std::array<float, taps>& weights) {
  CubicWeights spread;
  for (int tap = 0; tap < taps; ++tap) std::fill_n(spread.of[tap], lanes, weights[tap]);
  return spread;
}

/// Copies one node of a coarse plane into a lane, and scales each vector by its eigenvalue.
void gather(const PanelMatrix& plane, Index column, NodeLayout layout, PanelRow* node, Index lane) {
  const PanelRow* rows = plane.panel(column / lanes);
  const Index from = column % lanes;
  const Complex values = rows[2 * layout.coils].get(from);
  for (Index row = 0; row < layout.channels(); ++row) {
    node[row].set(lane, (row < layout.coils ? values.real() : values.imag()) * rows[row].get(from));
  }
  node[layout.channels()].set(lane, values);
}

}  // namespace

/// Walks down one column of 16 voxels in a plane, and keeps what neighbouring lines share.
class InterpolatedMaps::Reader {
 public:
  Reader(const InterpolatedMaps& maps, const Slice& slice)
      : maps_(maps), slice_(slice), storage_((3 * taps + 1) * maps.layout_.rows()) {}

  void start_column(Index panel, Index z) {
    panel_ = panel;
    z_ = z;
    cell_ = -1;
    cached_.fill(-1);
  }

  /// 16 voxels of line y, for every channel.
  void write(Index y, Complex* out, Index stride) {
    const Cubic& cubic = maps_.cubics_[1][y];
    if (cubic.nodes[1] != cell_) {
      cell_ = cubic.nodes[1];
      CubicNodes nodes;
      for (int tap = 0; tap < taps; ++tap) nodes[tap] = node_in_plane(cubic.nodes[tap], (cell_ + tap) % taps);
      aligned_ = align(nodes, maps_.layout_, slot(taps));
    }
    PanelRow* voxels = slot(3 * taps);
    blend(aligned_, in_every_lane(cubic.weights), maps_.layout_, voxels);
    finish_maps(voxels, maps_.layout_, slice_.principal_coil.data(), maps_.crop_, out, stride);
  }

 private:
  /// Room for nodes: 4 interpolated along z, 4 to align those along y, 4 to align along z, and the result.
  PanelRow* slot(Index index) { return &storage_[index * maps_.layout_.rows()]; }

  const PanelRow* node_in_plane(Index y, Index place) {
    const Cubic& cubic = maps_.cubics_[2][z_];
    CubicNodes nodes;
    for (int tap = 0; tap < taps; ++tap)
      nodes[tap] = &slice_.nodes[maps_.node_offset(panel_, y, cubic.nodes[tap])];
    if (cubic.weights[1] == 1) return nodes[1];
    if (std::exchange(cached_[place], y) != y) {
      blend(align(nodes, maps_.layout_, slot(2 * taps)), in_every_lane(cubic.weights), maps_.layout_,
            slot(place));
    }
    return slot(place);
  }

  const InterpolatedMaps& maps_;
  const Slice& slice_;
  Buffer<PanelRow> storage_;
  Index panel_ = 0;
  Index z_ = 0;
  Index cell_ = -1;
  std::array<Index, taps> cached_{};
  CubicNodes aligned_{};
};

InterpolatedMaps::InterpolatedMaps(const Shape& shape, std::vector<CoarseMaps> slices, double crop)
    : shape_(shape),
      grid_(squeezed(shape.extent())),
      nodes_(coarse_nodes(grid_)),
      layout_{shape[axis::coil], shape[axis::set]},
      crop_(static_cast<float>(crop)),
      slices_(slices.size()) {
  for (int d = 0; d < 3; ++d) {
    const Index voxels = grid_[d], nodes = nodes_[d];
    for (Index n = 0; n < voxels; ++n) {
      // The voxel lies at node position / voxels, counted from a whole period before the first.
      const Index position = (n - voxels / 2) * nodes + (nodes / 2 + 2 * nodes) * voxels;
      Cubic cubic{.weights =
                      cubic_weights(static_cast<float>(position % voxels) / static_cast<float>(voxels))};
      for (int tap = 0; tap < taps; ++tap) cubic.nodes[tap] = (position / voxels + tap - 1) % nodes;
      cubics_[d].push_back(cubic);
    }
  }
  for (std::size_t i = 0; i < slices.size(); ++i) {
    if (!slices[i].planes.empty()) slices_[i] = refine_first_axis(std::exchange(slices[i], {}));
  }
}

Index InterpolatedMaps::node_offset(Index panel, Index y, Index z) const {
  return ((panel * nodes_[2] + z) * nodes_[1] + y) * layout_.rows();
}

InterpolatedMaps::Slice InterpolatedMaps::refine_first_axis(const CoarseMaps& coarse) const {
  const Index panels = packs_for(grid_[0]), rows = layout_.rows();
  Slice slice{Buffer<PanelRow>(node_offset(panels, 0, 0)), coarse.principal_coil};
  parallel_for(panels * nodes_[2], [&](Index task, int) {
    const Index panel = task / nodes_[2], z = task % nodes_[2];
    Buffer<PanelRow> storage(2 * taps * rows);
    CubicNodes nodes;
    CubicWeights weights;
    for (Index y = 0; y < nodes_[1]; ++y) {
      for (int tap = 0; tap < taps; ++tap) {
        nodes[tap] = &storage[tap * rows];
        for (Index lane = 0; lane < lanes; ++lane) {
          const Cubic& cubic = cubics_[0][std::min(panel * lanes + lane, grid_[0] - 1)];
          gather(coarse.planes[z], y * nodes_[0] + cubic.nodes[tap], layout_, &storage[tap * rows], lane);
          weights.of[tap][lane] = cubic.weights[tap];
        }
      }
      blend(align(nodes, layout_, &storage[taps * rows]), weights, layout_,
            &slice.nodes[node_offset(panel, y, z)]);
    }
  });
  return slice;
}

void InterpolatedMaps::read(Index image, Index first_line, Index lines, Complex* out) const {
  // Counted in voxels, since the caller's lines are not those of the squeezed grid if its first axis is 1
  // long.
  const Index count = lines * shape_[0], first = first_line * shape_[0], end = first + count;
  const Slice& slice = slices_[image];
  if (slice.nodes.size() == 0) {
    std::fill_n(out, layout_.channels() * count, Complex(0));
    return;
  }
  Reader reader(*this, slice);
  std::vector<Complex> partial(layout_.channels() * lanes);
  const Index plane = grid_[0] * grid_[1];
  for (Index z = first / plane; z * plane < end; ++z) {
    const Index first_y = std::max<Index>(first - z * plane, 0) / grid_[0];
    for (Index x = 0; x < grid_[0]; x += lanes) {
      reader.start_column(x / lanes, z);
      for (Index y = first_y; y < grid_[1]; ++y) {
        const Index start = z * plane + y * grid_[0] + x;
        const Index from = std::max(start, first), to = std::min(start + std::min(lanes, grid_[0] - x), end);
        if (start >= end) break;
        if (to - from == lanes) {
          reader.write(y, out + (start - first), count);
        } else if (to > from) {
          reader.write(y, partial.data(), lanes);
          for (Index channel = 0; channel < layout_.channels(); ++channel) {
            std::copy_n(&partial[channel * lanes + from - start], to - from,
                        out + channel * count + from - first);
          }
        }
      }
    }
  }
}

}  // namespace eigenstep
