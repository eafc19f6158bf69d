#include "solvers/cg_passes.hpp"

#include <eigenstep/space.hpp>

#include "core/clones.hpp"
#include "core/prefetch.hpp"

namespace eigenstep {
namespace {

/// Calls work(i) for each i below `size`, a cache line at a time, and asks for what lies ahead in `streams`.
/// Memory then stays busy while a block's inner products are taken.
template <class Real, class Work, class... Streams>
[[gnu::always_inline]] inline void stream(Index size, const Work& work, const Streams*... streams) {
  constexpr Index line = 64 / sizeof(Real), bytes_ahead = 1536;
  Index first = 0;
  for (; first + line <= size; first += line) {
    (prefetch_beyond(streams + first, bytes_ahead), ...);
#pragma omp simd
    for (Index i = 0; i < line; ++i) work(first + i);
  }
  for (; first < size; ++first) work(first);
}

template <class Real>
[[gnu::always_inline]] inline std::array<double, 2> update_residual(Index size, Real alpha, const Real* q,
                                                                    const Real* d, Real* r) {
  const auto plain = [=](Index i) { r[i] -= alpha * q[i]; };
  if (d == nullptr) {
    stream<Real>(size, plain, q, r);
    const double squared_norm = dot(r, r, size);
    return {squared_norm, squared_norm};
  }
  alignas(64) std::array<Real, Block::capacity> storage;
  const auto scaled = [=, z = storage.data()](Index i) {
    plain(i);
    z[i] = d[i] * r[i];
  };
  stream<Real>(size, scaled, q, r, d);
  return {dot(r, r, size), dot(r, storage.data(), size)};
}

template <class Real>
[[gnu::always_inline]] inline void update_direction(Index size, Real alpha, Real beta, const Real* d,
                                                    const Real* r, Real* p, Real* x) {
  const auto update = [=](Index i, Real z) {
    x[i] += alpha * p[i];
    p[i] = z + beta * p[i];
  };
  const auto plain = [=](Index i) { update(i, r[i]); };
  const auto scaled = [=](Index i) { update(i, d[i] * r[i]); };
  d == nullptr ? stream<Real>(size, plain, r, p, x) : stream<Real>(size, scaled, r, p, x, d);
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
