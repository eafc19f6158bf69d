// Factorisations on the root, as operators. Every rank must make each call.
#pragma once

#include "sparse/direct/direct_solver.hpp"

namespace eigenstep {

/// A⁻¹ by Cholesky's factorisation, with the diagonal raised a little if A is only semidefinite. It is null
/// if A is not even that.
std::unique_ptr<Operator<double>> cholesky_inverse(const AnyMatrix& matrix);

/// What the next two throw.
struct SingularMatrix : Error {
  SingularMatrix() : Error("the matrix is singular") {}
};

/// A⁻¹ by LU.
std::unique_ptr<Operator<double>> lu_inverse(const AnyMatrix& matrix);

/// (AᴴA)⁻¹ for a square or tall A, from factors of A and of Aᴴ, so that the condition number is not squared.
std::unique_ptr<Operator<double>> normal_inverse(AnyMatrix& matrix);

}  // namespace eigenstep
