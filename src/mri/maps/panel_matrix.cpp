#include "mri/maps/panel_matrix.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

#include <eigenstep/space.hpp>

#include "core/parallel.hpp"
#include "fourier/dispatch.hpp"
#include "fourier/lane_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "mri/maps/panel_matrix.cpp"
#include <hwy/foreach_target.h>

#include "mri/maps/lane_algebra-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace eigenstep::HWY_NAMESPACE {

/// out[i] += Σ_k conj(x[k][i]) y[k] for i < count ≤ 16. A few rows of sums stay in registers as k runs, and k
/// runs in stretches that keep both panels in the first-level cache.
void multiply_panels(const PanelRow* x, const PanelRow* y, Index depth, Index count, PanelRow* out) {
  constexpr Index stretch = 96, height = width<float> == 16 ? 8 : 4;
  for (Index start = 0; start < depth; start += stretch) {
    const Index end = std::min(start + stretch, depth);
    for (Index top = 0; top < count; top += height) {
      for (Index lane = 0; lane < lanes; lane += width<float>) {
        Complexes sums[height];
        HWY_UNROLL(8)
        for (Index i = 0; i < height; ++i) sums[i] = zero<float>();
        for (Index k = start; k < end; ++k) {
          const Complexes right = load(y[k], lane);
          HWY_UNROLL(8)
          for (Index i = 0; i < height; ++i) {
            sums[i] = add_conjugate_product(
                sums[i], {broadcast(x[k].re[top + i]), broadcast(x[k].im[top + i])}, right);
          }
        }
        HWY_UNROLL(8)
        for (Index i = 0; i < height; ++i) {
          if (top + i < count) store(load(out[top + i], lane) + sums[i], out[top + i], lane);
        }
      }
    }
  }
}

}  // namespace eigenstep::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace eigenstep {
namespace {

/// The rows of Xᴴ Y that panel `p` of X gives.
void multiply(const PanelMatrix& x, Index p, const PanelRow* y, PanelRow* out, bool adds = false) {
  const Index count = std::min(lanes, x.columns() - p * lanes);
  if (!adds) std::memset(out + p * lanes, 0, count * sizeof(PanelRow));
  EIGENSTEP_DISPATCH(multiply_panels)(x.panel(p), y, x.rows(), count, out + p * lanes);
}

/// Sets block (q, p) of `out` to the adjoint of block (p, q) of X.
void mirror_block(const PanelMatrix& x, Index p, Index q, PanelMatrix& out) {
  static const auto transpose = lane_kernels<float>().transpose;
  const Index rows = std::min(lanes, x.rows() - p * lanes),
              columns = std::min(lanes, x.columns() - q * lanes);
  std::array<PanelRow, lanes> block, mirrored;
  std::fill(std::copy_n(x.panel(q) + p * lanes, rows, block.begin()), block.end(), PanelRow{});
  transpose(block.data(), 0, mirrored.data(), 0, 1);
  for (Index i = 0; i < columns; ++i) {
    for (float& part : mirrored[i].im) part = -part;
    out.panel(p)[q * lanes + i] = mirrored[i];
  }
}

}  // namespace

void adjoint_product(const PanelMatrix& x, const PanelRow* y, PanelRow* out) {
  for (Index p = 0; p < x.panels(); ++p) multiply(x, p, y, out);
}

void add_adjoint_product(const PanelMatrix& x, const PanelRow* y, PanelRow* out) {
  for (Index p = 0; p < x.panels(); ++p) multiply(x, p, y, out, true);
}

PanelMatrix adjoint_product(const PanelMatrix& x, const PanelMatrix& y) {
  PanelMatrix out(x.columns(), y.columns());
  parallel_for(x.panels() * y.panels(), [&](Index task, int) {
    multiply(x, task % x.panels(), y.panel(task / x.panels()), out.panel(task / x.panels()), true);
  });
  return out;
}

PanelMatrix adjoint(const PanelMatrix& x) {
  PanelMatrix out(x.columns(), x.rows());
  for (Index q = 0; q < x.panels(); ++q) {
    for (Index p = 0; p < out.panels(); ++p) mirror_block(x, p, q, out);
  }
  return out;
}

double trace(const PanelMatrix& matrix) {
  double sum = 0;
  for (Index i = 0; i < matrix.rows(); ++i) sum += matrix(i, i).real();
  return sum;
}

double frobenius_norm(const PanelMatrix& matrix) {
  const auto* parts = reinterpret_cast<const float*>(matrix.panel(0));
  return std::sqrt(dot(parts, parts, 2 * lanes * matrix.rows() * matrix.panels()));
}

void gram_matrix(const PanelMatrix& x, PanelMatrix& out) {
  // Only the blocks from the diagonal down are computed, the longest panels first, and then mirrored.
  parallel_for(x.panels(), [&](Index q, int) {
    for (Index p = q; p < x.panels(); ++p) {
      multiply(x, p, x.panel(q), out.panel(q));
      if (p > q) mirror_block(out, p, q, out);
    }
    PanelRow* diagonal = out.panel(q) + q * lanes;
    for (Index i = 0; i < std::min(lanes, x.columns() - q * lanes); ++i) {
      for (Index j = 0; j < i; ++j) diagonal[j].set(i, std::conj(diagonal[i].get(j)));
      diagonal[i].im[i] = 0;
    }
  });
}

}  // namespace eigenstep
#endif
