// The SENSE model as its formulas stand, with direct Fourier sums in double precision. It shares no code with
// the library, which the tests hold to it.
#pragma once

#include <eigenstep/array.hpp>

#include <cstdint>
#include <vector>

namespace eigenstep::test {

using Values = std::vector<std::complex<double>>;

/// The centred unitary DFT, with `sign` in the exponent: −1 forward, +1 inverse.
Values plain_dft(Values values, const Extent& extent, int sign);

/// ‖Aᴴy − (AᴴA + λI) x‖ / ‖Aᴴy‖ for one image of `kspace` and of `image`.
double plain_residual(const Array& kspace, const Array& maps, const Array& image, double lambda,
                      Index index = 0, Index maps_index = 0);

/// ‖ |image| at its best scale − R ‖ / ‖R‖, where R, the root sum of squares of the fully sampled coils, is
/// over a tenth of its peak.
double magnitude_error(const Array& full_kspace, const Array& image);

/// Complex Gaussian values.
Array random_array(const Shape& shape, std::uint64_t seed);

/// `kspace` with zeros wherever `is_sampled(point)` is false.
Array sampled(const Array& kspace, FunctionRef<bool(const Extent&)> is_sampled);

/// About half of the points, at random, with a pattern that varies only along the chosen axes.
Array sampled_at_random(const Array& kspace, std::array<bool, 3> varies);

Array scaled(const Array& array, float factor);
bool same_bits(const Array& a, const Array& b);

}  // namespace eigenstep::test
