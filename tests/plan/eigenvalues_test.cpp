// Eigenvalues of stored matrices, against the formulas for linear elements on a square.
#include <gtest/gtest.h>
#include <eigenstep/sparse_spectrum.hpp>

#include <numbers>

#include "support/systems.hpp"
#include "support/world.hpp"

namespace eigenstep {
namespace {

using namespace test;

/// A matrix on a square with fixed edges, whose rows have `centre` and four times `neighbour`. All such have
/// the same eigenvectors.
struct FivePoints {
  TestSystem<double> system() const {
    TestSystem made(side * side);
    for (Index i = 0; i < made.rows; ++i) {
      made.add(i, i, centre);
      for (const Index j : {i % side > 0 ? i - 1 : -1, i - side}) {
        if (j < 0) continue;
        made.add(i, j, neighbour);
        made.add(j, i, neighbour);
      }
    }
    return made;
  }

  double eigenvalue(Index mode) const {
    const auto wave = [&](Index k) {
      return 2 * std::cos(std::numbers::pi * static_cast<double>(k + 1) / static_cast<double>(side + 1));
    };
    return centre + neighbour * (wave(mode / side) + wave(mode % side));
  }

  Index side;
  double centre, neighbour;
};

/// Repeated ones among them, as often as they occur.
void expect_nearest(const std::vector<Eigenpair>& pairs, double shift, const FivePoints& stiffness,
                    const FivePoints& mass) {
  std::vector<double> exact(stiffness.side * stiffness.side);
  for (Index k = 0; k < std::ssize(exact); ++k) exact[k] = stiffness.eigenvalue(k) / mass.eigenvalue(k);
  std::sort(exact.begin(), exact.end(),
            [&](double a, double b) { return std::abs(a - shift) < std::abs(b - shift); });
  ASSERT_EQ(pairs.size(), 6);
  for (std::size_t k = 0; k < pairs.size(); ++k) {
    EXPECT_TRUE(pairs[k].converged);
    EXPECT_NEAR(pairs[k].value, exact[k], 1e-8 * std::abs(exact[k])) << k;
    EXPECT_NEAR(pairs[k].value, exact[k], pairs[k].error_bound + 1e-14) << k;
  }
}

TEST(SparseSpectrum, FindsTheLowestModesWithAndWithoutAMassMatrix) {
  for (const auto& [side, preconditioner] : {std::pair(40, "cholesky"), std::pair(210, "amg")}) {
    const FivePoints stiffness{side, 4, -1}, mass{side, 3e-3, 5e-4};
    const SparseMatrix<double> K = stiffness.system().matrix();
    const SpectrumOptions options{.smallest = 6, .largest = 0};
    const Spectrum plain = sparse_spectrum(K, options);
    EXPECT_EQ(plain.preconditioner, preconditioner);
    expect_nearest(plain.smallest, 0, stiffness, {side, 1, 0});
    expect_nearest(sparse_spectrum(K, mass.system().matrix(), options).smallest, 0, stiffness, mass);
  }
}

TEST(SparseSpectrum, FindsThoseNearAShiftEvenIfItIsOneOfThem) {
  const FivePoints stiffness{25, 4, -1}, mass{25, 3, 0.5};
  for (const double shift : {-1.0, 0.0, 0.7, stiffness.eigenvalue(52) / mass.eigenvalue(52), 100.0}) {
    SCOPED_TRACE(shift);
    const SpectrumOptions options{.smallest = 0, .largest = 0, .nearest = 6, .shift = shift};
    expect_nearest(sparse_spectrum(stiffness.system().matrix(), mass.system().matrix(), options).nearest,
                   shift, stiffness, mass);
  }
}

TEST(SparseSpectrum, TheVectorsAreModesInTheGivenOrder) {
  const TestSystem mesh = shuffled(FivePoints{400, 4, -1}.system());
  const Spectrum found = sparse_spectrum(mesh.matrix(), {.smallest = 1, .largest = 0, .vectors = true});
  TestSystem check = mesh;
  check.b = found.smallest[0].vector;
  for (double& value : check.b) value *= FivePoints{400, 4, -1}.eigenvalue(0);
  EXPECT_GT(std::abs(check.b[0]), 0);
  EXPECT_LE(check.residual(found.smallest[0].vector), 2e-6);
}

TEST(SparseSpectrum, RefusesAMassMatrixThatIsNotDefiniteOrHasAnotherSize) {
  const SparseMatrix<double> K = FivePoints{12, 4, -1}.system().matrix();
  for (const FivePoints& mass : {FivePoints{12, 1, 1}, FivePoints{12, 0, 1}, FivePoints{11, 1, 0}})
    EXPECT_THROW(sparse_spectrum(K, mass.system().matrix()), Error);
}

TEST(SparseSpectrumOnRanks, GivesTheSameBitsOnAnyThreadsAndRanks) {
  for (const Index side : {40, 205}) {
    const TestSystem K = FivePoints{side, 4, -1}.system(), M = FivePoints{side, 3, 0.5}.system();
    SpectrumOptions options{
        .smallest = 2, .largest = 0, .threads = 1, .nearest = side < 100 ? 2 : 0, .shift = 1};
    const Spectrum alone = sparse_spectrum(K.matrix(), M.matrix(), options);
    options.threads = world().size() == 1 ? 2 : 1;
    const Spectrum shared = sparse_spectrum(K.matrix(world()), M.matrix(world()), options);
    for (const Index k : {0, 1}) EXPECT_EQ(shared.smallest[k].value, alone.smallest[k].value);
    for (Index k = 0; k < options.nearest; ++k) EXPECT_EQ(shared.nearest[k].value, alone.nearest[k].value);
  }
}

}  // namespace
}  // namespace eigenstep
