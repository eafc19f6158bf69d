// The smoother is eigenstep's iteration on a matrix with a unit diagonal: x ← x + (b − A x) / λ_k, with the
// λ_k spread over the upper part of the spectrum. It needs only products, so it takes no reduction, and is
// the same on any threads and ranks.
#pragma once

#include <eigenstep/iteration.hpp>
#include <eigenstep/sparse.hpp>

#include <array>
#include <numbers>

#include "sparse/storage/packed_matrix.hpp"
#include "spectrum/lanczos.hpp"

namespace eigenstep {

/// One block of a product, as an array.
inline auto block_values(Block block, const float* values) {
  return Eigen::Map<const Eigen::ArrayXf>(values, block.size);
}

/// Of a Hermitian matrix: a little above what a few Lanczos steps find.
inline double largest_eigenvalue(const Operator<float>& A) {
  constexpr int steps = 10;
  Lanczos<float> lanczos(A.space(), steps);
  lanczos.start_at_random(1);
  for (int step = 0; step < steps; ++step) {
    if (!lanczos.step(A)) break;
  }
  return 1.08 * lanczos.matrix().extreme(End::highest).value;
}

class Smoother {
 public:
  /// Two steps, whose λ_k are Chebyshev's nodes on [lowest, highest].
  Smoother(double lowest, double highest) {
    const double centre = (highest + lowest) / 2, offset = (highest - lowest) / (2 * std::numbers::sqrt2);
    lengths_ = {static_cast<float>(1 / (centre + offset)), static_cast<float>(1 / (centre - offset))};
  }

  /// Each step writes into `spare`, which then changes places with x.
  template <class Scalar>
  void smooth(const SparseMatrix<Scalar>& A, const Buffer<float>& b, Buffer<float>& x,
              Buffer<float>& spare) const {
    for (const float length : lengths_) {
      A.packed().multiply(reinterpret_cast<const Scalar*>(x.data()), [&](Block block, const float* product) {
        const Part part{block};
        part(spare) = part(x) + length * (part(b) - block_values(block, product));
      });
      std::swap(x, spare);
    }
  }

  /// From x = 0, both steps take one product.
  template <class Scalar>
  void smooth_from_zero(const SparseMatrix<Scalar>& A, const Buffer<float>& b, Buffer<float>& x) const {
    const float sum = lengths_[0] + lengths_[1], both = lengths_[0] * lengths_[1];
    A.packed().multiply(reinterpret_cast<const Scalar*>(b.data()), [&](Block block, const float* product) {
      Part{block}(x) = sum * Part{block}(b)-both * block_values(block, product);
    });
  }

 private:
  std::array<float, 2> lengths_{};
};

}  // namespace eigenstep
