// eigen_cg MATRIX ITERATIONS: prints the seconds of Eigen's Jacobi CG on A x = A 1, and its true relative
// residual.
#include <omp.h>

#include <Eigen/IterativeLinearSolvers>

#include <cstdio>

#include "compressed_rows.hpp"

int main(int /*argc*/, char** argv) {
  // Eigen's product uses threads only with rows compressed and both triangles stored.
  using Matrix = Eigen::SparseMatrix<double, Eigen::RowMajor>;
  const CompressedRows file(argv[1]);
  const Matrix A =
      Eigen::Map<const Matrix>(file.rows, file.rows, file.entries, file.starts, file.columns, file.values);
  const Eigen::VectorXd b = A * Eigen::VectorXd::Ones(file.rows);
  Eigen::ConjugateGradient<Matrix, Eigen::Lower | Eigen::Upper> solver(A);
  solver.setTolerance(0);
  solver.setMaxIterations(std::stoi(argv[2]));

  const double start = omp_get_wtime();
  const Eigen::VectorXd x = solver.solve(b);
  const double seconds = omp_get_wtime() - start;
  std::printf("%e %e\n", seconds, (b - A * x).norm() / b.norm());
}
