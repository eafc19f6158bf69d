#include "core/parallel.hpp"

#include <omp.h>

#include <algorithm>
#include <atomic>
#include <exception>
#include <string>

namespace eigenstep {

int available_threads() { return omp_in_parallel() != 0 ? 1 : omp_get_max_threads(); }

void parallel_for(Index count, FunctionRef<void(Index, int)> task, int threads) {
  threads = std::min(threads, available_threads());
  if (threads <= 1 || count <= 1) {
    for (Index index = 0; index < count; ++index) task(index, 0);
    return;
  }
  std::atomic<Index> next = 0;
  std::atomic<Index> first_failure = count;
  std::exception_ptr failure;
#pragma omp parallel num_threads(threads)
  for (Index index = next++; index < first_failure; index = next++) {
    try {
      task(index, omp_get_thread_num());
    } catch (...) {
#pragma omp critical(eigenstep_failure)
      if (index < first_failure) {
        first_failure = index;
        failure = std::current_exception();
      }
    }
  }
  if (failure) std::rethrow_exception(failure);
}

ThreadLimit::ThreadLimit(int threads) : previous_(omp_get_max_threads()) {
  if (threads < 0) throw Error("the thread count is " + std::to_string(threads) + ": it cannot be negative");
  if (threads > 0) omp_set_num_threads(threads);
}

ThreadLimit::~ThreadLimit() { omp_set_num_threads(previous_); }

}  // namespace eigenstep
