// Whether a square matrix is Hermitian. Every rank must call these.
#pragma once

#include <eigenstep/sparse.hpp>

#include <bit>
#include <limits>
#include <numeric>

#include "core/random.hpp"
#include "sparse/storage/packed_matrix.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {

/// One pass, and no transpose: each entry above the diagonal adds a hash of itself, and each below takes away
/// that of its conjugate mirror image. The sum is zero for a Hermitian matrix, and otherwise by a chance of
/// 2⁻⁶⁴.
template <class Scalar>
bool is_exactly_hermitian(const PackedMatrix<Scalar>& matrix) {
  const auto hash = [](Index low, Index high, Scalar value) {
    // Adding zero makes -0 into +0.
    const auto bits = [](double part) { return std::bit_cast<std::uint64_t>(part + 0.0); };
    const std::uint64_t of_real = random_bits(random_bits(low, high), bits(std::real(value)));
    return reals_in<Scalar> == 1 ? of_real : random_bits(of_real, bits(std::imag(value)));
  };
  std::vector<std::uint64_t> sums(matrix.block_count());
  matrix.visit_blocks([&](Index block, const RowBlock<Scalar>& rows) {
    const Range range = matrix.rows_of(block);
    std::uint64_t sum = 0;
    for (Index row = range.first; row < range.last; ++row) {
      for (const auto& [column, value] : rows[row - range.first]) {
        if (row < column || (row == column && std::imag(value) != 0)) sum += hash(row, column, value);
        if (row > column) sum -= hash(column, row, conjugate(value));
      }
    }
    sums[block] = sum;
  });
  const auto total = [](const std::vector<std::uint64_t>& terms) {
    return std::accumulate(terms.begin(), terms.end(), std::uint64_t{0});
  };
  return total(matrix.range().communicator().gather(total(sums))) == 0;
}

/// Compares a row with that of the adjoint. Assembly in another order leaves errors that are relative to the
/// row's entries, so those are allowed. The diagonal is left out of that scale, since a penalty may make it
/// huge.
template <class Scalar, class Terms>
std::optional<Asymmetry<Scalar>> first_difference(Index row, Terms terms, Terms mirrors) {
  using Real = RealOf<Scalar>;
  Real scale = 0;
  for (const auto& term : terms) {
    if (term.column != row) scale = std::max(scale, std::abs(term.value));
  }
  const auto next_column = [](Terms rest) {
    return rest.empty() ? std::numeric_limits<Index>::max() : rest.front().column;
  };
  while (!terms.empty() || !mirrors.empty()) {
    const Index column = std::min(next_column(terms), next_column(mirrors));
    const auto take = [&](Terms& rest) {
      return next_column(rest) == column ? std::exchange(rest, rest.subspan(1)).front().value : Scalar{};
    };
    const Scalar value = take(terms), mirror = take(mirrors);
    const Real allowed = 64 * std::numeric_limits<Real>::epsilon() * std::max(scale, std::abs(value));
    if (std::abs(value - mirror) > allowed) return Asymmetry<Scalar>{{row, column, value}, conjugate(mirror)};
  }
  return std::nullopt;
}

template <class Scalar>
std::optional<Asymmetry<Scalar>> first_difference(const PackedMatrix<Scalar>& matrix,
                                                  const PackedMatrix<Scalar>& adjoint) {
  std::optional<Asymmetry<Scalar>> found;
  RowBlock<Scalar> rows, mirrors;
  for (Index block = 0; block < matrix.block_count() && !found; ++block) {
    matrix.unpack(block, rows);
    adjoint.unpack(block, mirrors);
    for (Index row = 0; row < rows.rows() && !found; ++row) {
      found = first_difference<Scalar>(matrix.rows_of(block).first + row, rows[row], mirrors[row]);
    }
  }
  for (const auto& of_rank : matrix.range().communicator().gather(found)) {
    if (of_rank) return of_rank;
  }
  return std::nullopt;
}

}  // namespace eigenstep
