#include "sparse/multigrid/tentative.hpp"

#include <array>
#include <numeric>

#include "core/parallel.hpp"
#include "sparse/matrix/diagonal_blocks.hpp"

namespace eigenstep {
namespace {

/// A rank with fewer rows than this would spend more on messages than on products.
Space coarse_space(Index rows, Field field, const Communicator& ranks) {
  constexpr Index fewest_rows = 2048;
  const Index sharing = std::clamp<Index>(rows / fewest_rows, 1, ranks.size());
  const Index blocks = divide_up(rows, Block::capacity);
  const auto start = [&](Index rank) { return std::min(rows, blocks * rank / sharing * Block::capacity); };
  const Index own = start(ranks.rank() + 1) - start(ranks.rank());
  return Space::from_local_size(field == Field::real ? own : 2 * own, ranks, field);
}

/// The aggregates of the rows that a rank holds, numbered from 0.
struct HeldAggregates {
  Buffer<Column> of_row;
  Index count = 0;
};

template <class Scalar>
HeldAggregates aggregate_blocks(const DistributedRows<Scalar>& A, const DiagonalBlocks& blocks,
                                Index node_size, Aggregate<Scalar> aggregate) {
  const Range own = A.own();
  const Index count = blocks.count();
  // Only a rank's first and last blocks can reach past its own rows.
  const auto is_borrowed = [&](Index block) {
    return overlap(blocks.rows_of(block), own) != blocks.rows_of(block);
  };
  const auto borrow = [&](Index block, bool exists) {
    if (A.ranks().size() == 1) return CompressedRows<Scalar>();
    return move_rows<Scalar>(A, own, exists && is_borrowed(block) ? blocks.rows_of(block) : Range{},
                             A.ranks());
  };
  const std::array borrowed{borrow(0, count > 0), borrow(count - 1, count > 1)};

  HeldAggregates held;
  A.ranks().together([&] {
    Buffer<Column> of_node(blocks.held().size() / node_size);
    held.of_row = Buffer<Column>(blocks.held().size());
    const auto nodes_of = [&](Index block) {
      const Range rows = blocks.rows_of(block);
      return std::span(of_node).subspan((rows.first - blocks.held().first) / node_size,
                                        rows.size() / node_size);
    };
    std::vector<Index> before(count + 1);
    for_each_block(count, [&](Index block, int) {
      const Range rows = blocks.rows_of(block);
      const DiagonalBlock<Scalar> view = is_borrowed(block)
                                             ? DiagonalBlock<Scalar>{borrowed[block == 0 ? 0 : 1], 0, rows}
                                             : DiagonalBlock<Scalar>{A, rows.first - own.first, rows};
      before[block + 1] = aggregate(view, nodes_of(block));
    });
    std::partial_sum(before.begin(), before.end(), before.begin());
    for_each_block(count, [&](Index block, int) {
      Column* of_row = &held.of_row[blocks.rows_of(block).first - blocks.held().first];
      for (const Column in_block : nodes_of(block)) {
        const auto in_rank =
            static_cast<Column>(in_block == no_aggregate ? no_aggregate : before[block] + in_block);
        for (Index k = 0; k < node_size; ++k) *of_row++ = in_rank;
      }
    });
    held.count = before.back();
  });
  return held;
}

/// Gram–Schmidt within each aggregate: B = Q U, where U is upper triangular with a unit diagonal. Q takes the
/// place of B, and the aggregates' U are returned. A vector that depends on those before it leaves a zero
/// column.
template <class Scalar>
Buffer<Scalar> orthogonalise(const HeldAggregates& aggregates, Index count, Buffer<Scalar>& B) {
  Buffer<Scalar> U(aggregates.count * count * count);
  const auto for_each_row = [&](const auto& visit) {
    for (Index i = 0; i < aggregates.of_row.size(); ++i) {
      if (const Index aggregate = aggregates.of_row[i]; aggregate != no_aggregate)
        visit(aggregate, &B[i * count]);
    }
  };
  Buffer<double> squares_at_first(aggregates.count * count);
  for_each_row([&](Index aggregate, const Scalar* row) {
    for (Index k = 0; k < count; ++k) squares_at_first[aggregate * count + k] += std::norm(row[k]);
  });
  for (Index k = 0; k < count; ++k) {
    const auto row_of_U = [&](Index aggregate) { return &U[(aggregate * count + k) * count]; };
    for_each_row([&](Index aggregate, const Scalar* row) {
      for (Index m = k; m < count; ++m) row_of_U(aggregate)[m] += conjugate(row[k]) * row[m];
    });
    for (Index aggregate = 0; aggregate < aggregates.count; ++aggregate) {
      Scalar* u = row_of_U(aggregate);
      const double square = std::real(u[k]);
      const bool is_dependent = !(square > 1e-20 * squares_at_first[aggregate * count + k]);
      for (Index m = k; m < count; ++m) u[m] = is_dependent ? Scalar{} : u[m] / square;
    }
    for_each_row([&](Index aggregate, Scalar* row) {
      const Scalar* u = row_of_U(aggregate);
      row[k] *= u[k];
      for (Index m = k + 1; m < count; ++m) row[m] -= row[k] * u[m];
    });
  }
  return U;
}

}  // namespace

template <class Scalar>
DistributedRows<Scalar> tentative_prolongation(const DistributedRows<Scalar>& A, Aggregate<Scalar> aggregate,
                                               NearNullSpace<Scalar>& near_null) {
  const Communicator& ranks = A.ranks();
  const Index node_size = near_null.node_size, count = near_null.count;
  const Index height = node_size * DiagonalBlocks::usual_height(scalar_count(A.range) / node_size);
  const DiagonalBlocks blocks(A.range, height, 0);
  const Redistribution to_holders(A.own(), blocks.held(), ranks);
  HeldAggregates held = aggregate_blocks(A, blocks, node_size, aggregate);
  const Space numbering = Space::from_local_size(held.count, ranks);
  const Space coarse = coarse_space(numbering.size() * count, A.range.field(), ranks);

  Buffer<Scalar> pieces;
  if (near_null.is_given) {
    const Index row_bytes = count * Index{sizeof(Scalar)};
    Buffer<Scalar> held_values(blocks.held().size() * count);
    to_holders.move_bytes(near_null.values.data(), held_values.data(), row_bytes);
    const Buffer<Scalar> U = orthogonalise(held, count, held_values);
    to_holders.move_back_bytes(held_values.data(), near_null.values.data(), row_bytes);
    pieces = std::exchange(near_null.values, Buffer<Scalar>(own_scalars(coarse).size() * count));
    const Range rows_of_U{numbering.first() * count, (numbering.first() + held.count) * count};
    Redistribution(rows_of_U, own_scalars(coarse), ranks)
        .move_bytes(U.data(), near_null.values.data(), row_bytes);
  }
  near_null.node_size = count;

  if (ranks.size() > 1) {
    for (Column& of_row : held.of_row)
      of_row += of_row == no_aggregate ? 0 : static_cast<Column>(numbering.first());
    const Buffer<Column> of_held_row = std::exchange(held.of_row, Buffer<Column>(A.rows()));
    to_holders.move_back(of_held_row.data(), held.of_row.data());
  }
  DistributedRows<Scalar> T{{A.rows(), A.rows() * (near_null.is_given ? count : 1)}, A.range, coarse};
  for (Index i = 0, first = A.own().first; i < A.rows(); ++i) {
    T.begin_row(i);
    if (held.of_row[i] == no_aggregate) continue;
    const Index column = held.of_row[i] * count;
    if (!near_null.is_given) T.add(i, column + (count == 1 ? 0 : (first + i) % count), 1);
    for (Index k = 0; near_null.is_given && k < count; ++k) {
      if (pieces[i * count + k] != Scalar{}) T.add(i, column + k, pieces[i * count + k]);
    }
  }
  return T;
}

template DistributedRows<double> tentative_prolongation(const DistributedRows<double>&, Aggregate<double>,
                                                        NearNullSpace<double>&);
template DistributedRows<std::complex<double>> tentative_prolongation(
    const DistributedRows<std::complex<double>>&, Aggregate<std::complex<double>>,
    NearNullSpace<std::complex<double>>&);

}  // namespace eigenstep
