// Multigrid on grids and frames of springs, checked by plain arithmetic.
#include <gmock/gmock.h>
#include <eigenstep/solver.hpp>

#include <numeric>

#include "support/systems.hpp"
#include "support/world.hpp"

namespace eigenstep {
namespace {

using namespace test;

const SparseChoices with_multigrid{.preconditioner = "amg"};

/// Solves to the default tolerance, and returns the count of iterations.
template <class Scalar>
Index iterations_to_solve(const TestSystem<Scalar>& system, const SparseChoices& choices = with_multigrid) {
  std::vector<Scalar> x;
  const SparseResult result = system.solve(x, choices);
  EXPECT_TRUE(result.converged()) << result.summary();
  EXPECT_LE(system.residual(x), 1.001e-8);
  return result.iterations;
}

/// A plane frame of triangles that is held at one edge, with two displacements at each node.
struct Truss {
  explicit Truss(Index side) : system(2 * side * side), rigid_motions(3, std::vector<double>(system.rows)) {
    for (Index row = 0, node = 0; row < side; ++row) {
      for (Index column = 0; column < side; ++column, ++node) {
        if (column > 0) add_bar(node, node - 1, {1, 0});
        if (row > 0) add_bar(node, node - side, {0, 1});
        if (row > 0 && column > 0) add_bar(node, node - side - 1, {1, 1});
        if (row > 0 && column + 1 < side) add_bar(node, node - side + 1, {-1, 1});
        for (const Index axis : {0, 1}) {
          if (row == 0) system.add(2 * node + axis, 2 * node + axis, 1);
          rigid_motions[axis][2 * node + axis] = 1;
          rigid_motions[2][2 * node + axis] = static_cast<double>(axis == 0 ? -row : column);
        }
      }
    }
    system.b = random_values(system.rows, 3);
  }

  void add_bar(Index from, Index to, std::array<double, 2> along) {
    for (const Index i : {0, 1}) {
      for (const Index j : {0, 1}) {
        for (const auto& [near, far] : {std::pair(from, to), std::pair(to, from)}) {
          system.add(2 * near + i, 2 * near + j, along[i] * along[j]);
          system.add(2 * near + i, 2 * far + j, -along[i] * along[j]);
        }
      }
    }
  }

  TestSystem<double> system;
  std::vector<std::vector<double>> rigid_motions;
};

TEST(Multigrid, ItsIterationsHardlyGrowWithTheGrid) {
  // Those of Jacobi grow with the side.
  const Index on_coarse = iterations_to_solve(drifting_grid(50, 0.0));
  EXPECT_LE(on_coarse, 25);
  EXPECT_LE(2 * iterations_to_solve(drifting_grid(300, 0.0)), 3 * on_coarse);
}

TEST(Multigrid, ServesEveryMethodInEitherPrecision) {
  const TestSystem grid = drifting_grid(60, 0.0);
  for (const char* method : {"cg", "cg-single", "minres", "gmres", "bicgstab", "eigenstep"})
    EXPECT_LE(iterations_to_solve(grid, {method, "amg"}), 60) << method;
  std::vector<double> x;
  const SparseChoices single{.preconditioner = "amg", .precision = Precision::float32};
  EXPECT_TRUE(grid.solve(x, single, {.tolerance = 1e-3}).converged());
  EXPECT_LE(grid.residual(x), 1.001e-3);
}

TEST(Multigrid, TakesDriftComplexValuesAndAnyUnitOrSign) {
  EXPECT_LE(iterations_to_solve(drifting_grid(80, 0.5)), 40);
  EXPECT_LE(iterations_to_solve(drifting_grid<std::complex<double>>(60, {0.5, 0.2})), 40);
  for (const double unit : {-1.0, 1e-60, 1e60}) {
    TestSystem grid = drifting_grid(60, 0.0);
    for (auto& entry : grid.entries) entry.value *= unit;
    EXPECT_LE(iterations_to_solve(grid), 25) << unit;
  }
}

TEST(Multigrid, SolvesAPureNeumannProblem) {
  TestSystem grid = free_grid(110);
  grid.set_solution(random_values(grid.rows, 1));
  EXPECT_LE(iterations_to_solve(grid), 25);
  EXPECT_LE(iterations_to_solve(grid, {}), 40);
}

TEST(Multigrid, ACycleIsSymmetricAndPositive) {
  for (const TestSystem<double>& system : {drifting_grid(70, 0.0), Truss(40).system}) {
    const Multigrid cycle(system.matrix());
    const std::vector<double> u = random_values(system.rows, 1), v = random_values(system.rows, 2);
    std::vector<double> of_u(u.size()), of_v(u.size());
    cycle.apply(u, of_u);
    cycle.apply(v, of_v);
    const auto inner = [](const auto& a, const auto& b) {
      return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
    };
    EXPECT_GT(inner(u, of_u), 0);
    EXPECT_NEAR(inner(v, of_u), inner(u, of_v), 1e-4 * std::sqrt(inner(u, of_u) * inner(v, of_v)));
  }
}

TEST(Multigrid, TheRigidMotionsHelpAFrame) {
  const Truss truss(60);
  const Index by_nodes = iterations_to_solve(truss.system, {.preconditioner = "amg", .multigrid = {2}});
  EXPECT_LE(by_nodes, 60);
  EXPECT_LT(
      iterations_to_solve(truss.system, {.preconditioner = "amg", .multigrid = {2, truss.rigid_motions}}),
      by_nodes);
}

TEST(Multigrid, RefusesOptionsThatDoNotFit) {
  const SparseMatrix<double> A = drifting_grid(5, 0.0).matrix();
  EXPECT_THROW(Multigrid(A, {.block_size = 2}), Error);
  EXPECT_THROW(Multigrid(A, {.near_null_space = {{1.0, 1.0}}}), Error);
  EXPECT_THROW(Multigrid(A, {.near_null_space = {std::vector(25, std::nan(""))}}), Error);
}

TEST(Multigrid, IsTheDefaultOnlyWhereItPays) {
  TestSystem grid = drifting_grid(120, 0.0);
  std::vector<double> x;
  EXPECT_EQ(grid.solve(x).preconditioner_name, "amg");
  for (Index i = 0; i < grid.rows; ++i) grid.add(i, i, 1);
  EXPECT_EQ(grid.solve(x).preconditioner_name, "jacobi");
}

TEST(Multigrid, GivesWayOnAnIndefiniteMatrix) {
  TestSystem grid = drifting_grid(110, 0.0);
  for (Index i = 0; i < grid.rows; ++i) grid.add(i, i, -0.05);
  iterations_to_solve(grid, {});
}

TEST(Reordering, SolvesAScatteredMeshInTheGivenOrder) {
  const TestSystem mesh = shuffled(drifting_grid(400, 0.0));
  std::vector<double> x;
  const SparseResult result = mesh.solve(x);
  EXPECT_THAT(result.notes, testing::Contains(testing::HasSubstr("reordered")));
  EXPECT_LE(result.iterations, 50);
  EXPECT_LE(mesh.residual(x), 1.001e-8);
}

TEST(MultigridOnRanks, GivesTheSameBitsOnAnyThreadsAndRanks) {
  expect_same_bits_on_ranks(drifting_grid(200, 0.0), {}, world());
  expect_same_bits_on_ranks(drifting_grid(200, 0.5), with_multigrid, world());
  expect_same_bits_on_ranks(drifting_grid<std::complex<double>>(140, {0.5, 0.2}), with_multigrid, world());
  expect_same_bits_on_ranks(Truss(140).system, {.preconditioner = "amg", .multigrid = {2}}, world());
  expect_same_bits_on_ranks(shuffled(drifting_grid(400, 0.0)), {}, world());
}

}  // namespace
}  // namespace eigenstep
