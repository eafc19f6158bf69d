// An Eigen sparse matrix: the five-point Laplacian on a square, solved in two ways.
#include <eigenstep/make_operator.hpp>
#include <eigenstep/preconditioners.hpp>
#include <eigenstep/solver.hpp>

#include <Eigen/SparseCore>
#include <iostream>

Eigen::SparseMatrix<double> laplacian(int side) {
  const int n = side * side;
  std::vector<Eigen::Triplet<double>> entries;
  for (int i = 0; i < n; ++i) {
    entries.emplace_back(i, i, 4);
    if (i % side > 0) entries.insert(entries.end(), {{i, i - 1, -1}, {i - 1, i, -1}});
    if (i >= side) entries.insert(entries.end(), {{i, i - side, -1}, {i - side, i, -1}});
  }
  Eigen::SparseMatrix<double> matrix(n, n);
  matrix.setFromTriplets(entries.begin(), entries.end());
  return matrix;
}

int main() {
  const Eigen::SparseMatrix<double> matrix = laplacian(100);
  const Eigen::VectorXd b = matrix * Eigen::VectorXd::Ones(matrix.cols());

  // Eigen's own product, with no copy of the matrix.
  Eigen::VectorXd x = Eigen::VectorXd::Zero(b.size());
  const eigenstep::Result plain = eigenstep::cg(eigenstep::make_operator(matrix), b, x);
  std::cout << plain.summary() << '\n';

  // A packed copy has a faster, threaded product, and gives the preconditioners their entries.
  const auto A = eigenstep::SparseMatrix<double>::from_eigen(matrix);
  const eigenstep::IncompleteCholesky<double> M(A);
  x.setZero();
  const eigenstep::Result preconditioned = eigenstep::cg(A, b, x, {.preconditioner = &M});
  std::cout << preconditioned.summary() << '\n';

  return plain.converged() && preconditioned.converged() && x.isOnes(1e-5) ? 0 : 1;
}
