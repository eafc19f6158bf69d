// OpenMP, as the library uses it: exceptions leave a parallel region safely, and work that is already inside
// one stays on its thread.
#pragma once

#include <eigenstep/types.hpp>

namespace eigenstep {

/// The threads that a parallel region started here would have.
int available_threads();

/// Calls task(index, thread) for each index below `count`, handing the indices to threads as they come free.
/// `thread` is below `threads`. If tasks throw, the exception of the lowest index is rethrown.
void parallel_for(Index count, FunctionRef<void(Index index, int thread)> task,
                  int threads = available_threads());

/// Sets the calling thread's OpenMP thread count for a scope. 0 leaves it as it is.
class ThreadLimit {
 public:
  explicit ThreadLimit(int threads);
  ~ThreadLimit();
  ThreadLimit(const ThreadLimit&) = delete;
  ThreadLimit& operator=(const ThreadLimit&) = delete;

 private:
  int previous_;
};

}  // namespace eigenstep
