#pragma once

#include <eigenstep/types.hpp>

#include <algorithm>

#include "core/random.hpp"

namespace eigenstep {

/// ±amplitude at random. A linear map gives it the covariance that it gives Gaussian noise, and it takes
/// only a bit a value.
template <class Real>
void fill_with_signs(std::uint64_t seed, Real amplitude, Real* values, Index count) {
  constexpr Index at_once = 64;
  for (Index first = 0; first < count; first += at_once) {
    const std::uint64_t bits = random_bits(seed, first);
    for (Index i = 0; i < std::min(at_once, count - first); ++i) {
      values[first + i] = amplitude * static_cast<Real>(2 * static_cast<int>(bits >> i & 1) - 1);
    }
  }
}

}  // namespace eigenstep
