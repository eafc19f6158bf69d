#include "sparse/multigrid/transfer.hpp"

#include "sparse/storage/row_builder.hpp"

namespace eigenstep {
namespace {

template <class Scalar>
Transfer<Scalar> galerkin_transfer(const DistributedRows<Scalar>& A, DistributedRows<Scalar> P) {
  DistributedRows<Scalar> R = adjoint(P);
  DistributedRows<Scalar> coarse = product(R, product(A, P, 5 * P.entries()), A.entries());
  return {std::move(P), std::move(R), std::move(coarse)};
}

/// Each row's aggregate, or −1.
template <class Scalar>
Buffer<Column> aggregates_of(const DistributedRows<Scalar>& T) {
  Buffer<Column> aggregates(T.rows());
  for_each_run(T.rows(), [&](Range rows) {
    for (const Index i : rows) aggregates[i] = T.row(i).empty() ? -1 : T.columns[T.starts[i]];
  });
  return aggregates;
}

}  // namespace

template <class Scalar>
Transfer<Scalar> plain_transfer(DistributedRows<Scalar> A, DistributedRows<Scalar> T) {
  const Buffer<Column> own_aggregates = aggregates_of(T);
  const GhostedVector<Column> aggregates(own_aggregates.data(), A.domain, A.ghost_columns());
  // A becomes A T, with repeated columns.
  for_each_run(A.entries(), [&](Range entries) {
    for (const Index at : entries) {
      const Column aggregate = aggregates[A.columns[at]];
      A.columns[at] = std::max(aggregate, 0);
      if (aggregate < 0) A.values[at] = 0;
    }
  });
  A.domain = T.domain;
  DistributedRows<Scalar> R = adjoint(T);
  DistributedRows<Scalar> coarse = product(R, A, A.entries() / 2);
  return {std::move(T), std::move(R), std::move(coarse)};
}

template <class Scalar>
Transfer<Scalar> smoothed_transfer(const DistributedRows<Scalar>& A, const DistributedRows<Scalar>& T,
                                   const double* scales, double omega) {
  const DistributedRows<Scalar> AT = product(A, T, 12 * T.entries());
  const auto write_row = [&](Index i, RowBuilder<Scalar>& row) {
    for (const Index at : T.row(i)) row.add(T.columns[at], T.values[at]);
    for (const Index at : AT.row(i)) row.add(AT.columns[at], -omega * scales[i] * scales[i] * AT.values[at]);
  };
  CompressedRows<Scalar> P;
  A.ranks().together(
      [&] { P = build_rows<Scalar>(A.rows(), scalar_count(T.domain), AT.entries(), write_row); });
  return galerkin_transfer(A, {std::move(P), T.range, T.domain});
}

template <class Scalar>
Transfer<Scalar> filtered_transfer(const DistributedRows<Scalar>& A, const DistributedRows<Scalar>& T,
                                   double threshold) {
  const Buffer<Column> own_aggregates = aggregates_of(T);
  const std::vector<Index> ghosts = A.ghost_columns();
  const GhostedVector<Column> aggregates(own_aggregates.data(), A.domain, ghosts);
  constexpr double damping = 4.0 / 3;
  const auto write_row = [&, first = A.own().first](Index i, RowBuilder<Scalar>& row) {
    const auto strength = [&](Index at) { return A.columns[at] == first + i ? 0 : -std::real(A.values[at]); };
    double least = 0;
    for (const Index at : A.row(i)) least = std::max(least, threshold * strength(at));
    const auto is_strong = [&](Index at) { return strength(at) > least; };
    Scalar diagonal{};
    double off_diagonal = 0;
    for (const Index at : A.row(i)) {
      diagonal += is_strong(at) ? Scalar{} : A.values[at];
      off_diagonal += is_strong(at) ? rough_magnitude(A.values[at]) : 0;
    }
    // The row's 1-norm bounds the spectrum, so no eigenvalue is needed.
    const double step = off_diagonal > 0 ? damping / (rough_magnitude(diagonal) + off_diagonal) : 0;
    if (own_aggregates[i] >= 0) row.add(own_aggregates[i], 1.0 - step * diagonal);
    for (const Index at : A.row(i)) {
      if (!is_strong(at)) continue;
      if (const Column aggregate = aggregates[A.columns[at]]; aggregate >= 0)
        row.add(aggregate, -step * A.values[at]);
    }
  };
  CompressedRows<Scalar> P;
  A.ranks().together(
      [&] { P = build_rows<Scalar>(A.rows(), scalar_count(T.domain), 6 * A.rows(), write_row); });
  return galerkin_transfer(A, {std::move(P), T.range, T.domain});
}

#define EIGENSTEP_INSTANTIATE(Scalar)                                                                 \
  template Transfer<Scalar> plain_transfer(DistributedRows<Scalar>, DistributedRows<Scalar>);         \
  template Transfer<Scalar> smoothed_transfer(const DistributedRows<Scalar>&,                         \
                                              const DistributedRows<Scalar>&, const double*, double); \
  template Transfer<Scalar> filtered_transfer(const DistributedRows<Scalar>&,                         \
                                              const DistributedRows<Scalar>&, double);
EIGENSTEP_INSTANTIATE(double)
EIGENSTEP_INSTANTIATE(std::complex<double>)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
