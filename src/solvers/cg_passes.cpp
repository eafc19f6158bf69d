#include "solvers/cg_passes.hpp"

#include <eigenstep/space.hpp>

#include "core/clones.hpp"

namespace eigenstep {
namespace {

template <class Real>
[[gnu::always_inline]] inline std::array<double, 2> update_residual(Index size, Real alpha, const Real* q,
                                                                    const Real* d, Real* r) {
  alignas(64) std::array<Real, Block::capacity> z;
#pragma omp simd
  for (Index i = 0; i < size; ++i) r[i] -= alpha * q[i];
  const double squared_norm = dot(r, r, size);
  if (d == nullptr) return {squared_norm, squared_norm};
#pragma omp simd
  for (Index i = 0; i < size; ++i) z[i] = d[i] * r[i];
  return {squared_norm, dot(r, z.data(), size)};
}

template <class Real>
[[gnu::always_inline]] inline void update_direction(Index size, Real alpha, Real beta, const Real* d,
                                                    const Real* r, Real* p, Real* x) {
  const auto run = [&](const auto& z) {
#pragma omp simd
    for (Index i = 0; i < size; ++i) {
      x[i] += alpha * p[i];
      p[i] = z(i) + beta * p[i];
    }
  };
  if (d == nullptr) return run([r](Index i) { return r[i]; });
  run([d, r](Index i) { return d[i] * r[i]; });
}

}  // namespace

EIGENSTEP_CLONES std::array<double, 2> cg_update_residual(Index size, float alpha, const float* q,
                                                          const float* d, float* r) {
  return update_residual(size, alpha, q, d, r);
}

EIGENSTEP_CLONES std::array<double, 2> cg_update_residual(Index size, double alpha, const double* q,
                                                          const double* d, double* r) {
  return update_residual(size, alpha, q, d, r);
}

EIGENSTEP_CLONES void cg_update_direction(Index size, float alpha, float beta, const float* d, const float* r,
                                          float* p, float* x) {
  update_direction(size, alpha, beta, d, r, p, x);
}

EIGENSTEP_CLONES void cg_update_direction(Index size, double alpha, double beta, const double* d,
                                          const double* r, double* p, double* x) {
  update_direction(size, alpha, beta, d, r, p, x);
}

}  // namespace eigenstep
