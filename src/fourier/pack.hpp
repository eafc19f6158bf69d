#pragma once

#include <eigenstep/types.hpp>

#include <array>
#include <complex>

namespace eigenstep {

inline constexpr Index lanes = 16;

/// The packs that `count` numbers fill.
constexpr Index packs_for(Index count) { return (count + lanes - 1) / lanes; }

/// One complex number from each of sixteen lines. With the parts split, a transform along the lines treats
/// every lane alike and needs no shuffle. The layout is the same for every width of vector instruction.
template <class Real>
struct alignas(64) Pack {
  std::array<Real, lanes> re, im;

  std::complex<Real> get(Index lane) const { return {re[lane], im[lane]}; }
  void set(Index lane, std::complex<Real> value) {
    re[lane] = value.real();
    im[lane] = value.imag();
  }
};

/// A real factor for each lane of a pack.
template <class Real>
struct alignas(64) Weights {
  std::array<Real, lanes> of_lane;
};

}  // namespace eigenstep
