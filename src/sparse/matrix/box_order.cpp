#include "sparse/matrix/box_order.hpp"

#include <algorithm>

#include "sparse/storage/partition.hpp"

namespace eigenstep {

BoxOrder::BoxOrder(const Grid& grid, bool in_boxes)
    : grid_(grid), columns_(in_boxes ? point_count(grid) / grid[2] / Block::capacity : 0) {}

Index BoxOrder::blocks_before(Index row) const {
  return divide_up(row * grid_[0] * grid_[1], Block::capacity);
}

Index BoxOrder::count(const Rectangle& part) const {
  const Index rows = part.end_row - part.first_row;
  if (part.end_column < columns_) return rows * (part.end_column - part.first_column);
  return blocks_before(part.end_row) - blocks_before(part.first_row) - rows * part.first_column;
}

BoxOrder::Rectangle BoxOrder::descend(FunctionRef<bool(const Rectangle&)> is_in) const {
  // Smaller boxes would break the runs that a product reads, and few jobs give a rank less.
  constexpr Index small_box = 64;
  Rectangle part{0, grid_[2], 0, columns_, 0};
  for (;;) {
    const Index rows = part.end_row - part.first_row, columns = part.end_column - part.first_column;
    if (rows * columns <= small_box) return part;
    Rectangle first = part, second = part;
    if (rows == 1 || (columns > 1 && columns * Block::capacity > rows * grid_[0])) {
      first.end_column = second.first_column = part.first_column + columns / 2;
    } else {
      first.end_row = second.first_row = part.first_row + rows / 2;
    }
    second.start += count(first);
    part = is_in(second) ? second : first;
  }
}

Index BoxOrder::place_of(Index block) const {
  if (columns_ == 0) return block;
  const Index row = block * Block::capacity / (grid_[0] * grid_[1]), column = block - blocks_before(row);
  Rectangle part =
      descend([&](const Rectangle& half) { return row >= half.first_row && column >= half.first_column; });
  part.end_row = row;
  return part.start + count(part) + column - part.first_column;
}

Index BoxOrder::block_at(Index place) const {
  if (columns_ == 0) return place;
  Rectangle part = descend([&](const Rectangle& half) { return place >= half.start; });
  for (part.end_row = part.first_row + 1; place >= part.start + count(part); part.first_row = part.end_row++)
    part.start += count(part);
  return blocks_before(part.first_row) + part.first_column + place - part.start;
}

Buffer<double> BoxOrder::from_natural(std::span<const double> parts, const Space& space,
                                      Index columns) const {
  return moved(parts, space, columns, &BoxOrder::place_of, &BoxOrder::block_at);
}

Buffer<double> BoxOrder::to_natural(std::span<const double> parts, const Space& space, Index columns) const {
  return moved(parts, space, columns, &BoxOrder::block_at, &BoxOrder::place_of);
}

/// A block is a message. Both ends list them in the order that they are sent from.
Buffer<double> BoxOrder::moved(std::span<const double> parts, const Space& space, Index columns, Move there,
                               Move back) const {
  const Communicator& ranks = space.communicator();
  const Index size = space.local_size(), first = space.first() / Block::capacity;
  const std::vector<Index> ends = ranks.gather(space.first() + size);
  const auto owner_of = [&](Index block) {
    return static_cast<int>(std::ranges::upper_bound(ends, block * Block::capacity) - ends.begin());
  };
  Buffer<double> result;
  ranks.together([&] { result = Buffer<double>(columns * size); });
  std::vector<std::pair<Index, Index>> sources;
  for (Index own = 0; own * Block::capacity < size; ++own)
    sources.emplace_back((this->*back)(first + own), own);
  std::ranges::sort(sources);

  for (Index column = 0; column < columns; ++column) {
    const auto block_of = [&](auto* values, Index own) {
      return std::span(values + column * size + own * Block::capacity,
                       std::min(Block::capacity, size - own * Block::capacity));
    };
    std::vector<Communicator::Outgoing> outgoing;
    std::vector<Communicator::Incoming> incoming;
    for (Index own = 0; own < std::ssize(sources); ++own)
      outgoing.push_back({owner_of((this->*there)(first + own)), std::as_bytes(block_of(parts.data(), own))});
    for (const auto& [source, own] : sources)
      incoming.push_back({owner_of(source), std::as_writable_bytes(block_of(result.data(), own))});
    ranks.exchange(outgoing, incoming);
  }
  return result;
}

}  // namespace eigenstep
