#include <eigenstep/sparse.hpp>

#include <numeric>

#include "core/parallel.hpp"
#include "sparse/matrix/sorted_entries.hpp"
#include "sparse/matrix/symmetry.hpp"
#include "sparse/storage/packed_matrix.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {
namespace {

[[noreturn]] void refuse_entry(Index row, Index column, Index rows, Index columns) {
  if (Range{0, rows}.contains(row) && Range{0, columns}.contains(column)) {
    throw Error("the matrix's entry at " + describe_position(row, column) + " is NaN or infinite");
  }
  throw Error("the entry (" + std::to_string(row) + ", " + std::to_string(column) +
              ") lies outside a matrix of " + std::to_string(rows) + " x " + std::to_string(columns) +
              ", whose indices count from 0");
}

template <class Scalar>
void check_entry(const Entry<Scalar>& entry, Index rows, Index columns) {
  if (!Range{0, rows}.contains(entry.row) || !Range{0, columns}.contains(entry.column) ||
      !is_finite(entry.value)) {
    refuse_entry(entry.row, entry.column, rows, columns);
  }
}

template <class Scalar>
SparseMatrix<Scalar> pack_rows(const Space& range, Index columns,
                               typename SparseMatrix<Scalar>::RowFunction row_function) {
  const Index rows = scalar_count(range);
  const Space domain =
      rows == columns ? range : Space(reals_in<Scalar> * columns, range.communicator(), field_of<Scalar>);
  const auto source = [&](Index first, Index count, RowBlock<Scalar>& block) {
    for (Index row = first; row < first + count; ++row) {
      row_function(row, [&block, row, rows, columns](Index column, Scalar value) {
        check_entry<Scalar>({row, column, value}, rows, columns);
        block.add(column, value);
      });
      block.end_row();
    }
  };
  return SparseMatrix<Scalar>(std::make_shared<PackedMatrix<Scalar>>(range, domain, source));
}

template <class Scalar, class Real>
void multiply_reals(const PackedMatrix<Scalar>& matrix, std::span<const Real> x, std::span<Real> y,
                    ExactSum* dot) {
  if (std::ssize(x) != matrix.domain().local_size() || std::ssize(y) != matrix.range().local_size()) {
    throw Error("this rank's part of the matrix takes " + std::to_string(matrix.domain().local_size()) +
                " reals to " + std::to_string(matrix.range().local_size()) + ", and the vectors have " +
                std::to_string(x.size()) + " and " + std::to_string(y.size()));
  }
  matrix.multiply(reinterpret_cast<const Scalar*>(x.data()), reinterpret_cast<Scalar*>(y.data()), dot);
}

}  // namespace

template <class Scalar>
SparseMatrix<Scalar> SparseMatrix<Scalar>::from_entries(Index rows, Index columns,
                                                        std::span<const Entry<Scalar>> entries,
                                                        const Communicator& ranks) {
  constexpr Index batch_size = Index{1} << 19;
  EntryList<Scalar> list{rows, columns};
  ranks.together([&] {
    list.batches.resize(divide_up(std::ssize(entries), batch_size));
    parallel_for(std::ssize(list.batches), [&](Index batch, int) {
      const Range range = overlap({0, std::ssize(entries)}, {batch * batch_size, (batch + 1) * batch_size});
      list.batches[batch] = Buffer<Entry<Scalar>>(range.size());
      for (Index i = range.first; i < range.last; ++i) {
        check_entry(entries[i], rows, columns);
        list.batches[batch][i - range.first] = entries[i];
      }
    });
  });
  return assemble(std::move(list), ranks);
}

template <class Scalar>
SparseMatrix<Scalar> SparseMatrix<Scalar>::from_rows(Index rows, Index columns, RowFunction row,
                                                     const Communicator& ranks) {
  check_matrix_size(rows, columns, sizeof(Scalar), ranks);
  return pack_rows<Scalar>(Space(reals_in<Scalar> * rows, ranks, field_of<Scalar>), columns, row);
}

template <class Scalar>
SparseMatrix<Scalar> SparseMatrix<Scalar>::from_local_rows(Index local_rows, Index columns, RowFunction row,
                                                           const Communicator& ranks) {
  const Space range = Space::from_local_size(reals_in<Scalar> * local_rows, ranks, field_of<Scalar>);
  check_matrix_size(scalar_count(range), columns, sizeof(Scalar), ranks);
  return pack_rows<Scalar>(range, columns, row);
}

template <class Scalar>
Index SparseMatrix<Scalar>::rows() const {
  return scalar_count(range());
}

template <class Scalar>
Index SparseMatrix<Scalar>::columns() const {
  return scalar_count(domain());
}

template <class Scalar>
Index SparseMatrix<Scalar>::entries() const {
  return packed_->entries();
}

template <class Scalar>
Index SparseMatrix<Scalar>::first_row() const {
  return own_scalars(range()).first;
}

template <class Scalar>
Index SparseMatrix<Scalar>::local_rows() const {
  return own_scalars(range()).size();
}

template <class Scalar>
const Space& SparseMatrix<Scalar>::range() const {
  return packed_->range();
}

template <class Scalar>
const Space& SparseMatrix<Scalar>::domain() const {
  return packed_->domain();
}

template <class Scalar>
const Space& SparseMatrix<Scalar>::space() const {
  if (range().size() != domain().size()) {
    throw Error("a matrix of " + std::to_string(rows()) + " x " + std::to_string(columns()) +
                " is not square: use make_least_squares");
  }
  return range();
}

template <class Scalar>
void SparseMatrix<Scalar>::apply(std::span<const Real> x, std::span<Real> y) const {
  multiply_reals(*packed_, x, y, nullptr);
}

template <class Scalar>
void SparseMatrix<Scalar>::apply_dot(std::span<const Real> x, std::span<Real> y, ExactSum& sum) const {
  space();  // Only a square matrix has ⟨x, Ax⟩.
  multiply_reals(*packed_, x, y, &sum);
}

template <class Scalar>
SparseMatrix<Scalar> SparseMatrix<Scalar>::adjoint() const {
  EntryList<Scalar> list{columns(), rows()};
  range().communicator().together([&] {
    list.batches.resize(packed_->block_count());
    packed_->visit_blocks([&](Index block, const RowBlock<Scalar>& rows) {
      const Index first = packed_->rows_of(block).first;
      list.batches[block] = Buffer<Entry<Scalar>>(std::ssize(rows.terms()));
      Entry<Scalar>* next = list.batches[block].data();
      for (Index row = 0; row < rows.rows(); ++row) {
        for (const auto& term : rows[row]) *next++ = {term.column, first + row, conjugate(term.value)};
      }
    });
  });
  return assemble(std::move(list), domain(), range());
}

template <class Scalar>
std::optional<Asymmetry<Scalar>> SparseMatrix<Scalar>::first_asymmetry() const {
  space();  // Only a square matrix has mirror images.
  if (is_exactly_hermitian(*packed_)) return std::nullopt;
  return first_difference(*packed_, adjoint().packed(), rounding_asymmetry<Scalar>);
}

#define EIGENSTEP_INSTANTIATE(Scalar) template class SparseMatrix<Scalar>;
EIGENSTEP_FOR_EACH_SCALAR(EIGENSTEP_INSTANTIATE)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
