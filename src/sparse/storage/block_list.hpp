#pragma once

#include <eigenstep/exact_sum.hpp>
#include <eigenstep/types.hpp>

#include <vector>

#include "sparse/storage/partition.hpp"

namespace eigenstep {

/// Some of a matrix's blocks, which threads share in runs of about equal work.
class BlockList {
 public:
  void add(Index block, Index work);

  /// Calls `task`, which must not throw, on each block, and adds what it returns to `sum` unless that is
  /// null.
  void run(FunctionRef<double(Index block)> task, ExactSum* sum) const;

 private:
  std::vector<Index> blocks_;
  std::vector<Index> work_before_{0};
};

/// One thread's element of an array, on cache lines of its own.
template <class T>
struct alignas(128) ThreadOwned : T {};

/// Calls task(block, thread) for each block below `count`. Threads take equal runs, as they do in a pass over
/// a vector, so each is the first to touch what it will read. The exception of the lowest block is rethrown.
void for_each_block(Index count, FunctionRef<void(Index block, int thread)> task);

/// The same for runs of some thousands of the indices below `count`.
void for_each_run(Index count, FunctionRef<void(Range)> task);

}  // namespace eigenstep
