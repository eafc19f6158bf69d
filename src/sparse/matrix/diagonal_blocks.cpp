#include "sparse/matrix/diagonal_blocks.hpp"

#include <cstring>

namespace eigenstep {
namespace {

Range held_rows(Range own, Index rows, Index height) {
  // The first row of the first block whose middle is not before `row`.
  const auto start = [&](Index row) {
    const Index first = row - row % height, last = std::min(rows, first + height);
    return row <= (first + last) / 2 && row < rows ? first : last;
  };
  return {start(own.first), start(own.last)};
}

}  // namespace

DiagonalBlocks::DiagonalBlocks(const Space& space, Index height, Index scalar_bytes)
    : ranks_(space.communicator()),
      height_(height),
      scalar_bytes_(scalar_bytes),
      own_(own_scalars(space)),
      held_(held_rows(own_, scalar_count(space), height)),
      loans_(Redistribution(own_, held_, ranks_).between_ranks()) {
  ranks_.together([&] {
    if (overlap(held_, own_) != held_) borrowed_ = Buffer<std::byte>(held_.size() * scalar_bytes);
  });
}

Index DiagonalBlocks::usual_height(Index rows) {
  constexpr Index undivided = 32768, tallest = 262144;
  Index count = rows <= undivided ? 1 : 2;
  while (rows > count * tallest) count *= 2;
  return divide_up(divide_up(rows, count), Block::capacity) * Block::capacity;
}

void DiagonalBlocks::solve(const void* r, void* z, FunctionRef<void(Index, const void*, void*)> solve_block) {
  loans_.move_bytes(r, borrowed_.data(), scalar_bytes_);
  const Index blocks = count();
#pragma omp parallel for schedule(static) if (blocks > 1)
  for (Index block = 0; block < blocks; ++block) {
    const Range rows = rows_of(block), own = overlap(rows, own_);
    const Index offset = (own.first - own_.first) * scalar_bytes_;
    const std::byte* own_r = static_cast<const std::byte*>(r) + offset;
    std::byte* own_z = static_cast<std::byte*>(z) + offset;
    if (own == rows) {
      solve_block(block, own_r, own_z);
      continue;
    }
    const auto place = [&](Index row) { return borrowed_.data() + (row - held_.first) * scalar_bytes_; };
    std::memcpy(place(own.first), own_r, own.size() * scalar_bytes_);
    solve_block(block, place(rows.first), place(rows.first));
    std::memcpy(own_z, place(own.first), own.size() * scalar_bytes_);
  }
  loans_.move_back_bytes(borrowed_.data(), z, scalar_bytes_);
}

}  // namespace eigenstep
