// The FFTW wrapper and the gridding built on it, against the sums that define them.
#include <gtest/gtest.h>

#include <cstring>

#include "core/parallel.hpp"
#include "core/random.hpp"
#include "fourier/fft.hpp"

namespace eigenstep {
namespace {

using Exact = std::complex<double>;

Array random_array(const Shape& shape, int seed) {
  Array array(shape);
  for (Index i = 0; i < array.size(); ++i) array[i] = Complex(random_complex_normal(seed, i));
  return array;
}

double relative_error(const Array& got, const Array& wanted) {
  double error = 0, norm = 0;
  for (Index i = 0; i < wanted.size(); ++i) {
    error += std::norm(got[i] - wanted[i]);
    norm += std::norm(wanted[i]);
  }
  return std::sqrt(error / norm);
}

bool same_bits(const Array& a, const Array& b) {
  return a.shape() == b.shape() && std::memcmp(a.data(), b.data(), a.size() * sizeof(Complex)) == 0;
}

Array direct_dft(const Array& array, int axis) {
  const Shape& shape = array.shape();
  const Index length = shape[axis], stride = axis == 0 ? 1 : shape[0] * (axis == 1 ? 1 : shape[1]);
  Array result(shape);
  for (Index i = 0; i < array.size(); ++i) {
    const Index k = i / stride % length, centre = length / 2;
    Exact sum = 0;
    for (Index n = 0; n < length; ++n) {
      const double angle = -2 * std::numbers::pi * (k - centre) * (n - centre) / length;
      sum += Exact(array[i + (n - k) * stride]) * std::polar(1 / std::sqrt(length), angle);
    }
    result[i] = Complex(sum);
  }
  return result;
}

TEST(CentredDft, MatchesTheSumAlongEachAxisAtEvenOddAndPrimeSizes) {
  for (const Shape& shape : {Shape{8, 6, 5, 2}, Shape{31, 1, 10, 3}, Shape{1, 9, 2}}) {
    for (int axis = 0; axis < 3; ++axis) {
      Array array = random_array(shape, axis);
      const Array wanted = direct_dft(array, axis);
      centred_dft(array, Direction::forward, {axis == 0, axis == 1, axis == 2});
      EXPECT_LT(relative_error(array, wanted), 1e-6) << shape.to_string() << ", axis " << axis;
    }
  }
}

TEST(CentredDft, InverseUndoesForward) {
  const Array original = random_array({13, 6, 7, 2}, 1);
  Array array = Array::copy_of(original);
  centred_dft(array, Direction::forward);
  EXPECT_GT(relative_error(array, original), 1);
  centred_dft(array, Direction::inverse);
  EXPECT_LT(relative_error(array, original), 1e-6);
}

TEST(CentredDft, GivesTheSameBitsOnAnyThreads) {
  const auto transform_on = [](int threads) {
    const ThreadLimit limit(threads);
    Array array = random_array({45, 22, 3, 2}, 2);
    centred_dft(array, Direction::forward);
    return array;
  };
  EXPECT_TRUE(same_bits(transform_on(1), transform_on(3)));
}

}  // namespace
}  // namespace eigenstep
