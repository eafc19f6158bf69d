#include "sparse/storage/packed_matrix.hpp"

#include <array>
#include <limits>

#include "core/parallel.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {
namespace {

void check_local_length(Index length) {
  if (length > std::numeric_limits<std::int32_t>::max()) {
    throw Error("one rank would read " + std::to_string(length) +
                " elements of a vector, and the limit is 2^31: use more ranks");
  }
}

/// A set of columns that takes them in any order, in memory that is at most a few times their count.
class ColumnSet {
 public:
  void insert(Index column) {
    columns_.push_back(column);
    if (columns_.size() > 4 * distinct_ + 4096) settle();
  }

  std::vector<Index>& settle() {
    const auto middle = columns_.begin() + static_cast<Index>(distinct_);
    std::sort(middle, columns_.end());
    std::inplace_merge(columns_.begin(), middle, columns_.end());
    columns_.erase(std::unique(columns_.begin(), columns_.end()), columns_.end());
    distinct_ = columns_.size();
    return columns_;
  }

 private:
  std::vector<Index> columns_;
  std::size_t distinct_ = 0;
};

}  // namespace

template <class Scalar>
PackedMatrix<Scalar>::PackedMatrix(Space range, Space domain, RowSource<Scalar> source)
    : range_(std::move(range)), domain_(std::move(domain)), packers_(available_threads()) {
  const Communicator& ranks = range_.communicator();
  std::vector<Index> halo_columns;
  ranks.together([&] { halo_columns = pack_interior(source); });
  halo_ = Halo(std::move(halo_columns), domain_, sizeof(Scalar));
  ranks.together([&] { pack_boundary(source); });

  for (Index block = 0; block < block_count(); ++block) {
    const StoredBlock& stored = blocks_[block];
    (stored.is_boundary ? boundary_ : interior_).add(block, stored.entries + 2 * stored.packed.rows);
    entries_ += stored.entries;
    rounding_bound_ = std::max(rounding_bound_, stored.rounding_weight);
  }
  rounding_bound_ = ranks.max(rounding_bound_) * std::numeric_limits<RealOf<Scalar>>::epsilon() / 2;
  ranks.sum({&entries_, 1});
}

template <class Scalar>
Range PackedMatrix<Scalar>::rows_of(Index block) const {
  const Range own = own_scalars(range_);
  const Index first = own.first + block * block_rows<Scalar>;
  return overlap(own, {first, first + block_rows<Scalar>});
}

template <class Scalar>
void PackedMatrix<Scalar>::fetch(RowSource<Scalar> source, Index block, RowBlock<Scalar>& rows) {
  const Range range = rows_of(block);
  rows.clear();
  source(range.first, range.size(), rows);
  double weight = 0;
  for (Index row = 0; row < rows.rows(); ++row) {
    double sum = 0;
    for (const auto& term : rows[row]) {
      if (!is_finite(term.value)) {
        throw Error("the matrix's entry at " + describe_position(range.first + row, term.column) +
                    " is too large for its precision");
      }
      sum += rough_magnitude(term.value);
    }
    weight = std::max(weight, sum * static_cast<double>(rows.length(row) + 2));
  }
  blocks_[block].entries = std::ssize(rows.terms());
  blocks_[block].rounding_weight = weight;
}

/// Returns the columns of the blocks that it leaves for pack_boundary.
template <class Scalar>
std::vector<Index> PackedMatrix<Scalar>::pack_interior(RowSource<Scalar> source) {
  const Range own = own_scalars(domain_);
  check_local_length(own.size());
  blocks_.resize(divide_up(own_scalars(range_).size(), block_rows<Scalar>));
  std::vector<ThreadOwned<RowBlock<Scalar>>> scratch(packers_.size());
  std::vector<ThreadOwned<ColumnSet>> needed(packers_.size());
  for_each_block(block_count(), [&](Index block, int thread) {
    RowBlock<Scalar>& rows = scratch[thread];
    fetch(source, block, rows);
    const auto terms = rows.terms();
    StoredBlock& stored = blocks_[block];
    stored.is_boundary =
        !std::all_of(terms.begin(), terms.end(), [&](const auto& term) { return own.contains(term.column); });
    if (stored.is_boundary) {
      for (const auto& term : terms) needed[thread].insert(term.column);
      return;
    }
    for (auto& term : terms) term.column -= own.first;
    stored.packed = packers_[thread].pack(rows, own.size());
  });
  for (std::size_t thread = 1; thread < needed.size(); ++thread) {
    for (const Index column : needed[thread].settle()) needed.front().insert(column);
  }
  const std::vector<Index>& columns = needed.front().settle();
  return {columns.begin(), columns.end()};
}

template <class Scalar>
void PackedMatrix<Scalar>::pack_boundary(RowSource<Scalar> source) {
  const Index length = std::ssize(halo_.columns());
  check_local_length(length);
  std::vector<ThreadOwned<RowBlock<Scalar>>> scratch(packers_.size());
  for_each_block(block_count(), [&](Index block, int thread) {
    if (!blocks_[block].is_boundary) return;
    RowBlock<Scalar>& rows = scratch[thread];
    fetch(source, block, rows);
    for (auto& term : rows.terms()) {
      term.column = halo_.place_of(term.column);
      if (term.column < 0) throw Error("a row of the matrix changed when it was asked for again");
    }
    blocks_[block].packed = packers_[thread].pack(rows, length);
  });
}

template <class Scalar>
Index PackedMatrix<Scalar>::bytes() const {
  Index total = block_count() * Index{sizeof(StoredBlock)};
  for (const BlockPacker<Scalar>& packer : packers_) total += packer.bytes();
  return total;
}

template <class Scalar>
void PackedMatrix<Scalar>::unpack(Index block, RowBlock<Scalar>& rows) const {
  const StoredBlock& stored = blocks_[block];
  const Index first_own = own_scalars(domain_).first;
  eigenstep::unpack(stored.packed, rows);
  for (auto& term : rows.terms()) {
    term.column = stored.is_boundary ? halo_.columns()[term.column] : first_own + term.column;
  }
}

template <class Scalar>
void PackedMatrix<Scalar>::get_diagonal(Index block, std::span<Scalar> diagonal) const {
  const Range rows = rows_of(block);
  const Index first_own = own_scalars(domain_).first;
  std::array<Index, block_rows<Scalar>> places;
  for (Index row = rows.first; row < rows.last; ++row) {
    places[row - rows.first] = blocks_[block].is_boundary ? halo_.place_of(row) : row - first_own;
  }
  pick_entries(blocks_[block].packed, places.data(), diagonal.data());
}

template <class Scalar>
void PackedMatrix<Scalar>::visit_blocks(FunctionRef<void(Index, const RowBlock<Scalar>&)> visit) const {
  std::vector<ThreadOwned<RowBlock<Scalar>>> scratch(available_threads());
  for_each_block(block_count(), [&](Index block, int thread) {
    unpack(block, scratch[thread]);
    visit(block, scratch[thread]);
  });
}

template <class Scalar>
void PackedMatrix<Scalar>::multiply(const Scalar* x, Scalar* y, ExactSum* dot) const {
  const auto run = [&](const BlockList& list, const Scalar* operand) {
    const auto multiply_block = [&](Index block) {
      using Real = RealOf<Scalar>;
      const PackedBlock<Scalar>& packed = blocks_[block].packed;
      const Index first = block * block_rows<Scalar>;
      eigenstep::multiply(packed, operand, y + first);
      if (dot == nullptr) return 0.0;
      return eigenstep::dot(reinterpret_cast<const Real*>(x + first),
                            reinterpret_cast<const Real*>(y + first), reals_in<Scalar> * packed.rows);
    };
    list.run(multiply_block, dot);
  };
  halo_.exchange(x, [&] { run(interior_, x); });
  run(boundary_, halo_.values<Scalar>());
}

template <class Scalar>
void PackedMatrix<Scalar>::multiply(const Scalar* x,
                                    FunctionRef<void(Block, const RealOf<Scalar>*)> use) const {
  const auto run = [&](const BlockList& list, const Scalar* operand) {
    const auto multiply_block = [&](Index block) {
      const PackedBlock<Scalar>& packed = blocks_[block].packed;
      alignas(64) std::array<RealOf<Scalar>, Block::capacity> product;
      eigenstep::multiply(packed, operand, reinterpret_cast<Scalar*>(product.data()));
      use({block * Block::capacity, reals_in<Scalar> * packed.rows}, product.data());
      return 0.0;
    };
    list.run(multiply_block, nullptr);
  };
  halo_.exchange(x, [&] { run(interior_, x); });
  run(boundary_, halo_.values<Scalar>());
}

template <class Scalar>
void PackedMatrix<Scalar>::extended_residual(const Scalar* b, const Scalar* x, Scalar* r,
                                             Scalar* sizes) const {
  halo_.exchange(x, [] {});
  std::vector<ThreadOwned<RowBlock<Scalar>>> scratch(available_threads());
  for_each_block(block_count(), [&](Index block, int thread) {
    RowBlock<Scalar>& rows = scratch[thread];
    eigenstep::unpack(blocks_[block].packed, rows);
    const Scalar* operand = blocks_[block].is_boundary ? halo_.values<Scalar>() : x;
    for (Index row = 0, at = block * block_rows<Scalar>; row < rows.rows(); ++row, ++at) {
      Extended<Scalar> sum = b[at];
      double size = 0;
      for (const auto& [column, value] : rows[row]) {
        sum -= Extended<Scalar>(value) * Extended<Scalar>(operand[column]);
        size += rough_magnitude(value * operand[column]);
      }
      r[at] = static_cast<Scalar>(sum);
      sizes[at] = static_cast<RealOf<Scalar>>(size);
    }
  });
}

#define EIGENSTEP_INSTANTIATE(Scalar) template class PackedMatrix<Scalar>;
EIGENSTEP_FOR_EACH_SCALAR(EIGENSTEP_INSTANTIATE)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
