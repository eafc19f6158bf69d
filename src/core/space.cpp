#include <omp.h>

#include <eigenstep/space.hpp>

#include <algorithm>
#include <numeric>
#include <string>

#include "core/clones.hpp"
#include "core/parallel.hpp"
#include "core/sum_storage.hpp"

namespace eigenstep {
namespace {

/// Waking a thread costs about as much as a pass over this many blocks.
constexpr Index blocks_per_thread = 16;

Index block_count(Index size) { return (size + Block::capacity - 1) / Block::capacity; }

Block block_at(Index index, Index size) {
  return {index * Block::capacity, std::min(Block::capacity, size - index * Block::capacity)};
}

/// Calls run(first, last, alone) on each thread, with its share of `blocks`.
template <class Run>
void share_blocks(Index blocks, const Run& run) {
  if (blocks < 2 * blocks_per_thread || available_threads() == 1) return run(0, blocks, true);
#pragma omp parallel
  {
    const Index thread = omp_get_thread_num(), threads = omp_get_num_threads();
    run(blocks * thread / threads, blocks * (thread + 1) / threads, false);
  }
}

/// Thirty-two running sums, folded in halves: an order that suits every width of vector.
template <class Real>
[[gnu::always_inline]] inline double dot_in_lanes(const Real* x, const Real* y, Index size) {
  constexpr int lanes = 32;
  std::array<double, lanes> sums{};
  Index i = 0;
  for (; i + lanes <= size; i += lanes) {
#pragma GCC unroll 32
    for (int lane = 0; lane < lanes; ++lane) sums[lane] += double{x[i + lane]} * double{y[i + lane]};
  }
  double tail = 0;
  for (; i < size; ++i) tail += double{x[i]} * double{y[i]};
  for (int lane = 0; lane < 8; ++lane) {
    sums[lane] = (sums[lane] + sums[lane + 16]) + (sums[lane + 8] + sums[lane + 24]);
  }
  return (((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]))) + tail;
}

EIGENSTEP_CLONES double dot_floats(const float* x, const float* y, Index size) {
  // Converting is most of the work, and a squared norm needs half as much of it.
  return x == y ? dot_in_lanes(x, x, size) : dot_in_lanes(x, y, size);
}

EIGENSTEP_CLONES double dot_doubles(const double* x, const double* y, Index size) {
  return dot_in_lanes(x, y, size);
}

void check_size(Index size, Field field) {
  const Index group = std::max<Index>(1, 2 * static_cast<Index>(field));
  if (size < 0 || size % group != 0) {
    throw Error("a vector of this kind cannot have " + std::to_string(size) + " reals");
  }
}

}  // namespace

double dot(const float* x, const float* y, Index size) { return dot_floats(x, y, size); }
double dot(const double* x, const double* y, Index size) { return dot_doubles(x, y, size); }

Space::Space(Index size, Communicator communicator, Field field)
    : communicator_(std::move(communicator)), size_(size), field_(field) {
  check_size(size, field);
  const auto start = [&](Index rank) {
    return std::min(size, block_count(size) * rank / communicator_.size() * Block::capacity);
  };
  first_ = start(communicator_.rank());
  local_size_ = start(communicator_.rank() + 1) - first_;
}

Space Space::from_local_size(Index local_size, const Communicator& communicator, Field field) {
  const std::vector<Index> sizes = communicator.gather(local_size);
  for (const Index size : sizes) check_size(size, field);
  Space space(std::accumulate(sizes.begin(), sizes.end(), Index{0}), communicator, field);
  space.first_ = std::accumulate(sizes.begin(), sizes.begin() + communicator.rank(), Index{0});
  space.local_size_ = local_size;
  return space;
}

void Space::for_each(FunctionRef<void(Block)> work) const {
  share_blocks(block_count(local_size_), [&](Index first, Index last, bool /*alone*/) {
    for (Index index = first; index < last; ++index) work(block_at(index, local_size_));
  });
}

void Space::accumulate(std::span<ExactSum> sums, FunctionRef<void(Block, double*)> work) const {
  check_sum_count(sums.size());
  const auto add_blocks = [&](Index first, Index last, ExactSum* into) {
    std::array<double, max_sums> terms;
    std::fill_n(terms.begin(), sums.size(), 0.0);
    for (Index index = first; index < last; ++index) {
      work(block_at(index, local_size_), terms.data());
      for (std::size_t i = 0; i < sums.size(); ++i) into[i] += terms[i];
    }
  };
  share_blocks(block_count(local_size_), [&](Index first, Index last, bool alone) {
    if (alone) return add_blocks(first, last, sums.data());
    SumStorage storage;
    const std::span own = storage.zeros(sums.size());
    add_blocks(first, last, own.data());
#pragma omp critical(eigenstep_sum)
    for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += own[i];
  });
}

void Space::reduce(std::span<ExactSum> sums, std::span<std::int64_t> counts) const {
  if (communicator_.size() == 1) return;
  check_sum_count(std::max(sums.size(), counts.size()));
  constexpr Index words_each = ExactSum::digit_count + 1;
  std::array<std::int64_t, max_sums * words_each + max_sums> message;
  auto* end = std::copy(counts.begin(), counts.end(), message.data());
  for (const ExactSum& sum : sums) end = std::copy(sum.words_.begin(), sum.words_.end(), end);
  communicator_.sum({message.data(), end});
  std::copy_n(message.data(), counts.size(), counts.begin());
  for (std::size_t i = 0; i < sums.size(); ++i) {
    std::copy_n(&message[counts.size() + i * words_each], words_each, sums[i].words_.begin());
  }
}

}  // namespace eigenstep
