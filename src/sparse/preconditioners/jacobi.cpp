#include <eigenstep/preconditioners.hpp>

#include "core/parallel.hpp"
#include "sparse/storage/packed_matrix.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep {

/// Blocks that repeat are stored once, so a constant diagonal costs no memory traffic.
template <class Real>
struct Jacobi<Real>::Inverse {
  /// fill(block, magnitudes) gives those of the diagonal in one block of rows.
  Inverse(const Space& space, FunctionRef<void(Index block, std::span<double> magnitudes)> fill)
      : blocks(divide_up(space.local_size(), Block::capacity)), stores(available_threads()) {
    const Index reals_each = space.field() == Field::real ? 1 : 2, height = Block::capacity / reals_each;
    const Range own = own_scalars(space);
    const auto invert = [&](Index block, int thread) {
      const Index first = own.first + block * height;
      std::vector<double> magnitudes(std::min(height, own.last - first));
      fill(block, magnitudes);
      std::vector<Real> inverses(reals_each * magnitudes.size());
      for (Index row = 0; row < std::ssize(magnitudes); ++row) {
        const auto inverse = static_cast<Real>(1 / magnitudes[row]);
        if (!std::isfinite(inverse) || inverse == 0) refuse(first + row, magnitudes[row]);
        std::fill_n(&inverses[reals_each * row], reals_each, inverse);
      }
      blocks[block] = stores[thread].keep(inverses);
    };
    space.communicator().together([&] {
      if (space.field() == Field::split_complex) throw Error("Jacobi needs real or interleaved vectors");
      for_each_block(std::ssize(blocks), invert);
    });
  }

  template <class Scalar>
  static std::shared_ptr<const Inverse> of(const SparseMatrix<Scalar>& matrix) {
    return std::make_shared<Inverse>(matrix.space(), [&](Index block, std::span<double> magnitudes) {
      std::vector<Scalar> diagonal(magnitudes.size());
      matrix.packed().get_diagonal(block, diagonal);
      for (std::size_t row = 0; row < diagonal.size(); ++row) magnitudes[row] = std::abs(diagonal[row]);
    });
  }

  [[noreturn]] static void refuse(Index row, double magnitude) {
    throw Error("Jacobi cannot divide by the diagonal: in row " + std::to_string(row + 1) +
                " (counted from 1) it is " + (magnitude == 0 ? "zero" : "out of range"));
  }

  std::vector<const Real*> blocks;
  std::vector<ThreadOwned<SharedStore>> stores;
};

template <class Real>
Jacobi<Real>::Jacobi(const SparseMatrix<Real>& matrix)
    : space_(matrix.space()), inverse_(Inverse::of(matrix)) {}

template <class Real>
Jacobi<Real>::Jacobi(const SparseMatrix<std::complex<Real>>& matrix)
    : space_(matrix.space()), inverse_(Inverse::of(matrix)) {}

template <class Real>
Jacobi<Real>::Jacobi(const Space& space, FunctionRef<double(Index)> diagonal) : space_(space) {
  const Index height = space.field() == Field::real ? Block::capacity : Block::capacity / 2;
  inverse_ = std::make_shared<Inverse>(space, [&](Index block, std::span<double> magnitudes) {
    Index row = own_scalars(space).first + block * height;
    for (double& magnitude : magnitudes) magnitude = std::abs(diagonal(row++));
  });
}

template <class Real>
template <class Scalar>
Jacobi<Real> Jacobi<Real>::of_normal_equations(const SparseMatrix<Scalar>& matrix, double lambda) {
  const SparseMatrix<Scalar> adjoint = matrix.adjoint();
  std::vector<double> diagonal(adjoint.local_rows(), lambda);
  adjoint.packed().visit_blocks([&](Index block, const RowBlock<Scalar>& columns) {
    for (Index column = 0; column < columns.rows(); ++column) {
      double& entry = diagonal[block * block_rows<Scalar> + column];
      for (const auto& term : columns[column]) entry += std::norm(std::complex<double>(term.value));
      if (entry == 0) entry = 1;
    }
  });
  return {matrix.domain(), [&, first = adjoint.first_row()](Index row) { return diagonal[row - first]; }};
}

template <class Real>
const Real* Jacobi<Real>::diagonal(Block block) const {
  return inverse_->blocks[block.first / Block::capacity];
}

template <class Real>
void Jacobi<Real>::apply(std::span<const Real> x, std::span<Real> y) const {
  space_.for_each([&](Block block) {
    const Real* inverse = diagonal(block);
    for (Index i = 0; i < block.size; ++i) y[block.first + i] = inverse[i] * x[block.first + i];
  });
}

template class Jacobi<float>;
template class Jacobi<double>;
#define EIGENSTEP_INSTANTIATE(Scalar)                                                                      \
  template Jacobi<RealOf<Scalar>> Jacobi<RealOf<Scalar>>::of_normal_equations(const SparseMatrix<Scalar>&, \
                                                                              double);
EIGENSTEP_FOR_EACH_SCALAR(EIGENSTEP_INSTANTIATE)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
