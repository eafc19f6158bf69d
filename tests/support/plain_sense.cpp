#include "support/plain_sense.hpp"

#include <algorithm>
#include <cstring>
#include <numbers>
#include <random>

namespace eigenstep::test {

Values plain_dft(Values values, const Extent& extent, int sign) {
  Index stride = 1;
  for (const Index n : extent) {
    Values roots(n), out(values.size());
    for (Index i = 0; i < n; ++i)
      roots[i] = std::polar(1 / std::sqrt(n), sign * 2 * std::numbers::pi * i / n);
    for (Index i = 0; i < std::ssize(values); ++i) {
      const Index k = i / stride % n, step = (k - n / 2 + n) % n;
      Index root = step * (n - n / 2) % n;
      for (Index j = 0; j < n; ++j, root += root + step < n ? step : step - n) {
        out[i] += roots[root] * values[i + (j - k) * stride];
      }
    }
    values = out;
    stride *= n;
  }
  return values;
}

double plain_residual(const Array& kspace, const Array& maps, const Array& image, double lambda, Index index,
                      Index maps_index) {
  const Extent extent = kspace.shape().extent();
  const Index voxels = kspace.shape().voxels(), coils = kspace.shape()[axis::coil],
              sets = maps.shape()[axis::set];
  const Complex *y = &kspace[index * coils * voxels], *x = &image[index * sets * voxels];
  const auto map = [&](Index coil, Index i) {
    return std::complex<double>(
        maps[((maps_index * sets + i / voxels) * coils + coil) * voxels + i % voxels]);
  };
  std::vector<bool> is_sampled(voxels);
  for (Index i = 0; i < coils * voxels; ++i) {
    if (y[i] != Complex{}) is_sampled[i % voxels] = true;
  }

  Values rhs(sets * voxels), product(x, x + sets * voxels);
  for (auto& value : product) value *= lambda;
  for (Index coil = 0; coil < coils; ++coil) {
    Values seen(voxels);
    for (Index i = 0; i < sets * voxels; ++i) seen[i % voxels] += map(coil, i) * std::complex<double>(x[i]);
    seen = plain_dft(seen, extent, -1);
    for (Index i = 0; i < voxels; ++i) seen[i] *= is_sampled[i] ? 1 : 0;
    seen = plain_dft(seen, extent, +1);
    const Values measured = plain_dft(Values(y + coil * voxels, y + (coil + 1) * voxels), extent, +1);
    for (Index i = 0; i < sets * voxels; ++i) {
      rhs[i] += std::conj(map(coil, i)) * measured[i % voxels];
      product[i] += std::conj(map(coil, i)) * seen[i % voxels];
    }
  }
  double difference = 0, norm = 0;
  for (Index i = 0; i < sets * voxels; ++i) {
    difference += std::norm(rhs[i] - product[i]);
    norm += std::norm(rhs[i]);
  }
  return std::sqrt(difference / norm);
}

double magnitude_error(const Array& full_kspace, const Array& image) {
  const Index voxels = full_kspace.shape().voxels();
  std::vector<double> squares(voxels);
  for (const Complex* coil = full_kspace.begin(); coil != full_kspace.end(); coil += voxels) {
    const Values seen = plain_dft(Values(coil, coil + voxels), full_kspace.shape().extent(), +1);
    for (Index i = 0; i < voxels; ++i) squares[i] += std::norm(seen[i]);
  }
  const double floor = 0.01 * *std::max_element(squares.begin(), squares.end());
  double wanted = 0, got = 0, both = 0;
  for (Index i = 0; i < voxels; ++i) {
    if (squares[i] <= floor) continue;
    const double magnitude = std::abs(std::complex<double>(image[i]));
    wanted += squares[i];
    got += magnitude * magnitude;
    both += magnitude * std::sqrt(squares[i]);
  }
  return std::sqrt(std::max(0.0, 1 - both / got * both / wanted));
}

Array random_array(const Shape& shape, std::uint64_t seed) {
  std::mt19937_64 generator(seed);
  std::normal_distribution<float> normal;
  Array array(shape);
  for (Complex& value : array) value = {normal(generator), normal(generator)};
  return array;
}

Array sampled(const Array& kspace, FunctionRef<bool(const Extent&)> is_sampled) {
  const Shape& shape = kspace.shape();
  Array out(shape);
  for (Index i = 0; i < out.size(); ++i) {
    if (is_sampled({i % shape[0], i / shape[0] % shape[1], i / shape[0] / shape[1] % shape[2]}))
      out[i] = kspace[i];
  }
  return out;
}

Array sampled_at_random(const Array& kspace, std::array<bool, 3> varies) {
  const Shape& shape = kspace.shape();
  const Array draws = random_array(Shape(shape.extent()), 99);
  return sampled(kspace, [&](const Extent& point) {
    const Index i =
        point[0] * varies[0] + shape[0] * (point[1] * varies[1] + shape[1] * point[2] * varies[2]);
    return i == 0 || draws[i].real() > 0;
  });
}

Array scaled(const Array& array, float factor) {
  Array out(array.shape());
  std::transform(array.begin(), array.end(), out.begin(), [&](Complex value) { return factor * value; });
  return out;
}

bool same_bits(const Array& a, const Array& b) {
  return a.shape() == b.shape() &&
         (a.empty() || std::memcmp(a.data(), b.data(), a.size() * sizeof(Complex)) == 0);
}

}  // namespace eigenstep::test
