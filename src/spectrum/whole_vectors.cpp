#include "spectrum/whole_vectors.hpp"

#include <Spectra/SymEigsSolver.h>

#include <Eigen/Eigenvalues>

#include "spectrum/not_finite.hpp"

namespace eigenstep {
namespace {

/// A + shift · I on whole vectors, with the members that Spectra asks for.
class WholeOperator {
 public:
  using Scalar = double;

  WholeOperator(const Operator<double>& A, double shift)
      : A_(A), space_(A.space()), shift_(shift), starts_(space_.communicator().gather(space_.first())) {
    starts_.push_back(space_.size());
  }

  Index rows() const { return space_.size(); }

  void perform_op(const double* x, double* y) const {
    A_.apply(own_part(x), own_part(y));
    share(y);
    for (Index i = 0; i < rows(); ++i) y[i] += shift_ * x[i];
    if (!std::isfinite(dot(y, y, rows()))) throw NotFinite();
  }

  template <class Value>
  std::span<Value> own_part(Value* whole) const {
    return {whole + space_.first(), static_cast<std::size_t>(space_.local_size())};
  }

  /// Fills in the other ranks' parts.
  void share(double* whole) const {
    const Communicator& ranks = space_.communicator();
    if (ranks.size() == 1) return;
    std::vector<Communicator::Outgoing> outgoing;
    std::vector<Communicator::Incoming> incoming;
    for (int rank = 0; rank < ranks.size(); ++rank) {
      if (rank == ranks.rank()) continue;
      const std::span theirs(whole + starts_[rank], whole + starts_[rank + 1]);
      if (space_.local_size() > 0) outgoing.push_back({rank, std::as_bytes(own_part(whole))});
      if (!theirs.empty()) incoming.push_back({rank, std::as_writable_bytes(theirs)});
    }
    ranks.exchange(outgoing, incoming);
  }

 private:
  const Operator<double>& A_;
  const Space& space_;
  double shift_;
  std::vector<Index> starts_;
};

}  // namespace

DenseSpectrum dense_spectrum(const Operator<double>& A, bool with_vectors) {
  const WholeOperator whole(A, 0);
  const Index size = whole.rows();
  Eigen::MatrixXd matrix(size, size);
  std::vector<double> unit(size);
  for (Index column = 0; column < size; ++column) {
    unit[column] = 1;
    whole.perform_op(unit.data(), &matrix(0, column));
    unit[column] = 0;
  }
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(
      matrix, with_vectors ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
  if (solver.info() != Eigen::Success) throw NotFinite();

  DenseSpectrum spectrum;
  spectrum.values.assign(solver.eigenvalues().data(), solver.eigenvalues().data() + size);
  for (Index column = 0; with_vectors && column < size; ++column) {
    const auto part = whole.own_part(solver.eigenvectors().data() + column * size);
    spectrum.vectors.emplace_back(part.begin(), part.end());
  }
  return spectrum;
}

bool refine_with_spectra(const Operator<double>& A, double norm, End end, double residual, Index max_steps,
                         std::span<double> vector) {
  // Spectra begins with a product, which would hide an eigenvalue of 0. Shifted, all lie between one and
  // three times the norm, and its relative tolerance becomes an absolute one.
  WholeOperator shifted(A, 2 * norm);
  std::vector<double> first(shifted.rows());
  std::copy(vector.begin(), vector.end(), shifted.own_part(first.data()).begin());
  shifted.share(first.data());

  Spectra::SymEigsSolver<WholeOperator> solver(shifted, 1, std::min(spectra_basis_size, shifted.rows()));
  solver.init(first.data());
  const auto rule = end == End::lowest ? Spectra::SortRule::SmallestAlge : Spectra::SortRule::LargestAlge;
  const Index restarts = std::max<Index>(1, max_steps / (spectra_basis_size / 2));
  if (solver.compute(rule, restarts, residual / (4 * norm)) == 0) return false;

  const Eigen::MatrixXd found = solver.eigenvectors();
  const auto part = shifted.own_part(found.data());
  std::copy(part.begin(), part.end(), vector.begin());
  return true;
}

}  // namespace eigenstep
