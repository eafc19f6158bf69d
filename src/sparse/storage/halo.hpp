#pragma once

#include <eigenstep/buffer.hpp>

#include "sparse/storage/partition.hpp"

namespace eigenstep {

/// The elements of a distributed vector that this rank's boundary rows read, gathered in one array. Some may
/// be this rank's own, so that such a row finds all its columns in one place and in order.
class Halo {
 public:
  Halo() = default;
  /// `columns` ascend. Every rank must call this.
  Halo(std::vector<Index> columns, const Space& space, Index scalar_bytes);

  std::span<const Index> columns() const { return columns_; }
  /// The place of a column in the halo, or -1 if it is not there.
  Index place_of(Index column) const;
  /// Good from the end of one exchange to the start of the next.
  template <class Scalar>
  const Scalar* values() const {
    return reinterpret_cast<const Scalar*>(received_.data());
  }

  /// Gathers from each rank's part `x`, and runs `meanwhile` as the messages travel.
  template <class Scalar>
  void exchange(const Scalar* x, FunctionRef<void()> meanwhile) {
    constexpr Index worth_threads = 1 << 16;
    const Index count = std::ssize(wanted_);
    auto* sent = reinterpret_cast<Scalar*>(sent_.data());
    if (count > 0) {
#pragma omp parallel for if (count > worth_threads)
      for (Index i = 0; i < count; ++i) sent[i] = x[wanted_[i]];
    }
    ranks_.exchange(outgoing_, incoming_, meanwhile);
  }

 private:
  Index count_below(Index column) const;

  Communicator ranks_;
  std::vector<Index> columns_;
  /// The local indices that the ranks want of this one, in rank order.
  std::vector<Index> wanted_;
  Buffer<std::byte> sent_, received_;
  std::vector<Communicator::Outgoing> outgoing_;
  std::vector<Communicator::Incoming> incoming_;
};

}  // namespace eigenstep
