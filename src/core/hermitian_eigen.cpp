#include "core/hermitian_eigen.hpp"

#include <Eigen/Eigenvalues>

#include <algorithm>

namespace eigenstep {

HermitianEigen hermitian_eigen(std::span<const std::complex<double>> matrix, Index order) {
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd> solver(
      Eigen::Map<const Eigen::MatrixXcd>(matrix.data(), order, order));
  if (solver.info() != Eigen::Success) throw Error("the eigenvalues of a dense matrix did not converge");

  HermitianEigen pairs;
  for (Index k = order - 1; k >= 0; --k) {
    const std::span vector(solver.eigenvectors().col(k).data(), order);
    const auto largest =
        *std::max_element(vector.begin(), vector.end(), [](auto a, auto b) { return norm(a) < norm(b); });
    pairs.values.push_back(solver.eigenvalues()[k]);
    for (const auto entry : vector) pairs.vectors.push_back(entry * conj(largest) / abs(largest));
  }
  return pairs;
}

}  // namespace eigenstep
