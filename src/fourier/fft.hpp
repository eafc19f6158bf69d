// Discrete Fourier transforms through FFTW. Plans are estimated, never timed, and every line of an array goes
// through the same plan, so the bits depend on the sizes alone.
#pragma once

#include <eigenstep/array.hpp>

#include <array>
#include <complex>
#include <memory>

namespace eigenstep {

/// The sign of the exponent: exp(-2πi k n / N) forward, and its conjugate inverse.
enum class Direction { forward, inverse };

/// The plain DFT, neither centred nor scaled, of `lines` lines of `length` that follow one another in memory.
/// Any thread may make one, and several may use one at once. Real is float or double.
template <class Real>
class Fft {
 public:
  Fft(Index length, Index lines, Direction direction);

  /// `in` and `out` must be apart, and aligned as a Buffer is. `in` is left as it was.
  void operator()(const std::complex<Real>* in, std::complex<Real>* out) const;

 private:
  std::shared_ptr<void> plan_;
};

/// Which of the three spatial axes to transform.
using AxisChoice = std::array<bool, 3>;
inline constexpr AxisChoice all_axes{true, true, true};

/// The centred unitary DFT, in place, of `count` arrays of `extent` that follow one another in memory:
/// X_k = N^(-1/2) Σ_n x_n exp(-2πi (k - c)(n - c) / N) with c = ⌊N/2⌋, along each chosen axis.
/// It uses the available threads.
void centred_dft(Complex* data, const Extent& extent, Index count, Direction direction,
                 AxisChoice axes = all_axes);

/// The same for every channel and image of an array.
void centred_dft(Array& array, Direction direction, AxisChoice axes = all_axes);

/// The least length from `minimum` on whose prime factors are 2, 3 and 5.
Index smooth_length(Index minimum);

}  // namespace eigenstep
