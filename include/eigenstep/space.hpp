// How vectors are laid out over ranks, and the passes over them that give the same bits on any number of
// threads and ranks.
#pragma once

#include <eigenstep/communicator.hpp>
#include <eigenstep/exact_sum.hpp>

#include <complex>
#include <span>

namespace eigenstep {

/// Some consecutive reals of this rank's part of a vector: the unit of work, and of summation.
struct Block {
  static constexpr Index capacity = 512;
  Index first;
  Index size;
};

/// Σ x_i y_i in double precision and in a fixed order: a block's share of an inner product.
double dot(const float* x, const float* y, Index size);
double dot(const double* x, const double* y, Index size);

/// What a vector's reals stand for. Each value is the distance from a real part to its imaginary part.
enum class Field {
  real = 0,
  complex = 1,
  /// Sixteen real parts, then their sixteen imaginary parts, and so on.
  split_complex = 16,
};

/// Vectors of reals, of which each rank holds one contiguous part, in rank order. A complex vector counts as
/// twice as many reals, and all sizes here count reals.
class Space {
 public:
  /// The most sums that one pass may take.
  static constexpr int max_sums = 128;

  /// Even shares of whole blocks.
  explicit Space(Index size = 0, Communicator communicator = {}, Field field = Field::real);

  /// The caller's own shares; every rank must call this. Results are independent of the rank count only if
  /// every share starts at a multiple of Block::capacity.
  static Space from_local_size(Index local_size, const Communicator& communicator, Field field = Field::real);

  Index size() const { return size_; }
  /// The global index of this rank's first real.
  Index first() const { return first_; }
  Index local_size() const { return local_size_; }
  Field field() const { return field_; }
  const Communicator& communicator() const { return communicator_; }

  /// Calls `work`, which must not throw, on each of this rank's blocks. Threads take equal runs of them.
  void for_each(FunctionRef<void(Block)> work) const;

  /// Like for_each, where `work` writes the block's term of each of `sums`, to which it is then added.
  void accumulate(std::span<ExactSum> sums, FunctionRef<void(Block, double* terms)> work) const;

  /// Adds up `sums` and `counts` over the ranks, all in one message.
  void reduce(std::span<ExactSum> sums, std::span<std::int64_t> counts = {}) const;

  /// The inner product of two whole vectors, given this rank's parts.
  template <class Real>
  double dot(const Real* x, const Real* y) const {
    ExactSum sum;
    accumulate({&sum, 1}, [&](Block block, double* term) {
      *term = eigenstep::dot(x + block.first, y + block.first, block.size);
    });
    reduce({&sum, 1});
    return sum.value();
  }

 private:
  Communicator communicator_;
  Index size_;
  Index first_;
  Index local_size_;
  Field field_;
};

/// float for float and for std::complex<float>, and so on.
template <class Scalar>
using RealOf = decltype(std::real(std::declval<Scalar>()));

/// Any contiguous container of real or complex numbers, viewed as reals.
template <class Container>
auto as_reals(Container&& values) {
  using Element = std::remove_pointer_t<decltype(values.data())>;
  using Real = RealOf<std::remove_const_t<Element>>;
  using Viewed = std::conditional_t<std::is_const_v<Element>, const Real, Real>;
  if constexpr (requires { values.innerStride(); }) {
    if (values.innerStride() != 1) throw Error("a vector's elements must be adjacent in memory");
  }
  constexpr std::size_t reals_each = std::is_same_v<Element, Viewed> ? 1 : 2;
  return std::span(reinterpret_cast<Viewed*>(values.data()),
                   reals_each * static_cast<std::size_t>(values.size()));
}

}  // namespace eigenstep
