// The tentative prolongation: the near-null vectors, cut into one piece for each aggregate.
#pragma once

#include "sparse/multigrid/aggregation.hpp"
#include "sparse/multigrid/distributed_rows.hpp"

namespace eigenstep {

/// The vectors that the matrix nearly annihilates, which the coarse levels must represent.
template <class Scalar>
struct NearNullSpace {
  /// The consecutive unknowns that belong together.
  Index node_size = 1;
  Index count = 1;
  /// If not, vector k is 1 in the k-th unknown of every node and 0 elsewhere.
  bool is_given = false;
  /// `count` values for each of this rank's rows.
  Buffer<Scalar> values;

  bool is_constant() const { return !is_given && node_size == 1; }
};

template <class Scalar>
using Aggregate = FunctionRef<Index(const DiagonalBlock<Scalar>&, std::span<Column> aggregates)>;

/// Aggregates A's nodes within diagonal blocks that its size alone decides, and replaces `near_null` by that
/// of the coarse level. A small coarse level lies on few ranks. Every rank must call this.
template <class Scalar>
DistributedRows<Scalar> tentative_prolongation(const DistributedRows<Scalar>& A, Aggregate<Scalar> aggregate,
                                               NearNullSpace<Scalar>& near_null);

}  // namespace eigenstep
