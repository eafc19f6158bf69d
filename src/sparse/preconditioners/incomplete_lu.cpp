#include <eigenstep/preconditioners.hpp>

#include "sparse/matrix/diagonal_blocks.hpp"
#include "sparse/preconditioners/triangular_factors.hpp"

namespace eigenstep {

template <class Scalar>
class IncompleteLu<Scalar>::Blocks {
 public:
  Blocks(const SparseMatrix<Scalar>& matrix, const std::optional<IluThreshold>& threshold)
      : blocks_(matrix.space(), threshold ? matrix.rows() : DiagonalBlocks::usual_height(matrix.rows()),
                sizeof(Scalar)),
        factors_(blocks_.count()) {
    const CompressedRows<Scalar> rows = gather_rows(matrix.packed(), blocks_.held());
    matrix.space().communicator().together([&] {
      for_each_block(blocks_.count(), [&](Index block, int) {
        const Range range = blocks_.rows_of(block);
        factors_[block] = threshold ? match_and_factor(rows, *threshold)
                                    : TriangularFactors<Scalar>::with_no_fill(
                                          rows, range.first - blocks_.held().first, range);
      });
    });
  }

  void solve(const Real* r, Real* z) {
    blocks_.solve(r, z, [&](Index block, const void* own_r, void* own_z) {
      solve_block(*factors_[block], static_cast<const Scalar*>(own_r), static_cast<Scalar*>(own_z));
    });
  }

 private:
  TriangularFactors<Scalar> match_and_factor(const CompressedRows<Scalar>& whole, IluThreshold threshold) {
    if (!(threshold.drop_tolerance >= 0 && threshold.fill >= 0)) {
      throw Error("the drop tolerance and the fill of threshold ILU must be 0 or more");
    }
    matching_ = match(whole);
    if (matching_.unmatched_row) {
      throw Error("the matrix is singular by its pattern: no order of the rows gives row " +
                  std::to_string(*matching_.unmatched_row + 1) +
                  " (counted from 1) an entry on the diagonal");
    }
    permuted_.resize(whole.rows());
    return TriangularFactors<Scalar>::with_threshold(whole, matching_, threshold.drop_tolerance,
                                                     threshold.fill);
  }

  void solve_block(const TriangularFactors<Scalar>& factors, const Scalar* r, Scalar* z) {
    if (permuted_.empty()) return factors.solve(r, z);
    for (Index j = 0; j < std::ssize(permuted_); ++j) {
      const Index i = matching_.row_of_column[j];
      permuted_[j] = static_cast<Real>(matching_.row_scales[i]) * r[i];
    }
    factors.solve(permuted_.data(), z);
    for (Index j = 0; j < std::ssize(permuted_); ++j) z[j] *= static_cast<Real>(matching_.column_scales[j]);
  }

  DiagonalBlocks blocks_;
  std::vector<std::optional<TriangularFactors<Scalar>>> factors_;
  /// With a threshold, on the rank that holds the one block.
  Matching matching_;
  std::vector<Scalar> permuted_;
};

template <class Scalar>
IncompleteLu<Scalar>::IncompleteLu(const SparseMatrix<Scalar>& matrix, std::optional<IluThreshold> threshold)
    : space_(matrix.space()), blocks_(std::make_shared<Blocks>(matrix, threshold)) {}

template <class Scalar>
void IncompleteLu<Scalar>::apply(std::span<const Real> x, std::span<Real> y) const {
  blocks_->solve(x.data(), y.data());
}

#define EIGENSTEP_INSTANTIATE(Scalar) template class IncompleteLu<Scalar>;
EIGENSTEP_FOR_EACH_SCALAR(EIGENSTEP_INSTANTIATE)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
