#include "mri/sparsity/line_kernels.hpp"

#include "core/clones.hpp"

namespace eigenstep {
namespace {

template <class Real>
[[gnu::always_inline]] inline void pack_lanes(const Real* x, const Real* u, Index count, Pack<Real>& pack) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    pack.re[i] = u[2 * i] * x[2 * i] - u[2 * i + 1] * x[2 * i + 1];
    pack.im[i] = u[2 * i] * x[2 * i + 1] + u[2 * i + 1] * x[2 * i];
  }
}

template <class Real>
[[gnu::always_inline]] inline void pack_any(const Real* x, const Real* u, const PackedLine<Real>& line) {
  Pack<Real>* pack = line.packs;
  Index at = 0;
  for (; at + lanes <= line.voxels; at += lanes, pack += line.stride)
    pack_lanes(x + 2 * at, u + 2 * at, lanes, *pack);
  if (at < line.voxels) pack_lanes(x + 2 * at, u + 2 * at, line.voxels - at, *pack);
}

template <class Real>
[[gnu::always_inline]] inline void combine_any(const PackedLine<Real>& line, Combination<Real> factors,
                                               const Real* x, const Real* u, const Real* b, Real* v) {
  const auto combine = [=](const Pack<Real>& w, Index first, Index count) __attribute__((always_inline)) {
#pragma GCC ivdep
    for (Index lane = 0; lane < count; ++lane) {
      const Index re = 2 * (first + lane), im = re + 1;
      const Real of_x = u[re] * u[re] + u[im] * u[im] != 0 ? factors.of_x : 0;
      const Real product_re = u[re] * w.re[lane] + u[im] * w.im[lane];
      const Real product_im = u[re] * w.im[lane] - u[im] * w.re[lane];
      v[re] = of_x * x[re] + (factors.of_product * product_re + factors.of_b * b[re]);
      v[im] = of_x * x[im] + (factors.of_product * product_im + factors.of_b * b[im]);
    }
  };
  const Pack<Real>* pack = line.packs;
  Index at = 0;
  for (; at + lanes <= line.voxels; at += lanes, pack += line.stride) combine(*pack, at, lanes);
  if (at < line.voxels) combine(*pack, at, line.voxels - at);
}

EIGENSTEP_CLONES void pack_floats(const float* x, const float* u, const PackedLine<float>& line) {
  pack_any(x, u, line);
}

EIGENSTEP_CLONES void combine_floats(const PackedLine<float>& w, Combination<float> factors, const float* x,
                                     const float* u, const float* b, float* v) {
  combine_any(w, factors, x, u, b, v);
}

}  // namespace

void pack_line(const float* x, const float* u, const PackedLine<float>& line) { pack_floats(x, u, line); }
void pack_line(const double* x, const double* u, const PackedLine<double>& line) { pack_any(x, u, line); }

void combine_line(const PackedLine<float>& w, Combination<float> factors, const float* x, const float* u,
                  const float* b, float* v) {
  combine_floats(w, factors, x, u, b, v);
}

void combine_line(const PackedLine<double>& w, Combination<double> factors, const double* x, const double* u,
                  const double* b, double* v) {
  combine_any(w, factors, x, u, b, v);
}

}  // namespace eigenstep
