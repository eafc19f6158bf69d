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

  /// Takes `count` consecutive numbers, and zeros after them.
  void load(const std::complex<Real>* __restrict values, Index count) {
    const auto* parts = reinterpret_cast<const Real*>(values);
    if (count < lanes) re = im = {};
    for_lanes(count, [&](Index lane) {
      re[lane] = parts[2 * lane];
      im[lane] = parts[2 * lane + 1];
    });
  }

  /// Writes `factor` times the first `count` lanes.
  template <class Part, class Factor>
  void store(std::complex<Part>* __restrict values, Index count, Factor factor) const {
    auto* parts = reinterpret_cast<Part*>(values);
    for_lanes(count, [&](Index lane) {
      parts[2 * lane] = static_cast<Part>(factor * re[lane]);
      parts[2 * lane + 1] = static_cast<Part>(factor * im[lane]);
    });
  }

 private:
  /// A whole pack has a loop of its own, which is unrolled.
  [[gnu::always_inline]] static void for_lanes(Index count, const auto& visit) {
    if (count == lanes) {
      for (Index lane = 0; lane < lanes; ++lane) visit(lane);
    } else {
      for (Index lane = 0; lane < count; ++lane) visit(lane);
    }
  }
};

/// A real factor for each lane of a pack.
template <class Real>
struct alignas(64) Weights {
  std::array<Real, lanes> of_lane;
};

}  // namespace eigenstep
