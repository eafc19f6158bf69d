#pragma once

#include <eigenstep/sparse.hpp>

#include "sparse/storage/packed_matrix.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {

/// Jacobi for GMRES and BiCGStab. They need no definite preconditioner, so this keeps the diagonal's signs
/// and phases. A zero there throws Error with its row.
template <class Scalar, class Real = RealOf<Scalar>>
class InverseDiagonal final : public Operator<Real> {
 public:
  explicit InverseDiagonal(const SparseMatrix<Scalar>& matrix)
      : space_(matrix.space()), inverses_(matrix.local_rows()) {
    const PackedMatrix<Scalar>& packed = matrix.packed();
    const auto invert = [&](Index block, int) {
      const Range rows = packed.rows_of(block);
      const std::span<Scalar> entries(&inverses_[block * block_rows<Scalar>], rows.size());
      packed.get_diagonal(block, entries);
      for (Index i = 0; i < rows.size(); ++i) {
        entries[i] = reciprocal(entries[i]);
        if (is_finite(entries[i])) continue;
        throw Error("Jacobi cannot divide by the diagonal: in row " + std::to_string(rows.first + i + 1) +
                    " (counted from 1) it is zero");
      }
    };
    space_.communicator().together([&] { for_each_block(packed.block_count(), invert); });
  }

  const Space& space() const override { return space_; }

  void apply(std::span<const Real> x, std::span<Real> y) const override {
    const auto* in = reinterpret_cast<const Scalar*>(x.data());
    auto* out = reinterpret_cast<Scalar*>(y.data());
    space_.for_each([&](Block block) {
      const Index first = block.first / reals_in<Scalar>, last = first + block.size / reals_in<Scalar>;
      for (Index i = first; i < last; ++i) out[i] = inverses_[i] * in[i];
    });
  }

 private:
  Space space_;
  Buffer<Scalar> inverses_;
};

}  // namespace eigenstep
