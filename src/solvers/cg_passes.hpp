// The two passes of a CG step over one block, each fused into a single loop. z is d ∘ r, or r itself where
// the diagonal d is null.
#pragma once

#include <eigenstep/types.hpp>

#include <array>

namespace eigenstep {

/// r −= α q. Returns the block's shares of ⟨r, r⟩ and ⟨r, z⟩. It reads two vectors and writes one.
std::array<double, 2> cg_update_residual(Index size, float alpha, const float* q, const float* d, float* r);
std::array<double, 2> cg_update_residual(Index size, double alpha, const double* q, const double* d,
                                         double* r);

/// x += α p, then p = z + β p. It reads three vectors and writes two.
void cg_update_direction(Index size, float alpha, float beta, const float* d, const float* r, float* p,
                         float* x);
void cg_update_direction(Index size, double alpha, double beta, const double* d, const double* r, double* p,
                         double* x);

}  // namespace eigenstep
