#include "sparse/preconditioners/triangular_factors.hpp"

#include <queue>

#include "sparse/storage/scalars.hpp"

namespace eigenstep {
namespace {

/// Leaves the `most` largest of `columns`, in ascending order.
template <class Scalar>
void keep_largest(std::vector<Column>& columns, const std::vector<Scalar>& row, Index most) {
  if (std::ssize(columns) > most) {
    const auto rank = [&](Column j) { return std::pair(std::norm(row[j]), j); };
    std::nth_element(columns.begin(), columns.begin() + most, columns.end(),
                     [&](Column a, Column b) { return rank(a) > rank(b); });
    columns.resize(most);
  }
  std::sort(columns.begin(), columns.end());
}

}  // namespace

template <class Scalar>
TriangularFactors<Scalar>::TriangularFactors(Index size, Index lower_entries, Index upper_entries)
    : lower_{Buffer<Scalar>(size), {size, lower_entries}},
      upper_{Buffer<Scalar>(size), {size, upper_entries}},
      inverse_pivots_(size) {}

template <class Scalar>
void TriangularFactors<Scalar>::add(Index row, Index column, Scalar value) {
  Triangle& triangle = column < row ? lower_ : upper_;
  if (std::abs(column - row) == 1) {
    triangle.adjacent[row] = value;
  } else {
    triangle.others.add(row, column, value);
  }
}

template <class Scalar>
template <class Visit>
void TriangularFactors<Scalar>::visit_upper(Index row, const Visit& visit) const {
  if (upper_.adjacent[row] != Scalar{}) visit(static_cast<Column>(row + 1), upper_.adjacent[row]);
  for (const Index at : upper_.others.row(row)) visit(upper_.others.columns[at], upper_.others.values[at]);
}

template <class Scalar>
TriangularFactors<Scalar> TriangularFactors<Scalar>::with_no_fill(const CompressedRows<Scalar>& rows,
                                                                  Index first, Range block) {
  const auto for_each_entry = [&](Index i, const auto& visit) {
    for (const Index at : rows.row(first + i)) {
      if (block.contains(rows.columns[at])) visit(rows.columns[at] - block.first, rows.values[at]);
    }
  };
  Index below = 0, above = 0;
  for (Index i = 0; i < block.size(); ++i) {
    for_each_entry(i, [&](Index j, Scalar) {
      below += j < i - 1 ? 1 : 0;
      above += j > i + 1 ? 1 : 0;
    });
  }
  TriangularFactors factors(block.size(), below, above);
  // What lands outside a row's pattern is never read, and is overwritten by the next row that has it.
  std::vector<Scalar> row(block.size());
  for (Index i = 0; i < block.size(); ++i) {
    factors.lower_.others.begin_row(i);
    factors.upper_.others.begin_row(i);
    row[i] = 0;
    for_each_entry(i, [&](Index j, Scalar value) { row[j] = value; });
    for_each_entry(i, [&](Index k, Scalar) {
      if (k >= i) return;
      factors.visit_upper(k, [&, entry = row[k]](Column j, Scalar value) { row[j] -= entry * value; });
      factors.add(i, k, row[k] * factors.inverse_pivots_[k]);
    });
    const Scalar inverse = factors.inverse_pivots_[i] = reciprocal(row[i]);
    if (!is_finite(inverse) || !is_finite(row[i])) {
      throw Error("ILU(0) meets a zero pivot in row " + std::to_string(block.first + i + 1) +
                  " (counted from 1), which ilut would avoid by permuting the rows");
    }
    for_each_entry(i, [&](Index j, Scalar) {
      if (j > i) factors.add(i, j, row[j] * inverse);
    });
  }
  return factors;
}

template <class Scalar>
TriangularFactors<Scalar> TriangularFactors<Scalar>::with_threshold(const CompressedRows<Scalar>& matrix,
                                                                    const Matching& matching,
                                                                    double drop_tolerance, double fill) {
  using Real = RealOf<Scalar>;
  const Index size = matrix.rows();
  const auto most_kept = [&](Index i) {
    const auto length = static_cast<double>(std::max<Index>(4, matrix.row(matching.row_of_column[i]).size()));
    return static_cast<Index>(std::min(fill * length, static_cast<double>(size)));
  };
  Index room = 0;
  for (Index i = 0; i < size; ++i) room += most_kept(i);
  TriangularFactors factors(size, room, room);

  std::vector<Scalar> row(size);
  std::vector<Column> last_row_with(size, -1), left, right;
  std::priority_queue<Column, std::vector<Column>, std::greater<>> to_eliminate;
  const auto is_small = [&](Column j) { return !(std::abs(row[j]) > drop_tolerance); };
  for (Column i = 0; i < size; ++i) {
    const auto add_to_row = [&](Column j, Scalar value) {
      if (std::exchange(last_row_with[j], i) != i) {
        row[j] = 0;
        if (j < i) to_eliminate.push(j);
        if (j > i) right.push_back(j);
      }
      row[j] += value;
    };
    const Index source = matching.row_of_column[i];
    for (const Index at : matrix.row(source)) {
      const Column j = matrix.columns[at];
      add_to_row(j, static_cast<Real>(matching.row_scales[source]) * matrix.values[at] *
                        static_cast<Real>(matching.column_scales[j]));
    }
    while (!to_eliminate.empty()) {
      const Column k = to_eliminate.top();
      to_eliminate.pop();
      if (is_small(k)) continue;
      factors.visit_upper(k, [&, entry = row[k]](Column j, Scalar value) { add_to_row(j, -entry * value); });
      left.push_back(k);
    }
    std::erase_if(right, is_small);
    keep_largest(left, row, most_kept(i));
    keep_largest(right, row, most_kept(i));

    // The scaled entries are at most about 1, and a pivot no larger than what was dropped means nothing.
    const auto least_pivot = static_cast<Real>(std::max(drop_tolerance, 1e-8));
    if (!is_finite(row[i])) throw Error("threshold ILU overflows in row " + std::to_string(source + 1));
    const Scalar inverse = reciprocal(std::abs(row[i]) < least_pivot ? Scalar{least_pivot} : row[i]);
    factors.inverse_pivots_[i] = inverse;
    factors.lower_.others.begin_row(i);
    factors.upper_.others.begin_row(i);
    for (const Column k : left) factors.add(i, k, row[k] * factors.inverse_pivots_[k]);
    for (const Column j : right) factors.add(i, j, row[j] * inverse);
    left.clear();
    right.clear();
  }
  return factors;
}

template <class Scalar>
void TriangularFactors<Scalar>::solve(const Scalar* r, Scalar* z) const {
  const Index size = inverse_pivots_.size();
  const auto substitute = [z](const Triangle& triangle, Index i, Scalar sum, Scalar last) {
    const CompressedRows<Scalar>& others = triangle.others;
    for (const Index at : others.row(i)) sum -= others.values[at] * z[others.columns[at]];
    return sum - triangle.adjacent[i] * last;
  };
  Scalar last{};
  for (Index i = 0; i < size; ++i) z[i] = last = substitute(lower_, i, r[i], last);
  last = 0;
  for (Index i = size - 1; i >= 0; --i) z[i] = last = substitute(upper_, i, inverse_pivots_[i] * z[i], last);
}

#define EIGENSTEP_INSTANTIATE(Scalar) template class TriangularFactors<Scalar>;
EIGENSTEP_FOR_EACH_SCALAR(EIGENSTEP_INSTANTIATE)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
