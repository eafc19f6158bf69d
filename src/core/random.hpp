// Random numbers as a function of a seed and a global index, so that no partition of the work changes them.
#pragma once

#include <cmath>
#include <complex>
#include <cstdint>
#include <numbers>

namespace eigenstep {

/// The SplitMix64 generator (Steele, Lea and Flood, 2014), entered at position `index` of a seeded stream.
constexpr std::uint64_t random_bits(std::uint64_t seed, std::uint64_t index) {
  constexpr std::uint64_t golden = 0x9e3779b97f4a7c15;
  constexpr auto mix = [](std::uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  };
  return mix(mix(seed + golden) + (index + 1) * golden);
}

/// Uniform on (0, 1).
constexpr double random_uniform(std::uint64_t seed, std::uint64_t index) {
  return (static_cast<double>(random_bits(seed, index) >> 12) + 0.5) * 0x1p-52;
}

/// Complex Gaussian with E|z|² = 1.
inline std::complex<double> random_complex_normal(std::uint64_t seed, std::uint64_t index) {
  return std::polar(std::sqrt(-std::log(random_uniform(seed, 2 * index))),
                    2 * std::numbers::pi * random_uniform(seed, 2 * index + 1));
}

}  // namespace eigenstep
