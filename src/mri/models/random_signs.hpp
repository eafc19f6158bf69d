#pragma once

#include <eigenstep/types.hpp>

#include <algorithm>

#include "core/random.hpp"

namespace eigenstep {

/// ±amplitude at random. A linear map gives it the covariance that it gives Gaussian noise, and it takes
/// only a bit a value. The first `skipped` values of the sequence are left out.
template <class Real>
void fill_with_signs(std::uint64_t seed, Real amplitude, Real* values, Index count, Index skipped = 0) {
  constexpr Index at_once = 64;
  for (Index first = -(skipped % at_once); first < count; first += at_once) {
    const std::uint64_t bits = random_bits(seed, skipped + first);
    for (Index i = std::max<Index>(0, -first); i < std::min(at_once, count - first); ++i) {
      values[first + i] = amplitude * static_cast<Real>(2 * static_cast<int>(bits >> i & 1) - 1);
    }
  }
}

}  // namespace eigenstep
