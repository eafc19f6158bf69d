#include "mri/maps/eigenvector_interpolation.hpp"

#include <algorithm>

#include "fourier/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "mri/maps/eigenvector_interpolation.cpp"
#include <hwy/foreach_target.h>

#include "mri/maps/lane_algebra-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace eigenstep::HWY_NAMESPACE {
namespace {

/// The unitary factor Q of M = Q S. For 2 x 2 it is M + (det M / |det M|) adj(M)ᴴ, scaled.
Matrix2 nearest_unitary(const Matrix2& m) {
  const Complexes turn = phase_of(add_product(m.at[0][0] * m.at[1][1], negated(m.at[0][1]), m.at[1][0]));
  Complexes top = add_conjugate_product(m.at[0][0], m.at[1][1], turn);
  Complexes bottom = add_conjugate_product(m.at[1][0], negated(m.at[0][1]), turn);
  const Reals scale = inverse_root(squared_size(top) + squared_size(bottom));
  top = scale * top;
  bottom = scale * bottom;
  return {{{top, turn * negated(conjugate(bottom))}, {bottom, turn * conjugate(top)}}};
}

}  // namespace

/// out = F Q for the unitary Q that brings it nearest to `target`.
void turn_towards(const PanelRow* node, const PanelRow* target, NodeLayout layout, PanelRow* out) {
  const Index coils = layout.coils;
  if (layout.sets == 2) std::copy_n(node, layout.channels(), out);
  out[layout.channels()] = node[layout.channels()];
  for (Index lane = 0; lane < lanes; lane += width<float>) {
    if (layout.sets == 2) {
      mix_pair(out, nearest_unitary(pair_dots(node, target, coils, lane)), coils, lane);
    } else {
      const Complexes turn = phase_of(dot(node, target, coils, lane));
      for (Index c = 0; c < coils; ++c) store(turn * load(node[c], lane), out[c], lane);
    }
  }
}

void blend_lanes(const CubicNodes& nodes, const CubicWeights& weights, Index rows, PanelRow* out) {
  const CubicNodes from = nodes;
  for (Index lane = 0; lane < lanes; lane += width<float>) {
    Reals weight[taps];
    for (int tap = 0; tap < taps; ++tap) weight[tap] = hn::Load(tag, weights.of[tap] + lane);
    for (Index row = 0; row < rows; ++row) {
      Complexes sum = weight[0] * load(from[0][row], lane);
      for (int tap = 1; tap < taps; ++tap) sum = add_product(sum, weight[tap], load(from[tap][row], lane));
      store(sum, out[row], lane);
    }
  }
}

void finish_lanes(PanelRow* node, NodeLayout layout, const Complex* principal_coil, float crop, Complex* out,
                  Index stride) {
  const Index coils = layout.coils;
  for (Index lane = 0; lane < lanes; lane += width<float>) {
    if (layout.sets == 2) mix_pair(node, eigenpairs(pair_dots(node, node, coils, lane)).vectors, coils, lane);
    const Complexes values = load(node[layout.channels()], lane);
    for (Index set = 0; set < layout.sets; ++set) {
      const PanelRow* vector = node + set * coils;
      Reals energy = hn::Zero(tag);
      Complexes projection = zero<float>();
      for (Index c = 0; c < coils; ++c) {
        energy = energy + squared_size(load(vector[c], lane));
        projection =
            add_conjugate_product(projection, load(vector[c], lane), in_all_lanes(principal_coil[c]));
      }
      const auto inside = (set == 0 ? values.re : values.im) >= broadcast(crop);
      const Complexes factor = hn::IfThenElseZero(inside, inverse_root(energy)) * phase_of(projection);
      for (Index c = 0; c < coils; ++c) {
        const Complexes map = factor * load(vector[c], lane);
        hn::StoreInterleaved2(map.re, map.im, tag,
                              reinterpret_cast<float*>(out + (set * coils + c) * stride + lane));
      }
    }
  }
}

}  // namespace eigenstep::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace eigenstep {

CubicNodes align(const CubicNodes& nodes, NodeLayout layout, PanelRow* storage) {
  CubicNodes aligned = nodes;
  for (const auto& [tap, inner] : {std::pair(0, 1), std::pair(2, 1), std::pair(3, 2)}) {
    PanelRow* turned = storage + tap * layout.rows();
    EIGENSTEP_DISPATCH(turn_towards)(nodes[tap], aligned[inner], layout, turned);
    aligned[tap] = turned;
  }
  return aligned;
}

void blend(const CubicNodes& nodes, const CubicWeights& weights, NodeLayout layout, PanelRow* out) {
  EIGENSTEP_DISPATCH(blend_lanes)(nodes, weights, layout.rows(), out);
}

void finish_maps(PanelRow* node, NodeLayout layout, const Complex* principal_coil, float crop, Complex* out,
                 Index stride) {
  EIGENSTEP_DISPATCH(finish_lanes)(node, layout, principal_coil, crop, out, stride);
}

}  // namespace eigenstep
#endif
