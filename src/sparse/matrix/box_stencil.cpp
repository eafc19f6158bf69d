#include "sparse/matrix/box_stencil.hpp"

#include <algorithm>
#include <map>

#include "sparse/matrix/stencil_kernel.hpp"

namespace eigenstep {
namespace {

/// Where in its first block the run at this offset from a block starts.
Index skew_of(Index offset) { return offset & (Block::capacity - 1); }

/// Whether a point's k-th neighbour lies within the faces of its plane.
bool has_neighbour(const Grid& grid, Index point, int k) {
  const Index x = point % grid[0], y = point / grid[0] % grid[1];
  return k == 1 ? y > 0 : k == 2 ? x > 0 : k == 4 ? x + 1 < grid[0] : k != 5 || y + 1 < grid[1];
}

}  // namespace

template <class Real>
BoxStencil<Real>::BoxStencil(const BoxOrder& order, const Communicator& ranks, const StencilWeights& weights)
    : order_(order), weights_(weights), space_(point_count(order.grid()), ranks) {
  std::vector<Index> columns;
  ranks.together([&] { columns = plan_blocks(); });
  halo_ = Halo(std::move(columns), space_, sizeof(Real));
}

template <class Real>
std::vector<Index> BoxStencil<Real>::plan_blocks() {
  constexpr Index capacity = Block::capacity;
  const Range own{space_.first() / capacity,
                  space_.first() / capacity + divide_up(space_.local_size(), capacity)};
  const std::array<Index, 7> offsets = stencil_offsets(grid());
  std::map<Index, std::int32_t> ghost_of;
  std::vector<Index> columns;
  // Of the points `wanted`, which all lie in one block.
  const auto source_of = [&](Range wanted, int k) -> std::int32_t {
    wanted = overlap(wanted, {0, space_.size()});
    if (wanted.empty()) return -1;
    const Index place = order_.place_of(wanted.first / capacity);
    if (own.contains(place)) return static_cast<std::int32_t>(place - own.first);
    const std::size_t before = columns.size();
    for (const Index point : wanted) {
      if (has_neighbour(grid(), point - offsets[k], k))
        columns.push_back(place * capacity + point % capacity);
    }
    if (columns.size() == before) return -1;
    return -1 - ghost_of.emplace(place, ghost_of.size() + 1).first->second;
  };

  stencils_.resize(own.size());
  for (Index block = 0; block < own.size(); ++block) {
    Stencil& stencil = stencils_[block];
    stencil.first = order_.block_at(own.first + block) * capacity;
    const Index size = std::min(capacity, space_.size() - stencil.first);
    for (int k = 0; k < 7; ++k) {
      const Index start = stencil.first + offsets[k];
      const Index split = start + std::min(size, capacity - skew_of(offsets[k]));
      stencil.sources[k] = {source_of({start, split}, k), source_of({split, start + size}, k)};
      stencil.needs_halo |= std::ranges::min(stencil.sources[k]) < -1;
    }
  }
  std::ranges::sort(columns);
  columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
  for (const Index column : columns)
    ghost_places_.push_back(ghost_of.at(column / capacity) * capacity + column % capacity);
  ghosts_ = Buffer<Real>((std::ssize(ghost_of) + 1) * capacity);
  return columns;
}

template <class Real>
void BoxStencil<Real>::apply(std::span<const Real> x, std::span<Real> y) const {
  ExactSum unused;
  multiply(x, y, unused, false);
}

template <class Real>
void BoxStencil<Real>::apply_dot(std::span<const Real> x, std::span<Real> y, ExactSum& sum) const {
  multiply(x, y, sum, true);
}

template <class Real>
void BoxStencil<Real>::multiply(std::span<const Real> x, std::span<Real> y, ExactSum& sum,
                                bool with_dot) const {
  const auto run = [&](bool needs_halo) {
    space_.accumulate({&sum, 1}, [&](Block block, double* term) {
      *term = 0;
      if (stencils_[block.first / Block::capacity].needs_halo != needs_halo) return;
      multiply_block(block, x.data(), &y[block.first]);
      if (with_dot) *term = dot(&x[block.first], &y[block.first], block.size);
    });
  };
  halo_.exchange(x.data(), [&] { run(false); });
  if (ghost_places_.empty()) return;
  for (std::size_t i = 0; i < ghost_places_.size(); ++i) ghosts_[ghost_places_[i]] = halo_.values<Real>()[i];
  run(true);
}

/// The block is cut wherever one of its runs passes to a block that lies elsewhere in memory.
template <class Real>
void BoxStencil<Real>::multiply_block(Block block, const Real* x, Real* y) const {
  constexpr Index capacity = Block::capacity;
  const Stencil& stencil = stencils_[block.first / capacity];
  const std::array<Index, 7> offsets = stencil_offsets(grid());
  const auto start_of = [&](Index source) {
    return source >= 0 ? x + source * capacity : ghosts_.data() + (-1 - source) * capacity;
  };
  for (Index done = 0, end = 0; done < block.size; done = end) {
    end = block.size;
    std::array<const Real*, 7> runs{};
    for (int k = 0; k < 7; ++k) {
      const auto [first, second] = stencil.sources[k];
      // The grid's last block may be short, and zeros follow it.
      const Index head = capacity - skew_of(offsets[k]), known = space_.size() - stencil.first - offsets[k];
      if (done >= known) {
        runs[k] = ghosts_.data();
        continue;
      }
      const bool is_cut = done < head && (first < 0 || second != first + 1);
      runs[k] = done < head ? start_of(first) + (capacity - head + done) : start_of(second) + (done - head);
      end = std::min({end, known, is_cut ? head : end});
    }
    multiply_points(grid(), weights_, runs, stencil.first + done, end - done, y + done);
  }
}

template class BoxStencil<float>;
template class BoxStencil<double>;

}  // namespace eigenstep
