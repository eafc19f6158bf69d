// Grouping the nodes of one diagonal block into aggregates, each of which becomes a node of the next level.
#pragma once

#include "sparse/storage/compressed_rows.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {

/// Some consecutive rows of a square matrix. Their entries in other columns do not make aggregates.
template <class Scalar>
struct DiagonalBlock {
  Index size() const { return rows.size(); }
  /// The places in `stored` of the entries of the block's row i.
  Range row(Index i) const { return stored.row(first_stored + i); }
  /// The column of the entry at a place, counted from the block's first; or −1 if it is outside the block.
  Index column(Index at) const {
    return rows.contains(stored.columns[at]) ? stored.columns[at] - rows.first : -1;
  }

  const CompressedRows<Scalar>& stored;
  Index first_stored;
  /// By their global indices.
  Range rows;
};

/// The aggregate of a node that the smoother solves for well enough alone.
inline constexpr Column no_aggregate = -1;

/// Each sets every node's aggregate, numbered from 0, and returns the count of aggregates.

/// Joins each unknown to its most strongly coupled neighbour, and then the pairs likewise, three times in
/// all (Notay, 2010). A pair whose mean would represent it poorly is not formed. The aggregates are compact,
/// as piecewise constant interpolation needs.
template <class Scalar>
Index aggregate_in_pairs(const DiagonalBlock<Scalar>& block, bool is_hermitian, std::span<Column> aggregates);

/// Takes a node with all its strongly coupled neighbours, and gives the nodes that are left to a neighbour's
/// aggregate (Vaněk, Mandel and Brezina, 1996). These are three nodes across, as smoothed interpolation
/// needs. A coupling is strong if it is at least `threshold` times the node's strongest. `by_sign` counts
/// only negative entries.
template <class Scalar>
Index aggregate_around_roots(const DiagonalBlock<Scalar>& block, Index node_size, double threshold,
                             bool by_sign, std::span<Column> aggregates);

}  // namespace eigenstep
