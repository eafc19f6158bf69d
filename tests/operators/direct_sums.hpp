// Each operator's definition, entry by entry and in double precision.
#pragma once

#include <eigenstep/mri_operators.hpp>

#include <numbers>
#include <random>

namespace eigenstep::test {

using Number = std::complex<double>;
using Position = std::array<Index, axis::count>;

inline Position position_of(Index offset, const Shape& shape) {
  Position position{};
  for (int axis = 0; axis < axis::count; offset /= shape[axis++]) position[axis] = offset % shape[axis];
  return position;
}

/// Axes of length 1 are repeated.
inline Number value_at(const Array& array, const Position& position) {
  Index offset = 0;
  for (int axis = axis::count - 1; axis >= 0; --axis) {
    offset = offset * array.shape()[axis] + position[axis] % array.shape()[axis];
  }
  return array[offset];
}

/// A linear map as a direct sum: y = A x, or with `is_adjoint` the conjugate transpose of the same entries.
using Sum = std::function<std::vector<Number>(const std::vector<Number>& x, bool is_adjoint)>;

inline Sum from_entries(const Shape& output, const Shape& input,
                        const std::function<Number(const Position& row, const Position& column)>& entry) {
  struct Term {
    Index row, column;
    Number value;
  };
  std::vector<Term> terms;
  std::vector<Position> columns;
  for (Index j = 0; j < input.size(); ++j) columns.push_back(position_of(j, input));
  for (Index i = 0; i < output.size(); ++i) {
    const Position row = position_of(i, output);
    for (Index j = 0; j < std::ssize(columns); ++j) {
      if (const Number value = entry(row, columns[j]); value != 0.0) terms.push_back({i, j, value});
    }
  }
  return [terms, output, input](const std::vector<Number>& x, bool is_adjoint) {
    std::vector<Number> y(is_adjoint ? input.size() : output.size());
    for (const auto& [i, j, value] : terms)
      y[is_adjoint ? j : i] += is_adjoint ? std::conj(value) * x[i] : value * x[j];
    return y;
  };
}

inline Sum operator*(const Sum& A, const Sum& B) {
  return [=](const auto& x, bool is_adjoint) {
    return is_adjoint ? B(A(x, true), true) : A(B(x, false), false);
  };
}

inline Sum combination(Number a, const Sum& A, Number b, const Sum& B) {
  return [=](const auto& x, bool is_adjoint) {
    std::vector<Number> y = A(x, is_adjoint), z = B(x, is_adjoint);
    for (std::size_t i = 0; i < y.size(); ++i) {
      y[i] = (is_adjoint ? std::conj(a) : a) * y[i] + (is_adjoint ? std::conj(b) : b) * z[i];
    }
    return y;
  };
}

inline Sum adjoint_of(const Sum& A) {
  return [=](const auto& x, bool is_adjoint) { return A(x, !is_adjoint); };
}

/// Puts `size` numbers at `first` in a vector of `total`.
inline Sum placement(Index first, Index size, Index total) {
  return from_entries({total}, {size},
                      [=](const auto& i, const auto& j) { return Number(i[0] == j[0] + first); });
}

inline Sum direct_diagonal(const Array& weights, const Shape& shape) {
  return from_entries(shape, shape,
                      [&](const auto& i, const auto& j) { return i == j ? value_at(weights, i) : 0; });
}

inline Sum direct_maps(const Array& maps) {
  const Shape& shape = maps.shape();
  const auto entry = [&](Position i, const Position& j) {
    i[axis::set] = j[axis::set];
    return std::equal(i.begin(), i.begin() + 3, j.begin()) ? value_at(maps, i) : 0;
  };
  return from_entries(Shape(shape.extent(), shape[axis::coil]), Shape(shape.extent(), 1, shape[axis::set]),
                      entry);
}

inline Sum direct_dft(const Shape& shape, const std::vector<int>& axes, bool centred = true) {
  Sum product = [](const auto& x, bool) { return x; };
  for (const int axis : axes) {
    const auto length = static_cast<double>(shape[axis]);
    const Index centre = centred ? shape[axis] / 2 : 0;
    product = product * from_entries(shape, shape, [&](Position k, const Position& n) -> Number {
                const auto turns = static_cast<double>((k[axis] - centre) * (n[axis] - centre)) / length;
                k[axis] = n[axis];
                return k == n ? std::polar(1 / std::sqrt(length), -2 * std::numbers::pi * turns) : 0;
              });
  }
  return product;
}

/// A richer signal model's direct sum, for maps with one set. `trajectory` is empty for the whole grid.
inline Sum direct_model(const Array& maps, const Array& trajectory, const SignalModel& model) {
  const auto copy = [](const auto& source) { return source ? Array::copy_of(*source) : Array(Shape{1}); };
  const Array basis = copy(model.basis), field = copy(model.field_map), times = copy(model.sample_times);
  Shape output = maps.shape(), input = maps.shape();
  if (!trajectory.empty()) output = {1, trajectory.shape()[1], trajectory.shape()[2], output[axis::coil]};
  output[axis::slice] = input[axis::coil] = 1;
  output[axis::echo] = basis.shape()[0];
  input[6] = basis.shape()[1];
  return from_entries(output, input, [&](Position k, Position n) {
    const Index line = trajectory.empty() ? k[1] - input[1] / 2 : k[2];
    double turns = model.caipi_shift.value_or(0) * static_cast<double>(line * n[axis::slice]);
    turns += (value_at(field, n) * value_at(times, k)).real();
    for (int d = 0; d < 3; ++d) {
      const Index centre = input[d] / 2;
      const double frequency = trajectory.empty()
                                   ? static_cast<double>(k[d] - centre)
                                   : value_at(trajectory, {d, k[1], k[2], 0, 0, k[axis::echo]}).real();
      turns += frequency * static_cast<double>(n[d] - centre) / static_cast<double>(input[d]);
    }
    n[axis::coil] = k[axis::coil];
    return value_at(maps, n) * (model.basis ? value_at(basis, {k[axis::echo], n[6]}) : 1) *
           std::polar(1 / std::sqrt(input.voxels()), -2 * std::numbers::pi * turns);
  });
}

inline Sum direct_nudft(const Shape& shape, const Array& trajectory) {
  const Shape samples{1, trajectory.shape()[1], trajectory.shape()[2], shape[axis::coil]};
  return from_entries(samples, shape, [&](const Position& k, const Position& n) -> Number {
    if (k[axis::coil] != n[axis::coil]) return 0;
    double turns = 0;
    for (int d = 0; d < 3; ++d) {
      const Index from_centre = n[d] - shape[d] / 2;
      turns += value_at(trajectory, {d, k[1], k[2]}).real() * static_cast<double>(from_centre) / shape[d];
    }
    return std::polar(1 / std::sqrt(shape.voxels()), -2 * std::numbers::pi * turns);
  });
}

/// `shape` has three axes longer than 1.
inline Sum direct_differences(const Shape& shape, const std::vector<int>& axes, Boundary boundary) {
  return from_entries(Shape(shape.extent(), std::ssize(axes)), shape, [&](Position i, const Position& j) {
    const int axis = axes[std::exchange(i[3], 0)];
    if (boundary == Boundary::neumann && i[axis] == 0) return Number(0);
    Position before = i;
    before[axis] = (i[axis] + shape[axis] - 1) % shape[axis];
    return Number(int{i == j} - int{before == j});
  });
}

inline Array random_array(const Shape& shape, unsigned seed, float reach = 1) {
  std::mt19937 generator(seed);
  std::uniform_real_distribution<float> part(-reach, reach);
  Array array(shape);
  for (float& value : as_reals(array)) value = part(generator);
  return array;
}

inline Array random_mask(const Shape& shape, unsigned seed) {
  Array mask = random_array(shape, seed);
  for (Complex& value : mask) value = value.real() > 0 ? 1 : 0;
  return mask;
}

}  // namespace eigenstep::test
