// Thousands of small systems of every awkward kind, checked by plain arithmetic.
#include <gtest/gtest.h>

#include "sparse/direct/elimination_order.hpp"
#include "sparse/plan/toolbox.hpp"
#include "support/systems.hpp"

namespace eigenstep {
namespace {

using namespace test;

class Draws {
 public:
  explicit Draws(std::uint64_t seed) : seed_(seed) {}
  double uniform() { return random_uniform(seed_, count_++); }
  Index below(Index limit) { return static_cast<Index>(uniform() * static_cast<double>(limit)); }
  template <class Scalar>
  Scalar value() {
    const std::complex<double> drawn = random_complex_normal(seed_ + 1'000'000, count_++);
    if constexpr (std::is_same_v<Scalar, double>) {
      return drawn.real();
    } else {
      return drawn;
    }
  }

 private:
  std::uint64_t seed_, count_ = 0;
};

enum class Kind { general, definite, indefinite, singular };

template <class Scalar>
std::vector<std::vector<Scalar>> random_table(Draws& draws, Kind kind, Index size) {
  std::vector<std::vector<Scalar>> table(size, std::vector<Scalar>(size));
  const double density = 0.1 + 0.7 * draws.uniform();
  const bool is_hermitian = kind == Kind::definite || kind == Kind::indefinite;
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < size; ++j) {
      if (i == j || draws.uniform() < density) table[i][j] = draws.value<Scalar>();
      if (is_hermitian && j < i) table[i][j] = 2 * std::real(table[j][i]) - table[j][i];
    }
  }
  for (Index i = 0; i < size && is_hermitian; ++i) {
    double sum = 1e-3;
    for (Index j = 0; j < size; ++j) sum += j == i ? 0 : std::abs(table[i][j]);
    table[i][i] = kind == Kind::definite ? sum : draws.below(3) == 0 ? 0 : std::real(table[i][i]);
  }
  for (Index j = 0; j < size && kind == Kind::singular; ++j)
    table[0][j] = table[1][j] - 0.3 * table[size - 1][j];
  return table;
}

template <class Scalar>
TestSystem<Scalar> random_system(std::uint64_t seed) {
  Draws draws(seed);
  const Index size = 2 + draws.below(12);
  const auto kind = static_cast<Kind>(draws.below(4));
  const auto table = random_table<Scalar>(draws, kind, size);
  const auto scales = [&] {
    std::vector<double> list(size);
    const auto decades = static_cast<double>(6 * draws.below(3));
    for (double& scale : list) scale = std::pow(10, decades * (2 * draws.uniform() - 1));
    return list;
  };
  const bool keeps_symmetry = draws.below(2) == 0;
  const std::vector<double> of_rows = scales(), of_columns = keeps_symmetry ? of_rows : scales();
  std::vector<Index> place(size);
  for (Index i = 0; i < size; ++i) {
    place[i] = i;
    if (!keeps_symmetry) std::swap(place[i], place[draws.below(i + 1)]);
  }

  TestSystem<Scalar> system(size);
  std::vector<Scalar> x(size);
  const Index kind_of_b = draws.below(3);
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < size; ++j) {
      if (table[i][j] != Scalar{}) system.add(place[i], j, of_rows[i] * of_columns[j] * table[i][j]);
    }
    x[i] = draws.value<Scalar>() / (kind_of_b == 0 ? of_columns[i] : 1);
    system.b[i] = draws.value<Scalar>();
  }
  if (kind_of_b < 2) system.set_solution(x);
  return system;
}

template <class Scalar>
void expect_honest(const TestSystem<Scalar>& system, const SparseResult& result, const std::vector<Scalar>& x,
                   bool is_least_squares = false) {
  if (is_least_squares) {
    // It answers another question, and must say so if that differs.
    EXPECT_TRUE(!result.converged() || system.residual(x) <= 1.01e-6 || !result.warnings.empty());
    return;
  }
  EXPECT_LE(system.residual(x), result.converged() ? 1.001e-8 : 1.001) << result.summary();
  if (result.converged()) {
    // The library's row sizes are within a factor of √2 of these.
    EXPECT_LE(system.residual(x, true), 1.5e-6) << result.summary();
  }
}

template <class Scalar>
void check_default(std::uint64_t seed) {
  const TestSystem system = random_system<Scalar>(seed);
  std::vector<Scalar> x;
  const SparseResult result = system.solve(x);
  expect_honest(system, result, x);
  const std::vector<Scalar> dense = system.template dense_solution<Scalar>();
  if (dense.empty() || system.residual(dense) > 1e-9 || system.residual(dense, true) > 1e-7) return;
  EXPECT_TRUE(result.converged()) << result.summary();
}

TEST(RandomSystems, TheDefaultSolvesAllThatADenseLuSolves) {
  for (std::uint64_t seed = 0; seed < 4000 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    seed % 3 == 0 ? check_default<std::complex<double>>(seed) : check_default<double>(seed);
  }
}

template <class Scalar>
void check_every_choice(std::uint64_t seed, Index& converged) {
  const TestSystem system = random_system<Scalar>(seed);
  const SparseMatrix<Scalar> A = system.matrix();
  std::vector<std::string> methods{"auto", "direct"};
  for (const Method method : all_methods()) methods.emplace_back(name(method));
  for (const std::string& method : methods) {
    for (const char* preconditioner : preconditioner_names) {
      std::vector<Scalar> x(system.rows);
      try {
        const SparseResult result =
            SparseSolver(A, {method, preconditioner}).solve(system.b, x, {.max_iterations = 40});
        SCOPED_TRACE(method + " " + preconditioner);
        expect_honest(system, result, x, method == "lsqr");
        converged += result.converged() ? 1 : 0;
      } catch (const Error& refusal) {
        // A method that refuses the matrix does so with any preconditioner.
        if (std::string_view(refusal.what()).find("cannot solve with it") != std::string_view::npos) break;
      }
    }
  }
}

TEST(RandomSystems, NoMethodOrPreconditionerClaimsAFalseConvergence) {
  Index converged = 0;
  for (std::uint64_t seed = 0; seed < 2000 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    seed % 3 == 0 ? check_every_choice<std::complex<double>>(seed, converged)
                  : check_every_choice<double>(seed, converged);
  }
  EXPECT_GT(converged, 10'000);
}

TEST(RandomSystems, TheFillIsThatOfADenseElimination) {
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    Draws draws(seed);
    const Index size = 2 + draws.below(40);
    CompressedRows<double> matrix(size, size * size);
    std::vector<Column> identity;
    for (Column i = 0; i < size; ++i) {
      matrix.begin_row(i);
      for (Index j = 0; j < size; ++j) {
        if (i == j || draws.uniform() < 0.06) matrix.add(i, j, 1);
      }
      identity.push_back(i);
    }
    const EliminationOrder order = order_for_elimination(matrix.starts, matrix.columns, identity);
    std::vector<std::vector<bool>> filled(size, std::vector<bool>(size));
    for (Index i = 0; i < size; ++i) {
      for (const Index at : matrix.row(i)) {
        const Column row = order.place[i], column = order.place[matrix.columns[at]];
        filled[row][column] = filled[column][row] = true;
      }
    }
    double entries = 0;
    for (Index i = 0; i < size; ++i) {
      for (Index k = 0; k < size; ++k) {
        entries += filled[i][k] ? 1 : 0;
        for (Index j = k; j < size && k < i && filled[i][k]; ++j) filled[i][j] = filled[i][j] || filled[k][j];
      }
    }
    EXPECT_EQ(order.cost.entries, entries) << seed;
  }
}

}  // namespace
}  // namespace eigenstep
