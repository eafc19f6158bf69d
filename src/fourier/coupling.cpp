#include "fourier/coupling.hpp"

#include <algorithm>

#include "core/clones.hpp"

namespace eigenstep {
namespace {

constexpr Index triangle(Index rows) { return rows * (rows + 1) / 2; }

template <class Real>
struct CoupledRun {
  const Real* matrices;
  Index order, entries, count, stride;
  bool is_real, are_alike;
  Pack<Real>* spectra;
};

template <Index Width, bool IsReal, class Real>
[[gnu::always_inline]] inline void multiply_row(const Real* matrix, Index order, Index a,
                                                const Pack<Real>* in, Pack<Real>& out) {
  const Real* imaginary = matrix + triangle(order) * Width;
  Pack<Real> sum{};
  for (Index b = 0; b < order; ++b) {
    const Index row = std::max(a, b), column = std::min(a, b);
    const Real* re = matrix + (triangle(row) + column) * Width;
    if (IsReal || a == b) {
#pragma GCC unroll 16
      for (Index i = 0; i < lanes; ++i) sum.re[i] += re[i % Width] * in[b].re[i];
#pragma GCC unroll 16
      for (Index i = 0; i < lanes; ++i) sum.im[i] += re[i % Width] * in[b].im[i];
      continue;
    }
    const Real *im = imaginary + (triangle(row - 1) + column) * Width, sign = b < a ? 1 : -1;
#pragma GCC unroll 16
    for (Index i = 0; i < lanes; ++i)
      sum.re[i] += re[i % Width] * in[b].re[i] - sign * im[i % Width] * in[b].im[i];
#pragma GCC unroll 16
    for (Index i = 0; i < lanes; ++i)
      sum.im[i] += re[i % Width] * in[b].im[i] + sign * im[i % Width] * in[b].re[i];
  }
  out = sum;
}

template <Index Width, bool IsReal, class Real>
[[gnu::always_inline]] inline void couple_packs(const CoupledRun<Real>& run) {
  std::array<Pack<Real>, most_coupled_images> in;
  for (Index i = 0; i < run.count; ++i) {
    const Real* matrix = run.matrices + i * run.entries * Width;
    // Most lines of an undersampled scan have no weight at all.
    if (Width == 1 && std::all_of(matrix, matrix + run.entries, [](Real value) { return value == 0; })) {
      for (Index a = 0; a < run.order; ++a) run.spectra[a * run.stride + i] = {};
      continue;
    }
    for (Index a = 0; a < run.order; ++a) in[a] = run.spectra[a * run.stride + i];
    for (Index a = 0; a < run.order; ++a)
      multiply_row<Width, IsReal>(matrix, run.order, a, in.data(), run.spectra[a * run.stride + i]);
  }
}

template <class Real>
[[gnu::always_inline]] inline void couple_any(const CoupledRun<Real>& run) {
  if (run.are_alike) return run.is_real ? couple_packs<1, true>(run) : couple_packs<1, false>(run);
  run.is_real ? couple_packs<lanes, true>(run) : couple_packs<lanes, false>(run);
}

EIGENSTEP_CLONES void couple(const CoupledRun<float>& run) { couple_any(run); }
EIGENSTEP_CLONES void couple(const CoupledRun<double>& run) { couple_any(run); }

}  // namespace

template <class Real>
Coupling<Real>::Coupling(Index order, bool is_real, Index packs, bool are_alike)
    : order_(order),
      width_(are_alike ? 1 : lanes),
      entries_(is_real ? triangle(order) : order * order),
      is_real_(is_real),
      values_(packs * entries_ * width_) {}

template <class Real>
void Coupling<Real>::set(Index a, Index b, Part part, std::span<const Weights<Real>> weights) {
  const Index entry = part == Part::real ? triangle(a) + b : triangle(order_) + triangle(a - 1) + b;
  for (Index i = 0; i < std::ssize(weights); ++i)
    std::copy_n(weights[i].of_lane.begin(), width_, &values_[(i * entries_ + entry) * width_]);
}

template <class Real>
void Coupling<Real>::apply(Index first, Index count, Pack<Real>* spectra, Index stride) const {
  couple(CoupledRun<Real>{&values_[first * entries_ * width_], order_, entries_, count, stride, is_real_,
                          width_ == 1, spectra});
}

template class Coupling<float>;
template class Coupling<double>;

}  // namespace eigenstep
