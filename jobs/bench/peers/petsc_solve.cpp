// petsc_solve MATRIX RHS [PETSC OPTIONS]: solves to a true residual of 1e-8, and prints the seconds of the
// set-up and of the iterations, their count, and the true relative residual. RHS holds bare doubles.
#include <fstream>

#include "petsc_matrix.hpp"

static PetscErrorCode load_vector(const char* path, Vec b) {
  PetscInt first = 0, last = 0;
  PetscScalar* values = nullptr;
  PetscCall(VecGetOwnershipRange(b, &first, &last));
  PetscCall(VecGetArray(b, &values));
  constexpr std::streamoff bytes_each = sizeof(double);
  std::ifstream(path, std::ios::binary)
      .seekg(first * bytes_each)
      .read(reinterpret_cast<char*>(values), (last - first) * bytes_each);
  return VecRestoreArray(b, &values);
}

int main(int argc, char** argv) {
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  Mat A;
  Vec x, b;
  PetscInt block_size = 1;
  PetscCall(PetscOptionsGetInt(nullptr, nullptr, "-block_size", &block_size, nullptr));
  PetscCall(load(CompressedRows(argv[1]), &A, block_size));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(load_vector(argv[2], b));

  KSP solver;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &solver));
  PetscCall(KSPSetOperators(solver, A, A));
  PetscCall(KSPSetNormType(solver, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(solver, 1e-8, 0, PETSC_DEFAULT, 3000));
  PetscCall(KSPSetFromOptions(solver));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  const double start = MPI_Wtime();
  PetscCall(KSPSetUp(solver));
  PetscCall(KSPSetUpOnBlocks(solver));
  const double ready = MPI_Wtime();
  PetscCall(KSPSolve(solver, b, x));
  const double end = MPI_Wtime();

  PetscInt iterations = 0;
  PetscReal residual = 0;
  PetscCall(KSPGetIterationNumber(solver, &iterations));
  PetscCall(relative_residual(A, b, x, &residual));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%e %e %d %e\n", ready - start, end - ready,
                        static_cast<int>(iterations), residual));
  return PetscFinalize();
}
