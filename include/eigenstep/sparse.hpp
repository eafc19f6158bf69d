// Sparse matrices whose rows are shared among ranks and threads.
#pragma once

#include <eigenstep/operator.hpp>

#include <optional>
#include <vector>

namespace eigenstep {

/// Rows and columns count from 0.
template <class Scalar>
struct Entry {
  Index row;
  Index column;
  Scalar value;
};

/// An entry that is not the conjugate of its mirror image, the one at (column, row).
template <class Scalar>
struct Asymmetry {
  Entry<Scalar> entry;
  Scalar mirror;
};

template <class Scalar>
class PackedMatrix;

/// A matrix of float or double, real or complex. Each rank holds some consecutive rows, and must make every
/// call that builds or multiplies. Repeated entries add up; one that is out of range or not finite throws
/// Error.
///
/// It is an Operator if it is Hermitian; for any other, see make_least_squares. Copies share their storage
/// and their scratch space.
template <class Scalar>
class SparseMatrix final : public Operator<RealOf<Scalar>> {
 public:
  using Real = RealOf<Scalar>;
  using AddEntry = FunctionRef<void(Index column, Scalar value)>;
  /// Adds the entries of a row, in any order. Several threads call it at once, and may ask for a row again.
  using RowFunction = FunctionRef<void(Index row, AddEntry add)>;

  /// Any rank may give any entries. The rows are shared so that the ranks have about equal work.
  static SparseMatrix from_entries(Index rows, Index columns, std::span<const Entry<Scalar>> entries,
                                   const Communicator& ranks = {});

  /// From the root's Eigen::SparseMatrix. The other ranks may pass an empty one.
  template <class EigenMatrix>
  static SparseMatrix from_eigen(const EigenMatrix& matrix, const Communicator& ranks = {});

  /// The rows are shared evenly, and each rank is asked for its own.
  static SparseMatrix from_rows(Index rows, Index columns, RowFunction row, const Communicator& ranks = {});

  /// The caller's own shares: this rank has the next `local_rows` rows. Products do not depend on the shares,
  /// but inner products do; see Space::from_local_size.
  static SparseMatrix from_local_rows(Index local_rows, Index columns, RowFunction row,
                                      const Communicator& ranks);

  Index rows() const;
  Index columns() const;
  /// Those that are not zero, on all ranks.
  Index entries() const;
  /// This rank's rows, which for a square matrix are also its elements of x.
  Index first_row() const;
  Index local_rows() const;

  /// The spaces of y and x in y = A x.
  const Space& range() const;
  const Space& domain() const;
  /// Throws Error unless the matrix is square.
  const Space& space() const override;

  void apply(std::span<const Real> x, std::span<Real> y) const override;
  void apply_dot(std::span<const Real> x, std::span<Real> y, ExactSum& sum) const override;

  /// The conjugate transpose, as a matrix of its own.
  SparseMatrix adjoint() const;

  /// The first entry, by rows, that keeps a square matrix from being Hermitian by more than rounding.
  std::optional<Asymmetry<Scalar>> first_asymmetry() const;

  /// For the library's own use.
  explicit SparseMatrix(std::shared_ptr<const PackedMatrix<Scalar>> packed) : packed_(std::move(packed)) {}
  const PackedMatrix<Scalar>& packed() const { return *packed_; }

 private:
  std::shared_ptr<const PackedMatrix<Scalar>> packed_;
};

/// A matrix and its adjoint. The adjoint is stored, so its product is as parallel as the forward one, and as
/// independent of the rank count.
template <class Scalar, class Real = RealOf<Scalar>>
class SparseLeastSquares final : public LeastSquaresOperator<Real> {
 public:
  explicit SparseLeastSquares(const SparseMatrix<Scalar>& matrix)
      : forward_(matrix), adjoint_(matrix.adjoint()) {}

  const Space& domain() const override { return forward_.domain(); }
  const Space& range() const override { return forward_.range(); }
  void apply(std::span<const Real> x, std::span<Real> y) const override { forward_.apply(x, y); }
  void adjoint(std::span<const Real> y, std::span<Real> x) const override { adjoint_.apply(y, x); }

 private:
  SparseMatrix<Scalar> forward_, adjoint_;
};

template <class Scalar>
SparseLeastSquares<Scalar> make_least_squares(const SparseMatrix<Scalar>& matrix) {
  return SparseLeastSquares<Scalar>(matrix);
}

template <class Scalar>
template <class EigenMatrix>
SparseMatrix<Scalar> SparseMatrix<Scalar>::from_eigen(const EigenMatrix& matrix, const Communicator& ranks) {
  std::vector<Entry<Scalar>> entries;
  if (ranks.is_root()) {
    entries.reserve(matrix.nonZeros());
    for (Index outer = 0; outer < matrix.outerSize(); ++outer) {
      for (typename EigenMatrix::InnerIterator entry(matrix, outer); entry; ++entry) {
        entries.push_back({entry.row(), entry.col(), static_cast<Scalar>(entry.value())});
      }
    }
  }
  const Index rows = ranks.gather<Index>(matrix.rows()).front();
  const Index columns = ranks.gather<Index>(matrix.cols()).front();
  return from_entries(rows, columns, entries, ranks);
}

}  // namespace eigenstep
