#pragma once

#include <eigenstep/buffer.hpp>

#include "sparse/storage/packed_matrix.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {

/// Dense LU of the coarsest matrix, which is on one rank and has a unit diagonal. A pivot that vanishes, as a
/// pure Neumann problem's last one does, becomes 1, and a Hermitian matrix's pivots lose their signs. That
/// keeps the solve bounded and definite.
template <class Scalar>
class CoarsestSolver {
 public:
  static constexpr Index most_rows = 150;

  /// `factors` holds the matrix by rows.
  CoarsestSolver(Index order, std::vector<Scalar> factors, bool is_hermitian)
      : order_(order), factors_(std::move(factors)), work_(order) {
    for (Index k = 0; k < order_; ++k) {
      if (!(std::abs(at(k, k)) > 1e-8)) at(k, k) = 1;
      if (is_hermitian) at(k, k) = std::abs(at(k, k));
      for (Index i = k + 1; i < order_; ++i) {
        const Scalar multiplier = at(i, k) /= at(k, k);
        for (Index j = k + 1; multiplier != Scalar{} && j < order_; ++j) at(i, j) -= multiplier * at(k, j);
      }
    }
  }

  void solve(const InSingle<Scalar>* b, InSingle<Scalar>* x) {
    for (Index i = 0; i < order_; ++i) {
      Scalar sum = b[i];
      for (Index j = 0; j < i; ++j) sum -= at(i, j) * work_[j];
      work_[i] = sum;
    }
    for (Index i = order_ - 1; i >= 0; --i) {
      Scalar sum = work_[i];
      for (Index j = i + 1; j < order_; ++j) sum -= at(i, j) * work_[j];
      x[i] = static_cast<InSingle<Scalar>>(work_[i] = sum / at(i, i));
    }
  }

 private:
  Scalar& at(Index i, Index j) { return factors_[i * order_ + j]; }

  Index order_;
  std::vector<Scalar> factors_, work_;
};

}  // namespace eigenstep
