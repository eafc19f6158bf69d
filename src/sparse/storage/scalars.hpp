// What the code of sparse matrices needs to treat its four scalar types alike.
#pragma once

#include <eigenstep/space.hpp>

#include <cmath>
#include <complex>
#include <string>

#define EIGENSTEP_FOR_EACH_SCALAR(MACRO) \
  MACRO(float) MACRO(double) MACRO(std::complex<float>) MACRO(std::complex<double>)

namespace eigenstep {

template <class Scalar>
inline constexpr Index reals_in = std::is_floating_point_v<Scalar> ? 1 : 2;

template <class Scalar>
inline constexpr Field field_of = reals_in<Scalar> == 1 ? Field::real : Field::complex;

template <class Scalar>
using Extended = std::conditional_t<reals_in<Scalar> == 1, long double, std::complex<long double>>;

template <class Scalar>
using InSingle = std::conditional_t<reals_in<Scalar> == 1, float, std::complex<float>>;
template <class Scalar>
using InDouble = std::conditional_t<reals_in<Scalar> == 1, double, std::complex<double>>;

/// The rows that fill one Block of a vector.
template <class Scalar>
inline constexpr Index block_rows = Block::capacity / reals_in<Scalar>;

/// Unlike std::conj, it leaves a real number real.
template <class Scalar>
Scalar conjugate(Scalar value) {
  if constexpr (reals_in<Scalar> == 1) {
    return value;
  } else {
    return std::conj(value);
  }
}

/// 1 / value, also where |value|² is out of range.
template <class Scalar>
Scalar reciprocal(Scalar value) {
  const auto size = std::abs(value);
  return reals_in<Scalar> == 1 ? Scalar{1} / value : conjugate(value / size) / size;
}

/// |Re| + |Im|, which is within a factor of √2 of the magnitude and takes no root.
template <class Scalar>
double rough_magnitude(Scalar value) {
  return std::abs(std::real(value)) + std::abs(std::imag(value));
}

template <class Scalar>
bool is_finite(Scalar value) {
  return std::isfinite(std::real(value)) && std::isfinite(std::imag(value));
}

/// For messages. Rows and columns count from 1 there, as in mathematics and in Matrix Market files.
inline std::string describe_position(Index row, Index column) {
  return "row " + std::to_string(row + 1) + ", column " + std::to_string(column + 1) + " (counted from 1)";
}

}  // namespace eigenstep
