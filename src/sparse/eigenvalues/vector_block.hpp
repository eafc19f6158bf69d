// Several distributed vectors as the columns of a tall matrix. No result depends on the threads or ranks.
#pragma once

#include <Eigen/Core>
#include <eigenstep/buffer.hpp>

#include "core/parallel.hpp"
#include "sparse/storage/block_list.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {

template <class Scalar>
using Dense = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

template <class Scalar>
class VectorBlock {
 public:
  /// The columns lie an odd number of cache lines apart, so that a row does not crowd one set of the cache.
  VectorBlock(const Space& space, Index columns)
      : space_(space), stride_(8 * (divide_up(space.local_size(), 8) | 1)) {
    space.communicator().together([&] { reals_ = Buffer<double>(stride_ * columns); });
  }

  std::span<double> operator[](Index column) {
    return {reals_.data() + column * stride_, static_cast<std::size_t>(space_.local_size())};
  }

  /// Sᴴ Y, where S is the first `count` columns of this, and Y the first `other_count` of `other`.
  Dense<Scalar> inner_products(Index count, VectorBlock& other, Index other_count) {
    const Index reals = reals_in<Scalar> * count * other_count;
    std::vector<std::vector<ExactSum>> of_thread(available_threads(), std::vector<ExactSum>(reals));
    for_each_block(divide_up(space_.local_size(), Block::capacity), [&](Index index, int thread) {
      const Index first = index * Block::capacity,
                  size = std::min<Index>(Block::capacity, space_.local_size() - first);
      // Eigen would cut a longer sum at a place that depends on the processor's cache.
      const Block front{first, std::min<Index>(size, Block::capacity / 2)},
          back{first + front.size, size - front.size};
      Dense<Scalar> terms = Dense<Scalar>::Zero(count, other_count);
      for (const Block half : {front, back})
        terms.noalias() += rows(half, {0, count}).adjoint() * other.rows(half, {0, other_count});
      for (Index k = 0; k < reals; ++k)
        of_thread[thread][k] += reinterpret_cast<const double*>(terms.data())[k];
    });
    const std::span sums(of_thread.front());
    for (const std::vector<ExactSum>& more : std::span(of_thread).subspan(1)) {
      for (Index k = 0; k < reals; ++k) sums[k] += more[k];
    }
    for (Index k = 0; k < reals; k += Space::max_sums)
      space_.reduce(sums.subspan(k, std::min<Index>(Space::max_sums, reals - k)));
    Dense<Scalar> products(count, other_count);
    for (Index k = 0; k < reals; ++k) reinterpret_cast<double*>(products.data())[k] = sums[k].value();
    return products;
  }

  /// Writes S · weights over the columns from `first` on, where S is the leading columns.
  void combine(const Dense<Scalar>& weights, Index first) {
    space_.for_each([&](Block block) {
      const Dense<Scalar> combined = rows(block, {0, weights.rows()}) * weights;
      rows(block, {first, first + weights.cols()}) = combined;
    });
  }

 private:
  auto rows(Block block, Range columns) {
    return Eigen::Map<Dense<Scalar>, 0, Eigen::OuterStride<>>(
        reinterpret_cast<Scalar*>(reals_.data() + columns.first * stride_ + block.first),
        block.size / reals_in<Scalar>, columns.size(), Eigen::OuterStride<>(stride_ / reals_in<Scalar>));
  }

  const Space& space_;
  Index stride_;
  Buffer<double> reals_;
};

}  // namespace eigenstep
