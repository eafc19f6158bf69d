// Products, preconditioners and the stencil, each against a plain twin that works on a list of entries.
#include <gtest/gtest.h>

#include <eigenstep/preconditioners.hpp>
#include <eigenstep/solver.hpp>
#include <eigenstep/stencil.hpp>

#include <Eigen/SparseCore>

#include <algorithm>
#include <map>

#include "core/parallel.hpp"
#include "core/random.hpp"
#include "sparse/matrix/box_stencil.hpp"
#include "sparse/storage/packed_matrix.hpp"
#include "sparse/storage/scalars.hpp"
#include "support/errors.hpp"
#include "support/world.hpp"

namespace eigenstep {
namespace {

using test::world;
using Complex64 = std::complex<double>;
template <class Scalar>
using Entries = std::vector<Entry<Scalar>>;

template <class Scalar>
Scalar random_scalar(std::uint64_t seed, Index index) {
  const auto part = [&](Index i) { return static_cast<RealOf<Scalar>>(2 * random_uniform(seed, i) - 1); };
  if constexpr (reals_in<Scalar> == 1) {
    return part(index);
  } else {
    return {part(2 * index), part(2 * index + 1)};
  }
}

template <class Scalar>
std::vector<Scalar> random_vector(Index size, std::uint64_t seed) {
  std::vector<Scalar> vector(size);
  for (Index i = 0; i < size; ++i) vector[i] = random_scalar<Scalar>(seed, i);
  return vector;
}

template <class Scalar>
std::vector<Scalar> own_part(const std::vector<Scalar>& whole, const Space& space) {
  return {whole.begin() + own_scalars(space).first, whole.begin() + own_scalars(space).last};
}

template <class Scalar, class AnyKindOfOperator>
std::vector<Scalar> times(const AnyKindOfOperator& A, const std::vector<Scalar>& x, const Space& range) {
  std::vector<Scalar> y(own_scalars(range).size(), Scalar{99});
  A.apply(as_reals(x), as_reals(y));
  return y;
}

/// For entries in which each row's columns ascend.
template <class Scalar>
std::vector<Scalar> plain_product(const Entries<Scalar>& entries, const std::vector<Scalar>& x, Index rows) {
  std::vector<Scalar> y(rows);
  for (const auto& [row, column, value] : entries) y[row] += value * x[column];
  return y;
}

/// Each rank gives every so-manyth entry, from the last to the first.
template <class Scalar>
SparseMatrix<Scalar> distribute(Index rows, Index columns, const Entries<Scalar>& entries,
                                const Communicator& ranks = world()) {
  Entries<Scalar> given;
  for (Index i = std::ssize(entries) - 1 - ranks.rank(); i >= 0; i -= ranks.size())
    given.push_back(entries[i]);
  return SparseMatrix<Scalar>::from_entries(rows, columns, given, ranks);
}

/// Stretches of banded rows with holes, of near and of far columns, and of empty rows, and a few long rows.
template <class Scalar>
Entries<Scalar> varied_entries(Index rows, Index columns, std::uint64_t seed) {
  Entries<Scalar> entries;
  std::uint64_t draws = 0;
  const auto below = [&](Index limit) { return static_cast<Index>(random_bits(seed, draws++) % limit); };
  for (Index row = 0; row < rows; ++row) {
    std::vector<Index> picked;
    const Index kind = (row / 75 + static_cast<Index>(seed)) % 4;
    for (const Index offset : {-40, -1, 0, 1, 40}) {
      if (kind == 0 && below(20) > 0) picked.push_back(row + offset);
    }
    for (Index count = kind == 1 || kind == 2 ? 1 + below(9)
                       : row % 211 < 9        ? 250 + below(100)
                                              : 0;
         count > 0; --count) {
      picked.push_back(kind == 1 ? row - 100 + below(200) : below(columns));
    }
    std::sort(picked.begin(), picked.end());
    picked.erase(std::unique(picked.begin(), picked.end()), picked.end());
    for (const Index column : picked) {
      if (column >= 0 && column < columns)
        entries.push_back({row, column, random_scalar<Scalar>(seed, below(1 << 30))});
    }
  }
  return entries;
}

/// Hermitian and diagonally dominant, with the given diagonals below the main one.
template <class Scalar>
Entries<Scalar> banded(Index size, const std::vector<Index>& offsets) {
  Entries<Scalar> entries;
  const auto lower = [](Index row, Index offset) { return random_scalar<Scalar>(offset, row); };
  for (Index row = 0; row < size; ++row) {
    const double diagonal = 1.5 * static_cast<double>(2 * offsets.size()) + random_uniform(0, row);
    entries.push_back({row, row, static_cast<RealOf<Scalar>>(diagonal)});
    for (const Index offset : offsets) {
      if (row >= offset) entries.push_back({row, row - offset, lower(row, offset)});
      if (row + offset < size) entries.push_back({row, row + offset, conjugate(lower(row + offset, offset))});
    }
  }
  return entries;
}

using test::error_of;

#define EXPECT_ERROR(statement, phrase) \
  EXPECT_PRED_FORMAT2(testing::IsSubstring, phrase, error_of([&] { statement; }))

template <class Scalar>
void expect_plain_products(Index rows, Index columns, std::uint64_t seed) {
  SCOPED_TRACE(std::to_string(rows) + " x " + std::to_string(columns));
  const Entries<Scalar> entries = varied_entries<Scalar>(rows, columns, seed);
  const SparseMatrix<Scalar> A = distribute(rows, columns, entries);
  EXPECT_EQ(A.entries(), std::ssize(entries));
  const std::vector<Scalar> x = random_vector<Scalar>(columns, 1), y = random_vector<Scalar>(rows, 2);
  EXPECT_TRUE(times(A, own_part(x, A.domain()), A.range()) ==
              own_part(plain_product(entries, x, rows), A.range()));

  Entries<Scalar> mirrored;
  for (const auto& [row, column, value] : entries) mirrored.push_back({column, row, conjugate(value)});
  EXPECT_TRUE(times(A.adjoint(), own_part(y, A.range()), A.domain()) ==
              own_part(plain_product(mirrored, y, columns), A.domain()));
}

TEST(SparseMatrixOnRanks, ProductsHaveTheBitsOfPlainSumsInColumnOrder) {
  std::uint64_t seed = 0;
  for (const auto& [rows, columns] :
       {std::pair{1, 1}, {3, 3}, {9, 2}, {513, 513}, {2600, 2600}, {2100, 700}}) {
    expect_plain_products<double>(rows, columns, seed);
    expect_plain_products<std::complex<float>>(rows, columns, seed++);
  }
  expect_plain_products<float>(1500, 1500, 7);
  expect_plain_products<Complex64>(1500, 1500, 8);
  expect_plain_products<double>(600, 400'000, 9);  // Steps too wide for 16 bits.
}

TEST(SparseMatrixOnRanks, TheFusedInnerProductIsTheSpacesOwn) {
  const SparseMatrix<Complex64> A = distribute(9000, 9000, banded<Complex64>(9000, {1, 7, 600}));
  const std::vector<Complex64> x = own_part(random_vector<Complex64>(9000, 1), A.space());
  std::vector<Complex64> y(x.size());
  ExactSum sum;
  A.apply_dot(as_reals(x), as_reals(y), sum);
  A.space().reduce({&sum, 1});
  EXPECT_TRUE(y == times(A, x, A.space()));
  EXPECT_EQ(sum.value(), A.space().dot<double>(as_reals(x).data(), as_reals(y).data()));
}

TEST(SparseMatrixOnRanks, RepeatedEntriesAddUpWhateverTheirOrder) {
  Entries<double> entries{{0, 0, 1e16}, {0, 0, 1}, {0, 0, 1}, {1, 1, 2}, {1, 1, 0.5}, {1, 0, 3}, {1, 0, -3}};
  for (int turn = 0; turn < 7; ++turn) {
    std::rotate(entries.begin(), entries.begin() + 1, entries.end());
    const SparseMatrix<double> A = distribute(2, 2, entries);
    EXPECT_EQ(A.entries(), 2);
    EXPECT_EQ(times(A, own_part<double>({1, 1}, A.space()), A.space()),
              own_part<double>({1e16 + 2, 2.5}, A.space()));
  }
}

TEST(SparseMatrixOnRanks, TakesEachRanksOwnRowsAndEigensMatrices) {
  const Index local_rows = world().rank() == 1 ? 0 : 300 + world().rank();
  const Index size = Space::from_local_size(local_rows, world()).size();
  const Entries<double> entries = varied_entries<double>(size, size, 4);
  const auto row_function = [&](Index row, SparseMatrix<double>::AddEntry add) {
    for (const Entry<double>& entry : entries) {
      if (entry.row == row) add(entry.column, entry.value);
    }
  };
  Eigen::SparseMatrix<double> eigen(world().is_root() ? size : 0, world().is_root() ? size : 0);
  for (const auto& [row, column, value] : entries) {
    if (world().is_root()) eigen.insert(row, column) = value;
  }
  const SparseMatrix<double> own =
      SparseMatrix<double>::from_local_rows(local_rows, size, row_function, world());
  EXPECT_EQ(own.local_rows(), local_rows);
  const std::vector<double> x = random_vector<double>(size, 1);
  for (const auto& A : {own, own.adjoint().adjoint(), SparseMatrix<double>::from_eigen(eigen, world())}) {
    EXPECT_TRUE(times(A, own_part(x, A.space()), A.space()) ==
                own_part(plain_product(entries, x, size), A.space()));
  }
}

TEST(SparseMatrixOnRanks, RowsAreSharedByTheirEntries) {
  constexpr Index size = 40 * 512, heavy_rows = 12 * 512;
  Entries<float> entries;
  for (Index row = 0; row < heavy_rows; ++row) {
    for (Index k = 0; k < 40; ++k) entries.push_back({row, row + k, 1});
  }
  const SparseMatrix<float> A = distribute(size, size, entries);
  const Index own_entries = 40 * overlap({0, heavy_rows}, own_scalars(A.space())).size();
  // Even shares of four would give the first rank 83 % of them.
  EXPECT_LE(own_entries * world().size(), 1.4 * static_cast<double>(A.entries()));
}

TEST(SparseMatrixOnRanks, RefusesBadEntriesOnEveryRank) {
  EXPECT_ERROR(distribute<double>(2, 3, {{0, 0, 1}, {2, 0, 1}}), "(2, 0) lies outside a matrix of 2 x 3");
  EXPECT_ERROR(distribute<double>(2, 3, {{0, -1, 1}}), "lies outside");
  EXPECT_ERROR(distribute<double>(2, 3, {{1, 2, std::nan("")}}), "row 2, column 3");
  EXPECT_ERROR(distribute<double>(2, 2, {{1, 1, 1e308}, {1, 1, 1e308}}), "too large");
  EXPECT_ERROR(distribute<double>(0, 3, {}), "is empty");
  EXPECT_ERROR(distribute<double>(Index{1} << 46, 3, {}), "of memory");
  EXPECT_ERROR(distribute<double>(2, 3, {}).space(), "not square");
}

TEST(SparseMatrixOnRanks, FindsTheFirstAsymmetryBeyondRounding) {
  constexpr Index size = 2000;
  const auto with = [&](const Entries<Complex64>& changes) {
    Entries<Complex64> entries = banded<Complex64>(size, {1, 900});
    entries.insert(entries.end(), changes.begin(), changes.end());
    return distribute(size, size, entries).first_asymmetry();
  };
  EXPECT_FALSE(with({}));
  EXPECT_FALSE(with({{1500, 600, 4e-16}}));
  EXPECT_TRUE(with({{1500, 600, 1e-10}}));
  EXPECT_TRUE(with({{700, 700, {0, 1}}}));
  const auto found = with({{1999, 1800, 5}, {1700, 800 + 1, {0, 2}}, {801, 1700, {0, 2}}});
  ASSERT_TRUE(found);
  EXPECT_EQ(std::tuple(found->entry.row, found->entry.column, found->mirror),
            std::tuple(801, 1700, Complex64(0, 2)));
}

TEST(SparseMatrix, StoresWhatRepeatsOnceAndOtherEntriesInAboutTenBytes) {
  const SparseMatrix<double> regular = laplace27<double>({32, 32, 32});
  EXPECT_EQ(regular.entries(), 94 * 94 * 94);
  EXPECT_LT(regular.packed().bytes(), regular.entries() / 4);
  const auto scattered = SparseMatrix<double>::from_rows(4096, 50'000, [](Index row, auto add) {
    for (Index k = 0; k < 20 + row % 9; ++k) add(random_bits(row, k) % 50'000, random_uniform(row, k));
  });
  EXPECT_LT(scattered.packed().bytes(), 10.6 * static_cast<double>(scattered.entries()));
}

Entries<double> stencil_entries(const Grid& grid, const StencilWeights& weights) {
  Entries<double> entries;
  const Grid strides{1, grid[0], grid[0] * grid[1]};
  for (Index row = 0; row < point_count(grid); ++row) {
    const auto add = [&](int axis, Index step) {
      const Index at = row / strides[axis] % grid[axis] + step;
      if (at >= 0 && at < grid[axis])
        entries.push_back({row, row + step * strides[axis], weights.neighbours[axis]});
    };
    for (const int axis : {2, 1, 0}) add(axis, -1);
    entries.push_back({row, row, weights.centre});
    for (const int axis : {0, 1, 2}) add(axis, 1);
  }
  return entries;
}

TEST(StencilOnRanks, HasTheBitsOfItsMatrix) {
  const StencilWeights weights{7.3, {-1.1, -0.7, -0.3}};
  for (const Grid grid :
       {Grid{1, 1, 1}, {2, 1, 3}, {1, 40, 50}, {13, 11, 17}, {47, 45, 2}, {1100, 2, 3}, {8, 8, 300}}) {
    const Index size = point_count(grid);
    const std::vector<double> x = random_vector<double>(size, 1);
    const auto expect_product = [&](const Operator<double>& A, const StencilWeights& expected) {
      EXPECT_TRUE(times(A, own_part(x, A.space()), A.space()) ==
                  own_part(plain_product(stencil_entries(grid, expected), x, size), A.space()))
          << grid[0] << " x " << grid[1] << " x " << grid[2];
    };
    expect_product(Stencil7<double>(grid, world(), weights), weights);
    expect_product(laplace7<double>(grid, world()), {});
  }
  EXPECT_ERROR(Stencil7<float>({4, 0, 4}), "no points");
}

TEST(StencilOnRanks, HasThoseBitsInBoxOrderToo) {
  const StencilWeights weights{7.3, {-1.1, -0.7, -0.3}};
  for (const Grid grid :
       {Grid{1, 1, 1}, {1, 40, 50}, {13, 11, 17}, {67, 65, 9}, {1100, 9, 4}, {64, 80, 7}, {3, 3000, 4}}) {
    const Index size = point_count(grid);
    const std::vector<double> x = random_vector<double>(size, 1);
    const std::vector<double> expected = plain_product(stencil_entries(grid, weights), x, size);
    for (const bool in_boxes : {false, true}) {
      const BoxStencil<double> A(BoxOrder(grid, in_boxes), world(), weights);
      const Buffer<double> in = A.order().from_natural(own_part(x, A.space()), A.space());
      Buffer<double> out(in.size());
      A.apply(in, out);
      EXPECT_TRUE(std::ranges::equal(A.order().to_natural(out, A.space()), own_part(expected, A.space())))
          << grid[0] << " x " << grid[1] << " x " << grid[2];
    }
  }
}

TEST(BoxOrder, GivesEachOf64RanksASquareOfLines) {
  constexpr Index side = 128, blocks_a_plane = side * side / Block::capacity,
                  share = blocks_a_plane * side / 64;
  const BoxOrder order({side, side, side});
  for (Index place = 0; place < 64 * share; ++place) {
    const Index block = order.block_at(place), corner = order.block_at(place / share * share);
    ASSERT_EQ(order.place_of(block), place);
    // A block is four lines, so this is the same square of 16 x 16.
    ASSERT_EQ(block / blocks_a_plane / 16, corner / blocks_a_plane / 16);
    ASSERT_EQ(block % blocks_a_plane / 4, corner % blocks_a_plane / 4);
  }
}

template <class Scalar>
double distance(const std::vector<Scalar>& a, const std::vector<Scalar>& b) {
  double largest = 0;
  for (std::size_t i = 0; i < a.size(); ++i) largest = std::max<double>(largest, std::abs(a[i] - b[i]));
  return largest;
}

TEST(PreconditionersOnRanks, JacobiDividesByTheDiagonalsMagnitude) {
  const SparseMatrix<double> A =
      distribute<double>(3, 3, {{0, 0, 2}, {1, 1, -4}, {2, 2, 8}, {0, 2, 1}, {2, 0, 1}});
  const std::vector<double> ones = own_part<double>({1, 1, 1}, A.space());
  EXPECT_EQ(times(Jacobi(A), ones, A.space()), own_part<double>({0.5, 0.25, 0.125}, A.space()));
  EXPECT_EQ(times(Jacobi<double>::of_normal_equations(A, 3), ones, A.space()),
            own_part<double>({1.0 / 8, 1.0 / 19, 1.0 / 68}, A.space()));
  EXPECT_ERROR(Jacobi(distribute<double>(3, 3, {{0, 0, 1}, {2, 2, 1}})), "row 2 (counted from 1) it is zero");
}

/// A full band fills nothing in, so the incomplete factor is the exact one of each diagonal block.
TEST(PreconditionersOnRanks, IncompleteCholeskyInvertsTheBlocksOfAFullBand) {
  constexpr Index block = IncompleteCholesky<Complex64>::block_rows, size = block + 3000;
  Entries<Complex64> entries = banded<Complex64>(size, {1, 2});
  const SparseMatrix<Complex64> A = distribute(size, size, entries);
  std::erase_if(entries, [](const auto& entry) { return entry.row / block != entry.column / block; });
  const std::vector<Complex64> x = random_vector<Complex64>(size, 1);
  const IncompleteCholesky M(A);
  EXPECT_EQ(M.shift(), 0);
  EXPECT_LT(distance(times(M, own_part(plain_product(entries, x, size), A.space()), A.space()),
                     own_part(x, A.space())),
            1e-13);
}

TEST(PreconditionersOnRanks, IncompleteCholeskyShiftsOnKershawsMatrix) {
  Entries<double> entries{{0, 1, -2}, {1, 2, -2}, {2, 3, -2}, {0, 3, 2}};
  for (Index i = 0; i < 4; ++i) entries.push_back({entries[i].column, entries[i].row, entries[i].value});
  EXPECT_ERROR(IncompleteCholesky(distribute(4, 4, entries)), "row 1");
  for (Index i = 0; i < 4; ++i) entries.push_back({i, i, 3});
  // With d = 3 (1 + shift), the last pivot is d − 4/d − 4/(d − 4/(d − 4/d)), which is positive from shift
  // 0.155.
  EXPECT_EQ(IncompleteCholesky(distribute(4, 4, entries)).shift(), 0.25);
}

TEST(PreconditionersOnRanks, ThePolynomialIsPositiveAndNearTheInverse) {
  constexpr Index size = 1500;
  const auto eigenvalue = [](Index row) { return 1 + 9.0 * static_cast<double>(row) / (size - 1); };
  const auto A = SparseMatrix<double>::from_rows(
      size, size, [&](Index row, auto add) { add(row, eigenvalue(row)); }, world());
  const std::vector<double> ones(A.local_rows(), 1);
  // On [1, 10.5], Chebyshev's residual polynomial of degree 5 is at most 1 / cosh(5 acosh(11.5 / 9.5)) =
  // 0.082.
  const std::vector<double> product =
      times(ChebyshevPolynomial<double>(A), times(A, ones, A.space()), A.space());
  EXPECT_LT(distance(product, ones), 0.11);
  EXPECT_ERROR(ChebyshevPolynomial<double>(A, 3), "even");
}

TEST(PreconditionersOnRanks, SolutionsHaveTheBitsOfOneThreadOnOneRank) {
  constexpr Index size = 36'000;
  const Entries<double> entries = banded<double>(size, {1, 190});
  const std::vector<double> b = random_vector<double>(size, 3);
  const auto solutions = [&](const SparseMatrix<double>& A) {
    const Jacobi jacobi(A);
    const IncompleteCholesky cholesky(A);
    const ChebyshevPolynomial<double> polynomial(A, jacobi);
    std::vector<std::vector<double>> found;
    std::vector<Index> iterations;
    for (const AnyOperator* M :
         std::initializer_list<const AnyOperator*>{nullptr, &jacobi, &cholesky, &polynomial}) {
      const Result result =
          cg(A, own_part(b, A.space()), found.emplace_back(A.local_rows()), {.preconditioner = M});
      EXPECT_TRUE(result.converged());
      iterations.push_back(result.iterations);
    }
    EXPECT_LT(std::max(iterations[2], iterations[3]), iterations[1]);
    return found;
  };
  const ThreadLimit two(2);
  const SparseMatrix<double> shared = distribute(size, size, entries);
  const auto together = solutions(shared);
  const ThreadLimit one(1);
  const auto alone = solutions(distribute(size, size, entries, {}));
  for (std::size_t i = 0; i < alone.size(); ++i)
    EXPECT_TRUE(together[i] == own_part(alone[i], shared.space())) << i;
}

}  // namespace
}  // namespace eigenstep
