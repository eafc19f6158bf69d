// Incomplete Cholesky with no fill, of one small matrix: A ≈ L D Lᴴ, where L has a unit diagonal and the
// pattern of A's lower triangle (Meijerink and van der Vorst, 1977). It takes no square root, so scaling A by
// a power of two changes no bit but D's exponents.
#pragma once

#include <cstdint>
#include <limits>

#include "sparse/storage/row_block.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {

template <class Scalar>
class IncompleteFactor {
 public:
  using Real = RealOf<Scalar>;

  IncompleteFactor() = default;

  /// `lower` is the lower triangle with its diagonal, of at most 2¹⁶ rows, whose columns count from the
  /// first. Messages call that `first_row`.
  IncompleteFactor(const RowBlock<Scalar>& lower, Index first_row) : inverse_pivots_(lower.rows()) {
    for (Index row = 0; row < lower.rows(); ++row) {
      const auto terms = lower[row];
      if (terms.empty() || terms.back().column != row || std::real(terms.back().value) <= 0) {
        throw Error("incomplete Cholesky needs a positive diagonal, and row " +
                    std::to_string(first_row + row + 1) + " (counted from 1) has none");
      }
      for (const auto& term : terms.first(terms.size() - 1)) {
        columns_.push_back(static_cast<std::uint16_t>(term.column));
      }
      starts_.push_back(static_cast<std::uint32_t>(columns_.size()));
    }
    values_.resize(columns_.size());
    // No entry of a positive definite matrix passes its diagonal's, so a shift of its order makes that
    // dominant.
    constexpr double first_shift = 0x1p-10, last_shift = 0x1p17;
    for (; !factor(lower); shift_ = std::max(first_shift, 2 * shift_)) {
      if (shift_ < last_shift) continue;
      throw Error("incomplete Cholesky breaks down at any shift, so the matrix is not positive definite");
    }
  }

  double shift() const { return shift_; }

  /// z = (L D Lᴴ)⁻¹ r. They may be the same vector.
  void solve(const Scalar* r, Scalar* z) const {
    const Index rows = std::ssize(inverse_pivots_);
    for (Index i = 0; i < rows; ++i) {
      Scalar sum = r[i];
      for (Index at = starts_[i]; at < starts_[i + 1]; ++at) sum -= values_[at] * z[columns_[at]];
      z[i] = sum;
    }
    for (Index i = 0; i < rows; ++i) z[i] *= inverse_pivots_[i];
    for (Index i = rows - 1; i > 0; --i) {
      const Scalar solved = z[i];
      for (Index at = starts_[i + 1]; at-- > starts_[i];) z[columns_[at]] -= conjugate(values_[at]) * solved;
    }
  }

 private:
  /// With u_ik = l_ik d_k:  u_ij = a_ij − Σ_{k<j} u_ik conj(l_jk),  d_i = (1 + shift) a_ii − Σ_{k<i} u_ik
  /// conj(l_ik). False if a pivot is not safely positive.
  bool factor(const RowBlock<Scalar>& lower) {
    const Real least_pivot = 1024 * std::numeric_limits<Real>::epsilon();
    std::vector<Scalar> u(lower.rows());
    for (Index i = 0; i < lower.rows(); ++i) {
      const auto terms = lower[i];
      const Real diagonal = std::real(terms.back().value);
      Real pivot = static_cast<Real>(1 + shift_) * diagonal;
      for (Index at = starts_[i]; at < starts_[i + 1]; ++at) {
        const Index j = columns_[at];
        Scalar sum = terms[at - starts_[i]].value;
        for (Index k = starts_[j]; k < starts_[j + 1]; ++k) sum -= u[columns_[k]] * conjugate(values_[k]);
        u[j] = sum;
        values_[at] = sum * inverse_pivots_[j];
        pivot -= std::real(sum * conjugate(values_[at]));
      }
      if (!(pivot > least_pivot * diagonal)) return false;
      inverse_pivots_[i] = 1 / pivot;
      for (Index at = starts_[i]; at < starts_[i + 1]; ++at) u[columns_[at]] = Scalar{};
    }
    return true;
  }

  /// L below its diagonal, in compressed rows.
  std::vector<std::uint32_t> starts_{0};
  std::vector<std::uint16_t> columns_;
  std::vector<Scalar> values_;
  std::vector<Real> inverse_pivots_;
  double shift_ = 0;
};

}  // namespace eigenstep
