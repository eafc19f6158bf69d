#include "mri/maps/panel_matrix.hpp"

#include <algorithm>
#include <array>

#include "core/parallel.hpp"
#include "fourier/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "mri/maps/panel_matrix.cpp"
#include <hwy/foreach_target.h>

#include "mri/maps/lane_algebra-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace eigenstep::HWY_NAMESPACE {

/// out[i] = Σ_k conj(x[k][i]) y[k] for i < count ≤ 16. A few rows of sums stay in registers as k runs, and k
/// runs in stretches that keep both panels in the first-level cache.
void multiply_panels(const PanelRow* x, const PanelRow* y, Index depth, Index count, PanelRow* out) {
  constexpr Index stretch = 96, height = width<float> == 16 ? 8 : 4;
  std::fill_n(out, count, PanelRow{});
  for (Index start = 0; start < depth; start += stretch) {
    const Index end = std::min(start + stretch, depth);
    for (Index top = 0; top < count; top += height) {
      for (Index lane = 0; lane < lanes; lane += width<float>) {
        Complexes sums[height];
        HWY_UNROLL(8)
        for (Index i = 0; i < height; ++i) sums[i] = zeros();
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
void multiply(const PanelMatrix& x, Index p, const PanelRow* y, PanelRow* out) {
  const Index count = std::min(lanes, x.columns() - p * lanes);
  EIGENSTEP_DISPATCH(multiply_panels)(x.panel(p), y, x.rows(), count, out + p * lanes);
}

}  // namespace

void adjoint_product(const PanelMatrix& x, const PanelRow* y, PanelRow* out) {
  for (Index p = 0; p < x.panels(); ++p) multiply(x, p, y, out);
}

void gram_matrix(const PanelMatrix& x, PanelMatrix& out) {
  // Only the blocks from the diagonal down are computed, the longest panels first, and then mirrored.
  parallel_for(x.panels(), [&](Index q, int) {
    for (Index p = q; p < x.panels(); ++p) {
      multiply(x, p, x.panel(q), out.panel(q));
      const PanelRow* block = out.panel(q) + p * lanes;
      PanelRow* mirror = out.panel(p) + q * lanes;
      const Index rows = std::min(lanes, x.columns() - p * lanes);
      for (Index i = 0; i < rows; ++i) {
        for (Index j = 0; j < (p == q ? i : lanes); ++j) mirror[j].set(i, std::conj(block[i].get(j)));
        if (p == q) mirror[i].im[i] = 0;
      }
    }
  });
}

}  // namespace eigenstep
#endif
