// petsc_cg MATRIX ITERATIONS: prints the seconds of PETSc's Jacobi CG on A x = A 1, and its true relative
// residual.
#include <petscksp.h>

#include <vector>

#include "compressed_rows.hpp"

static PetscErrorCode load(const CompressedRows& file, Mat* A) {
  PetscInt local_rows = PETSC_DECIDE, rows = file.rows, last = 0;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &local_rows, &rows));
  PetscCallMPI(MPI_Scan(&local_rows, &last, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  std::vector<PetscInt> starts(file.starts + last - local_rows, file.starts + last + 1);
  const PetscInt base = starts.front();
  for (PetscInt& start : starts) start -= base;
  return MatCreateMPIAIJWithArrays(PETSC_COMM_WORLD, local_rows, local_rows, rows, rows, starts.data(),
                                   file.columns + base, file.values + base, A);
}

int main(int argc, char** argv) {
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  Mat A;
  Vec x, b, r;
  PetscCall(load(CompressedRows(argv[1]), &A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(b, &r));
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

  PetscReal residual_norm, b_norm;
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, &residual_norm));
  PetscCall(VecNorm(b, NORM_2, &b_norm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%e %e\n", seconds, residual_norm / b_norm));
  return PetscFinalize();
}
