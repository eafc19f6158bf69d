// A new numbering for the unknowns of a mesh that is numbered at random. Neighbours get nearby numbers, which
// keeps a product in the cache and the halos small. Every rank must make each call.
#pragma once

#include "sparse/matrix/any_matrix.hpp"
#include "sparse/storage/compressed_rows.hpp"

namespace eigenstep {

class Reordering {
 public:
  /// The order of a breadth-first search (Cuthill and McKee, 1969), which depends on the pattern alone. It
  /// keeps `node_size` consecutive unknowns together; with 0 the pattern decides. There is none if the search
  /// fans out faster than on any mesh, or if the matrix is too large for the root, which does the search.
  static std::optional<Reordering> breadth_first(const AnyMatrix& matrix, Index node_size);

  /// P A Pᵀ, for a stored matrix of the same order, with the same rows on each rank as the first had.
  AnyMatrix reorder(const AnyMatrix& matrix);

  /// For this rank's reals of `columns` vectors, one after another.
  Buffer<double> to_new_order(std::span<const double> given, Index columns = 1) const;
  void to_given_order(std::span<const double> reordered, std::span<double> given, Index columns = 1) const;

 private:
  explicit Reordering(Space space) : space_(std::move(space)) {}

  template <class Scalar>
  SparseMatrix<Scalar> permute(const SparseMatrix<Scalar>& matrix);
  /// to[i] = from[sources[i]].
  void gather(const Buffer<Column>& sources, std::span<const double> from, std::span<double> to,
              Index columns) const;

  Space space_;
  /// Each begins with this rank's part. The root has all.
  Buffer<Column> given_of_new_, new_of_given_;
  /// On the root: the rows that were searched, until they are permuted.
  std::variant<std::monostate, CompressedRows<double>, CompressedRows<std::complex<double>>> whole_;
};

}  // namespace eigenstep
