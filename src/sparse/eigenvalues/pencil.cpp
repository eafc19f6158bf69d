#include "sparse/eigenvalues/pencil.hpp"

#include <eigenstep/solver.hpp>

#include "sparse/plan/stored_system.hpp"
#include "sparse/storage/packed_matrix.hpp"
#include "sparse/storage/scalars.hpp"
#include "spectrum/cancellable.hpp"
#include "spectrum/end_search.hpp"

namespace eigenstep {
namespace {

/// For each of this rank's reals, the sum of term(row, column, value) over its row.
template <class Term>
Buffer<double> sum_rows(const AnyMatrix& matrix, const Term& term) {
  Buffer<double> sums(matrix.range().local_size());
  matrix.stored().with_entries([&]<class Scalar>(const SparseMatrix<Scalar>& entries) {
    entries.packed().visit_blocks([&](Index block, const RowBlock<Scalar>& rows) {
      for (Index row = 0, first = entries.packed().rows_of(block).first; row < rows.rows(); ++row) {
        double sum = 0;
        for (const auto& entry : rows[row]) sum += term(first + row, entry.column, entry.value);
        std::fill_n(&sums[block * Block::capacity + row * reals_in<Scalar>], reals_in<Scalar>, sum);
      }
    });
  });
  return sums;
}

Jacobi<double> jacobi_of_mass(const Space& space, const AnyMatrix* mass) {
  if (mass == nullptr) return {space, [](Index) { return 1.0; }};
  const Buffer<double> diagonal = sum_rows(
      *mass, [](Index row, Index column, auto value) { return row == column ? std::real(value) : 0.0; });
  space.communicator().together([&] {
    const auto* bad =
        std::find_if(diagonal.begin(), diagonal.end(), [](double value) { return !(value > 0); });
    if (bad == diagonal.end()) return;
    const Index row = (space.first() + (bad - diagonal.begin())) / (mass->is_complex() ? 2 : 1);
    throw Error("the mass matrix must be positive definite, but its diagonal is " + spell(*bad) + " in row " +
                std::to_string(row + 1) + " (counted from 1). Give unknowns that have no mass a small one");
  });
  return mass->stored().with_entries([](const auto& entries) { return Jacobi<double>(entries); });
}

}  // namespace

Pencil::Pencil(const AnyMatrix& matrix, const AnyMatrix* mass, const std::atomic<bool>* cancel)
    : matrix_(matrix),
      mass_(mass),
      cancel_(cancel),
      jacobi_(jacobi_of_mass(space(), mass)),
      weights_(space().local_size()),
      row_sizes_(sum_rows(matrix, [](Index, Index, auto value) { return rough_magnitude(value); })),
      scratch_(weights_.size()) {
  std::fill(scratch_.begin(), scratch_.end(), 1.0);
  jacobi_.apply(scratch_, weights_);
  for (Index i = 0; i < weights_.size(); ++i) {
    const double size = row_sizes_[i] * weights_[i];
    if (size > 0) least_row_ = std::min(least_row_, size);
    largest_row_ = std::max(largest_row_, size);
    row_sizes_[i] *= weights_[i] = std::sqrt(weights_[i]);
  }
  largest_row_ = space().communicator().max(largest_row_);
  least_row_ = std::min(largest_row_, -space().communicator().max(-least_row_));
  // CG fails on a random vector unless M is definite.
  Buffer<double> random(weights_.size());
  fill_at_random<double>(space(), 1, random);
  error_bound(random);
}

void Pencil::apply_matrix(std::span<const double> x, std::span<double> y) {
  Cancellable(matrix_.stored().forward(), cancel_).apply(x, y);
  ++products_;
}

void Pencil::apply_mass(std::span<const double> x, std::span<double> y) const {
  if (mass_ != nullptr) return mass_->stored().forward().apply(x, y);
  space().for_each([&](Block block) { Part{block}(y) = Part{block}(x); });
}

RitzResidual Pencil::residual(std::span<const double> x, std::span<double> r) {
  apply_matrix(x, r);
  if (mass_ != nullptr) apply_mass(x, scratch_);
  const std::span<const double> Mx = mass_ != nullptr ? scratch_ : x;
  const double value = space().dot(x.data(), r.data()) / space().dot(x.data(), Mx.data());
  space().for_each([&](Block block) { Part{block}(r) -= value * Part{block}(Mx); });
  constexpr double blur = rounding_blur * std::numeric_limits<double>::epsilon();
  return {value, norm(space(), r, weights_), blur * (norm(space(), x, row_sizes_) + std::abs(value))};
}

double Pencil::error_bound(std::span<const double> r) {
  const double size = norm(space(), r);
  if (mass_ == nullptr || size == 0) return size;
  std::fill(scratch_.begin(), scratch_.end(), 0.0);
  const Options options{.tolerance = 1e-6, .preconditioner = &jacobi_};
  if (!cg(mass_->stored().forward(), r, scratch_, options).converged()) fail_for_indefinite_mass();
  space().for_each([&](Block block) { Part{block}(scratch_) /= size; });
  return std::sqrt(size) * std::sqrt(space().dot(r.data(), scratch_.data()));
}

}  // namespace eigenstep
