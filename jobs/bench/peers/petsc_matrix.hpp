#pragma once

#include <petscksp.h>

#include <vector>

#include "compressed_rows.hpp"

/// Even shares of whole nodes of `block_size` unknowns.
inline PetscErrorCode load(const CompressedRows& file, Mat* A, PetscInt block_size = 1) {
  PetscInt local_rows = PETSC_DECIDE, rows = file.rows, last = 0;
  PetscCall(PetscSplitOwnershipBlock(PETSC_COMM_WORLD, block_size, &local_rows, &rows));
  PetscCallMPI(MPI_Scan(&local_rows, &last, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  std::vector<PetscInt> starts(file.starts + last - local_rows, file.starts + last + 1);
  const PetscInt base = starts.front();
  for (PetscInt& start : starts) start -= base;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, local_rows, local_rows, rows, rows));
  PetscCall(MatSetBlockSize(*A, block_size));
  PetscCall(MatSetType(*A, MATMPIAIJ));
  return MatMPIAIJSetPreallocationCSR(*A, starts.data(), file.columns + base, file.values + base);
}

inline PetscErrorCode relative_residual(Mat A, Vec b, Vec x, PetscReal* relative) {
  Vec r;
  PetscReal b_norm = 0;
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, relative));
  PetscCall(VecNorm(b, NORM_2, &b_norm));
  *relative /= b_norm;
  return VecDestroy(&r);
}
