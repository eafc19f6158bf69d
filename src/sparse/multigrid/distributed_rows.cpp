#include "sparse/multigrid/distributed_rows.hpp"

#include <numeric>

#include "sparse/storage/row_builder.hpp"

namespace eigenstep {
namespace {

/// The rows of `matrix` that `halo` gathers, in its order.
template <class Scalar>
CompressedRows<Scalar> ghost_rows(const DistributedRows<Scalar>& matrix, Halo& halo) {
  const Space all_entries = Space::from_local_size(matrix.entries(), matrix.ranks());
  std::vector<Range> own_places(matrix.ranks().size() > 1 ? matrix.rows() : 0);
  for (Index i = 0; i < std::ssize(own_places); ++i) {
    own_places[i] = {all_entries.first() + matrix.starts[i], all_entries.first() + matrix.starts[i + 1]};
  }
  halo.exchange(own_places.data(), [] {});
  const std::span places(halo.values<Range>(), halo.columns().size());
  std::vector<Index> wanted;
  for (const Range row : places) {
    for (const Index place : row) wanted.push_back(place);
  }
  CompressedRows<Scalar> rows(std::ssize(places), std::ssize(wanted));
  for (Index i = 0; i < rows.rows(); ++i) rows.starts[i + 1] = rows.starts[i] + places[i].size();
  const auto fetch = [&]<class T>(const Buffer<T>& own, Buffer<T>& fetched) {
    Halo entries(wanted, all_entries, sizeof(T));
    entries.exchange(own.data(), [] {});
    std::copy_n(entries.values<T>(), wanted.size(), fetched.data());
  };
  fetch(matrix.columns, rows.columns);
  fetch(matrix.values, rows.values);
  return rows;
}

/// The shortest run of rows that holds every entry in this rank's columns.
template <class Scalar>
Range rows_with_own_columns(const DistributedRows<Scalar>& matrix) {
  const Communicator& ranks = matrix.ranks();
  const std::vector<Index> ends = ranks.gather(own_scalars(matrix.domain).last);
  std::vector<Index> firsts(ranks.size(), scalar_count(matrix.range)), lasts(ranks.size(), 0);
  const auto owner = [&](Index at) {
    return std::upper_bound(ends.begin(), ends.end(), matrix.columns[at]) - ends.begin();
  };
  for (Index i = 0, row = matrix.own().first; i < matrix.rows(); ++i, ++row) {
    const Range entries = matrix.row(i);
    if (entries.empty()) continue;
    for (const Index rank : Range{owner(entries.first), owner(entries.last - 1) + 1}) {
      firsts[rank] = std::min(firsts[rank], row);
      lasts[rank] = row + 1;
    }
  }
  firsts = exchange_counts(firsts, ranks);
  lasts = exchange_counts(lasts, ranks);
  const Index last = *std::max_element(lasts.begin(), lasts.end());
  return {std::min(last, *std::min_element(firsts.begin(), firsts.end())), last};
}

}  // namespace

template <class Scalar>
DistributedRows<Scalar> adjoint(const DistributedRows<Scalar>& matrix) {
  const Range columns = own_scalars(matrix.domain);
  if (matrix.ranks().size() == 1) return {adjoint_of<Scalar>(matrix, columns), matrix.domain, matrix.range};
  const Range needed = rows_with_own_columns(matrix);
  const CompressedRows<Scalar> rows = move_rows<Scalar>(matrix, matrix.own(), needed, matrix.ranks());
  DistributedRows<Scalar> result{{}, matrix.domain, matrix.range};
  matrix.ranks().together(
      [&] { static_cast<CompressedRows<Scalar>&>(result) = adjoint_of(rows, columns, needed.first); });
  return result;
}

template <class Scalar>
DistributedRows<Scalar> product(const DistributedRows<Scalar>& X, const DistributedRows<Scalar>& Y,
                                Index expected_entries) {
  Halo halo(X.ghost_columns(), Y.range, sizeof(Range));
  const CompressedRows<Scalar> ghosts = ghost_rows(Y, halo);
  const auto write_row = [&, own = Y.own()](Index i, RowBuilder<Scalar>& row) {
    for (const Index at : X.row(i)) {
      const Index j = X.columns[at];
      const Scalar factor = X.values[at];
      const CompressedRows<Scalar>& rows = own.contains(j) ? Y : ghosts;
      const Column* columns = rows.columns.data();
      const Scalar* values = rows.values.data();
      for (const Index k : rows.row(own.contains(j) ? j - own.first : halo.place_of(j))) {
        row.add(columns[k], factor * values[k]);
      }
    }
  };
  CompressedRows<Scalar> rows;
  X.ranks().together(
      [&] { rows = build_rows<Scalar>(X.rows(), scalar_count(Y.domain), expected_entries, write_row); });
  return {std::move(rows), X.range, Y.domain};
}

template <class Scalar>
PackedMatrix<InSingle<Scalar>> pack_scaled(const DistributedRows<Scalar>& matrix, const double* row_scales,
                                           const double* column_scales, double factor) {
  using Single = InSingle<Scalar>;
  const GhostedVector<double> of_column(column_scales, matrix.domain, matrix.ghost_columns());
  const auto source = [&, own = matrix.own()](Index first, Index count, RowBlock<Single>& rows) {
    for (const Index i : Range{first - own.first, first - own.first + count}) {
      const double of_row = factor * row_scales[i];
      for (const Index at : matrix.row(i)) {
        // The scales are multiplied first, so that a Hermitian matrix stays exactly so.
        const Column column = matrix.columns[at];
        const Scalar value = of_row * of_column[column] * matrix.values[at];
        if (rough_magnitude(value) > 1e-20) rows.add(column, static_cast<Single>(value));
      }
      rows.end_tidy_row();
    }
  };
  return {matrix.range, matrix.domain, source};
}

#define EIGENSTEP_INSTANTIATE(Scalar)                                                                      \
  template DistributedRows<Scalar> adjoint(const DistributedRows<Scalar>&);                                \
  template DistributedRows<Scalar> product(const DistributedRows<Scalar>&, const DistributedRows<Scalar>&, \
                                           Index);                                                         \
  template PackedMatrix<InSingle<Scalar>> pack_scaled(const DistributedRows<Scalar>&, const double*,       \
                                                      const double*, double);
EIGENSTEP_INSTANTIATE(double)
EIGENSTEP_INSTANTIATE(std::complex<double>)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
