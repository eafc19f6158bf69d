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

/// What is allowed between mirror images, relative to their row's entries: the error of an assembly in
/// another order; and that of an assembly in single precision, with which CG and Lanczos still work.
template <class Scalar>
inline constexpr double rounding_asymmetry = 64 * std::numeric_limits<RealOf<Scalar>>::epsilon();
inline constexpr double harmless_asymmetry = 1e-6;

/// Compares a row with that of the adjoint. The diagonal is left out of the row's scale, since a penalty may
/// make it huge.
template <class Scalar, class Terms>
std::optional<Asymmetry<Scalar>> first_difference(Index row, Terms terms, Terms mirrors, double tolerance) {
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
    const double allowed = tolerance * std::max(scale, std::abs(value));
    if (std::abs(value - mirror) > allowed) return Asymmetry<Scalar>{{row, column, value}, conjugate(mirror)};
  }
  return std::nullopt;
}

template <class Scalar>
std::optional<Asymmetry<Scalar>> first_difference(const PackedMatrix<Scalar>& matrix,
                                                  const PackedMatrix<Scalar>& adjoint, double tolerance) {
  std::optional<Asymmetry<Scalar>> found;
  RowBlock<Scalar> rows, mirrors;
  for (Index block = 0; block < matrix.block_count() && !found; ++block) {
    matrix.unpack(block, rows);
    adjoint.unpack(block, mirrors);
    for (Index row = 0; row < rows.rows() && !found; ++row) {
      found = first_difference<Scalar>(matrix.rows_of(block).first + row, rows[row], mirrors[row], tolerance);
    }
  }
  for (const auto& of_rank : matrix.range().communicator().gather(found)) {
    if (of_rank) return of_rank;
  }
  return std::nullopt;
}

/// Whether two mirror images within a sample of the diagonal blocks differ by more than `tolerance` allows.
/// It finds out most matrices that are not Hermitian without a pass over them.
template <class Scalar>
bool is_plainly_asymmetric(const PackedMatrix<Scalar>& matrix, double tolerance) {
  bool differs = false;
  RowBlock<Scalar> rows;
  for (Index block = 0; block < matrix.block_count() && !differs; block += 1 + matrix.block_count() / 8) {
    matrix.unpack(block, rows);
    const Range range = matrix.rows_of(block);
    double largest = 0;
    for (const auto& term : rows.terms()) largest = std::max<double>(largest, std::abs(term.value));
    for (Index row = range.first; row < range.last; ++row) {
      for (const auto& [column, value] : rows[row - range.first]) {
        if (!range.contains(column)) continue;
        const auto others = rows[column - range.first];
        const auto mirror = std::partition_point(others.begin(), others.end(),
                                                 [row](const auto& term) { return term.column < row; });
        const Scalar image =
            mirror != others.end() && mirror->column == row ? conjugate(mirror->value) : Scalar{};
        differs = differs || std::abs(value - image) > tolerance * largest;
      }
    }
  }
  return matrix.range().communicator().max(differs ? 1 : 0) > 0;
}

}  // namespace eigenstep
