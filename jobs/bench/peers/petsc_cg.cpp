// petsc_cg MATRIX ITERATIONS: prints the seconds of PETSc's Jacobi CG on A x = A 1, and its true relative
// residual.
#include "petsc_matrix.hpp"

int main(int argc, char** argv) {
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  Mat A;
  Vec x, b;
  PetscCall(load(CompressedRows(argv[1]), &A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecSet(x, 1));
  PetscCall(MatMult(A, x, b));

  KSP solver;
  PC preconditioner;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &solver));
  PetscCall(KSPSetOperators(solver, A, A));
  PetscCall(KSPSetType(solver, KSPCG));
  PetscCall(KSPSetNormType(solver, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPGetPC(solver, &preconditioner));
  PetscCall(PCSetType(preconditioner, PCJACOBI));
  // A short solve first, so that no set-up is timed.
  PetscCall(KSPSetTolerances(solver, 0, 0, PETSC_DEFAULT, 2));
  PetscCall(KSPSolve(solver, b, x));

  PetscCall(KSPSetTolerances(solver, 0, 0, PETSC_DEFAULT, std::stoi(argv[2])));
  const double start = MPI_Wtime();
  PetscCall(KSPSolve(solver, b, x));
  const double seconds = MPI_Wtime() - start;

  PetscReal residual = 0;
  PetscCall(relative_residual(A, b, x, &residual));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%e %e\n", seconds, residual));
  return PetscFinalize();
}
