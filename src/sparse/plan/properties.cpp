#include "sparse/plan/properties.hpp"

#include <limits>

#include "sparse/storage/packed_matrix.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {
namespace {

/// What some rows have in common, in a form that can be joined in any order.
struct RowFacts {
  Index first_empty = std::numeric_limits<Index>::max();
  double smallest = HUGE_VAL, largest = 0, off_diagonal_ratio = 0;
  bool all_positive = true, all_negative = true, sums_vanish = true;
  bool has_lower = false, has_upper = false, has_weak = false;

  void join(const RowFacts& other) {
    first_empty = std::min(first_empty, other.first_empty);
    smallest = std::min(smallest, other.smallest);
    largest = std::max(largest, other.largest);
    off_diagonal_ratio = std::max(off_diagonal_ratio, other.off_diagonal_ratio);
    all_positive &= other.all_positive;
    all_negative &= other.all_negative;
    sums_vanish &= other.sums_vanish;
    has_lower |= other.has_lower;
    has_upper |= other.has_upper;
    has_weak |= other.has_weak;
  }
};

struct BlockFacts : RowFacts {
  double sum_of_entries = 0, sum_of_largest = 0;
  Index far_entries = 0;

  /// Returns the row's weight.
  template <class Term>
  double add_row(Index row, std::span<const Term> terms, Index order) {
    constexpr double epsilon = std::numeric_limits<double>::epsilon();
    if (terms.empty()) {
      first_empty = std::min(first_empty, row);
      return 0;
    }
    decltype(Term::value) sum{}, diagonal{};
    double most = 0, least = HUGE_VAL, total = 0;
    for (const auto& [column, value] : terms) {
      const double size = rough_magnitude(value);
      most = std::max(most, size);
      least = std::min(least, size);
      total += size;
      sum += value;
      if (column == row) diagonal = value;
      far_entries += 8 * std::abs(column - row) > order ? 1 : 0;
    }
    const auto is_weak = [&](const Term& term) {
      return rough_magnitude(term.value) < 1e-5 * most && rough_magnitude(term.value) > 8 * epsilon * most;
    };
    join({.smallest = most,
          .largest = most,
          .off_diagonal_ratio = total / rough_magnitude(diagonal) - 1,
          .all_positive = std::real(diagonal) > 0,
          .all_negative = std::real(diagonal) < 0,
          .sums_vanish = rough_magnitude(sum) <= 8 * epsilon * total,
          .has_lower = row > terms.front().column,
          .has_upper = terms.back().column > row,
          .has_weak = least < 1e-5 * most && std::any_of(terms.begin(), terms.end(), is_weak)});
    sum_of_entries += std::real(sum);
    sum_of_largest += most;
    return std::min(1 / most, std::numeric_limits<double>::max());
  }
};

template <class Scalar>
MatrixProperties properties_of_entries(const SparseMatrix<Scalar>& matrix) {
  const Space& space = matrix.range();
  const PackedMatrix<Scalar>& packed = matrix.packed();
  MatrixProperties properties{matrix.rows(), matrix.entries(), Buffer<double>(space.local_size())};
  std::vector<BlockFacts> blocks(packed.block_count());
  packed.visit_blocks([&](Index block, const RowBlock<Scalar>& rows) {
    BlockFacts facts;
    double* weights = &properties.row_weights[block * Block::capacity];
    for (Index row = 0, first = packed.rows_of(block).first; row < rows.rows(); ++row) {
      weights =
          std::fill_n(weights, reals_in<Scalar>, facts.add_row(first + row, rows[row], properties.rows));
    }
    blocks[block] = facts;
  });

  RowFacts own, all;
  std::array<ExactSum, 3> sums;
  for (const BlockFacts& block : blocks) {
    own.join(block);
    sums[0] += block.sum_of_entries;
    sums[1] += block.sum_of_largest;
    sums[2] += static_cast<double>(block.far_entries);
  }
  for (const RowFacts& of_rank : space.communicator().gather(own)) all.join(of_rank);
  space.reduce(sums);

  if (all.first_empty < matrix.rows()) properties.first_empty_row = all.first_empty;
  if (matrix.entries() == 0) return properties;
  properties.smallest_row = all.smallest;
  properties.largest_row = all.largest;
  properties.diagonal_sign = all.all_positive ? 1 : all.all_negative ? -1 : 0;
  properties.has_lower_triangle = all.has_lower;
  properties.has_upper_triangle = all.has_upper;
  properties.off_diagonal_ratio = all.off_diagonal_ratio;
  properties.has_weak_couplings = all.has_weak;
  properties.is_scattered = 10 * sums[2].value() > static_cast<double>(properties.entries);
  properties.annihilates_constants = all.sums_vanish;
  properties.energy_of_constants = std::abs(sums[0].value()) / sums[1].value();
  return properties;
}

/// The only stencil that reaches here is the Laplacian.
MatrixProperties properties_of_stencil(const BoxStencil<double>& stencil) {
  const double centre = stencil.weights().centre;
  MatrixProperties properties{.rows = stencil.space().size(),
                              .entries = 7 * stencil.space().size(),
                              .row_weights = Buffer<double>(stencil.space().local_size()),
                              .smallest_row = centre,
                              .largest_row = centre,
                              .diagonal_sign = 1,
                              .has_lower_triangle = true,
                              .has_upper_triangle = true,
                              .off_diagonal_ratio = 1,
                              .energy_of_constants = 1 / static_cast<double>(stencil.grid()[0])};
  stencil.space().for_each(
      [&](Block block) { std::fill_n(&properties.row_weights[block.first], block.size, 1 / centre); });
  return properties;
}

}  // namespace

MatrixProperties properties_of(const MatrixForms<double>& matrix) {
  if (matrix.stencil()) return properties_of_stencil(*matrix.stencil());
  return matrix.with_entries([](const auto& entries) { return properties_of_entries(entries); });
}

}  // namespace eigenstep
