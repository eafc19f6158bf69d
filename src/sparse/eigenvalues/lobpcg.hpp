// The locally optimal block preconditioned conjugate gradient method for A x = λ M x (Knyazev, 2001). Each
// step takes the best vectors in the span of the present ones X, the last steps P and the preconditioned
// residuals W. X and P are kept orthonormal (Hetmaniuk and Lehoucq, 2006). It stores about four vectors for
// each pair.
#pragma once

#include <eigenstep/spectrum.hpp>

#include "sparse/eigenvalues/pencil.hpp"

namespace eigenstep {

struct PairSearch {
  /// For an end, the preconditioner must be positive definite. For `nearest` it is (A − σM)⁻¹ itself, and σ
  /// is what the eigenvalues are nearest to.
  enum class Which { smallest, largest, nearest } which;
  Index count;
  const Operator<double>& preconditioner;
  double tolerance;
  Index max_steps;
};

/// The most wanted first, each with its vector. Every rank must call this.
std::vector<Eigenpair> lobpcg(Pencil& pencil, const PairSearch& search);

}  // namespace eigenstep
