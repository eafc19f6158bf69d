#include "sparse/storage/block_list.hpp"

#include <omp.h>

#include <algorithm>
#include <exception>

#include "core/parallel.hpp"

namespace eigenstep {

void BlockList::add(Index block, Index work) {
  blocks_.push_back(block);
  work_before_.push_back(work_before_.back() + work);
}

void BlockList::run(FunctionRef<double(Index)> task, ExactSum* sum) const {
  const auto run_share = [&](Index thread, Index threads, ExactSum* into) {
    const auto start = [&](Index share) {
      const Index work = work_before_.back() * share / threads;
      return std::lower_bound(work_before_.begin(), work_before_.end(), work) - work_before_.begin();
    };
    for (Index i = start(thread), last = start(thread + 1); i < last; ++i) {
      const double term = task(blocks_[i]);
      if (into != nullptr) *into += term;
    }
  };
  // Waking the threads costs about as much as a product with this many entries.
  constexpr Index worth_threads = 50'000;
  if (work_before_.back() < worth_threads || available_threads() == 1) return run_share(0, 1, sum);
#pragma omp parallel
  {
    ExactSum own;
    run_share(omp_get_thread_num(), omp_get_num_threads(), &own);
#pragma omp critical(eigenstep_sum)
    if (sum != nullptr) *sum += own;
  }
}

void for_each_block(Index count, FunctionRef<void(Index, int)> task) {
  std::vector<std::exception_ptr> failures(available_threads());
#pragma omp parallel num_threads(available_threads()) if (count > 1)
  try {
    const int thread = omp_get_thread_num(), threads = omp_get_num_threads();
    for (Index block = count * thread / threads; block < count * (thread + 1) / threads; ++block) {
      task(block, thread);
    }
  } catch (...) {
    failures[omp_get_thread_num()] = std::current_exception();
  }
  for (const std::exception_ptr& failure : failures) {
    if (failure) std::rethrow_exception(failure);
  }
}

void for_each_run(Index count, FunctionRef<void(Range)> task) {
  constexpr Index length = 4096;
  for_each_block(divide_up(count, length), [&](Index run, int) {
    task({run * length, std::min(count, (run + 1) * length)});
  });
}

}  // namespace eigenstep
