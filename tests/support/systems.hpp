// Small sparse systems, and plain arithmetic in long double to check their solutions with.
#pragma once

#include <gtest/gtest.h>
#include <eigenstep/sparse_solver.hpp>

#include <cmath>
#include <functional>

#include "core/random.hpp"

namespace eigenstep::test {

template <class Scalar = double>
struct TestSystem {
  using Wide = std::conditional_t<std::is_same_v<Scalar, double>, long double, std::complex<long double>>;

  TestSystem(Index row_count, Index column_count) : rows(row_count), columns(column_count), b(row_count) {}
  explicit TestSystem(Index size) : TestSystem(size, size) {}

  void add(Index row, Index column, Scalar value) { entries.push_back({row, column, value}); }
  /// A spring between two unknowns.
  void connect(Index i, Index j, double stiffness) {
    add(i, i, stiffness);
    add(j, j, stiffness);
    add(i, j, -stiffness);
    add(j, i, -stiffness);
  }

  void set_solution(const std::vector<Scalar>& x) {
    std::fill(b.begin(), b.end(), Scalar{});
    for (const auto& [row, column, value] : entries) b[row] += value * x[column];
  }

  SparseMatrix<Scalar> matrix(const Communicator& ranks = {}) const {
    return SparseMatrix<Scalar>::from_entries(
        rows, columns, std::span(entries).first(ranks.is_root() ? entries.size() : 0), ranks);
  }

  /// Leaves this rank's part of the solution in x.
  SparseResult solve(std::vector<Scalar>& x, const SparseChoices& choices = {}, const Options& options = {},
                     const Communicator& ranks = {}) const {
    const SparseMatrix<Scalar> A = matrix(ranks);
    x.assign(A.domain().local_size() * sizeof(double) / sizeof(Scalar), Scalar{});
    return SparseSolver(A, choices).solve(std::span(b).subspan(A.first_row(), A.local_rows()), x, options);
  }

  /// ‖b − A x‖ / ‖b‖. With `equilibrates`, each row is first divided by its largest entry.
  double residual(const std::vector<Scalar>& x, bool equilibrates = false) const {
    std::vector<Wide> r(b.begin(), b.end());
    std::vector<long double> largest(rows);
    for (const auto& [row, column, value] : entries) {
      r[row] -= Wide(value) * Wide(x[column]);
      largest[row] = std::max<long double>(largest[row], std::abs(value));
    }
    long double of_r = 0, of_b = 0;
    for (Index i = 0; i < rows; ++i) {
      const long double weight = !equilibrates ? 1 : largest[i] > 0 ? 1 / largest[i] : 0;
      of_r += std::norm(weight * r[i]);
      of_b += std::norm(weight * Wide(b[i]));
    }
    return of_r == 0 ? 0 : static_cast<double>(std::sqrt(of_r / of_b));
  }

  /// Gaussian elimination with partial pivoting, in the type `Number`. Empty at a zero pivot.
  template <class Number = Wide>
  std::vector<Scalar> dense_solution() const {
    std::vector<std::vector<Number>> table(rows, std::vector<Number>(rows + 1));
    for (const auto& [row, column, value] : entries) table[row][column] += value;
    for (Index i = 0; i < rows; ++i) table[i][rows] = b[i];
    for (Index k = 0; k < rows; ++k) {
      const auto is_smaller = [k](const auto& u, const auto& v) { return std::abs(u[k]) < std::abs(v[k]); };
      std::swap(table[k], *std::max_element(table.begin() + k, table.end(), is_smaller));
      if (table[k][k] == Number{}) return {};
      for (Index i = k + 1; i < rows; ++i) {
        const Number factor = table[i][k] / table[k][k];
        for (Index j = k; factor != Number{} && j <= rows; ++j) table[i][j] -= factor * table[k][j];
      }
    }
    std::vector<Scalar> x(rows);
    for (Index k = rows - 1; k >= 0; --k) {
      const Number value = table[k][rows] / table[k][k];
      for (Index i = 0; i < k; ++i) table[i][rows] -= table[i][k] * value;
      x[k] = static_cast<Scalar>(value);
    }
    return x;
  }

  Index rows, columns;
  std::vector<Entry<Scalar>> entries;
  std::vector<Scalar> b;
};

/// Diffusion on a square grid with free edges. `conductivity` is given the row of the grid that a spring ends
/// in.
template <class Scalar = double>
TestSystem<Scalar> free_grid(
    Index side, const std::function<double(Index)>& conductivity = [](Index) { return 1.0; }) {
  TestSystem<Scalar> system(side * side);
  for (Index i = 0; i < system.rows; ++i) {
    if (i % side > 0) system.connect(i, i - 1, conductivity(i / side));
    if (i >= side) system.connect(i, i - side, conductivity(i / side));
  }
  return system;
}

/// A grid whose first row is tied to zero, with a drift that makes it unsymmetric.
template <class Scalar = double>
TestSystem<Scalar> drifting_grid(Index side, Scalar drift) {
  TestSystem<Scalar> system = free_grid<Scalar>(side);
  for (Index i = 0; i < system.rows; ++i) {
    system.add(i, i, i < side ? 1.0 + drift : drift);
    if (i >= side) system.add(i, i - side, -drift);
    system.b[i] = random_uniform(1, i) - 0.5;
  }
  return system;
}

/// The same system with its unknowns numbered at random.
inline TestSystem<double> shuffled(TestSystem<double> system) {
  std::vector<Index> place(system.rows);
  for (Index i = 0; i < system.rows; ++i) {
    place[i] = i;
    std::swap(place[i], place[static_cast<Index>(random_uniform(7, i) * static_cast<double>(i + 1))]);
  }
  for (auto& entry : system.entries) entry = {place[entry.row], place[entry.column], entry.value};
  const std::vector<double> b = system.b;
  for (Index i = 0; i < system.rows; ++i) system.b[place[i]] = b[i];
  return system;
}

/// Compares one thread with all ranks, or with two threads if there is one rank.
template <class Scalar>
void expect_same_bits_on_ranks(const TestSystem<Scalar>& system, const SparseChoices& choices,
                               const Communicator& ranks) {
  std::vector<Scalar> alone, part;
  Options options{.tolerance = 1e-6, .max_iterations = 40, .threads = 1};
  system.solve(alone, choices, options);
  options.threads = ranks.size() == 1 ? 2 : 1;
  system.solve(part, choices, options, ranks);
  EXPECT_TRUE(std::equal(part.begin(), part.end(), alone.begin() + system.matrix(ranks).first_row()))
      << system.rows << " " << choices.method << " " << choices.preconditioner.value_or("");
}

inline std::vector<double> random_values(Index count, std::uint64_t seed) {
  std::vector<double> values(count);
  for (Index i = 0; i < count; ++i) values[i] = 2 * random_uniform(seed, i) - 1;
  return values;
}

template <class Scalar>
double relative_error(const std::vector<Scalar>& x, const std::vector<Scalar>& expected, Index first = 0,
                      Index last = -1) {
  double error = 0, size = 0;
  for (Index i = first; i < (last < 0 ? std::ssize(expected) : last); ++i) {
    error += std::norm(x[i] - expected[i]);
    size += std::norm(expected[i]);
  }
  return std::sqrt(error / size);
}

}  // namespace eigenstep::test
