// The gridding kernel, and the polynomials that stand for it. The compiler fits them.
#pragma once

#include <array>
#include <cmath>
#include <numbers>

namespace eigenstep::kaiser_bessel {

/// Cells, on each axis.
inline constexpr int width = 8;
/// The shape for a grid 3/2 as fine, after Beatty, Nishimura and Pauly (2005):
/// β = π √((W/σ)² (σ - ½)² - 0.8).
inline constexpr double beta = 16.52;
inline constexpr int terms = 9, row_floats = 2 * width;

/// I₀(2 √q), by its series.
constexpr double bessel(double q) {
  double sum = 1, term = 1;
  for (int k = 1; k < 40; ++k) sum += term *= q / (k * k);
  return sum;
}

/// I₀(β √(1 - (2s/W)²)) / I₀(β) at s cells from the sample.
constexpr double kernel(double s) {
  const double z = 2 * s / width;
  return bessel(beta * beta * (1 - z * z) / 4) / bessel(beta * beta / 4);
}

/// The kernel's Fourier transform, at a frequency in cycles per cell of at most 1/3.
inline double transform(double frequency) {
  constexpr double peak = bessel(beta * beta / 4);
  const double root = std::sqrt(beta * beta - std::pow(std::numbers::pi * width * frequency, 2));
  return width * std::sinh(root) / root / peak;
}

/// The weight of each cell of a footprint as a polynomial in the offset, twice over for the real and the
/// imaginary part. The highest power comes first.
struct alignas(64) Polynomials {
  float coefficients[terms][row_floats];
};

/// Interpolates at Chebyshev's nodes, by Newton's divided differences, and multiplies out.
constexpr Polynomials fit_polynomials() {
  constexpr std::array<double, terms> nodes{-0.9848, -0.866, -0.6428, -0.342, 0,
                                            0.342,   0.6428, 0.866,   0.9848};
  Polynomials table{};
  for (int cell = 0; cell < width; ++cell) {
    std::array<double, terms> c{};
    for (int i = 0; i < terms; ++i) c[i] = kernel(cell - 3.5 + nodes[i] / 2);
    for (int level = 1; level < terms; ++level) {
      for (int i = terms - 1; i >= level; --i) c[i] = (c[i] - c[i - 1]) / (nodes[i] - nodes[i - level]);
    }
    for (int level = terms - 2; level >= 0; --level) {
      for (int i = level; i < terms - 1; ++i) c[i] -= nodes[level] * c[i + 1];
    }
    for (int i = 0; i < terms; ++i) {
      float* row = table.coefficients[terms - 1 - i];
      row[2 * cell] = row[2 * cell + 1] = static_cast<float>(c[i]);
    }
  }
  return table;
}

inline constexpr Polynomials polynomials = fit_polynomials();

}  // namespace eigenstep::kaiser_bessel
