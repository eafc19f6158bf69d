// GMRES and BiCGStab, on the operators that the other methods cannot take.
#include <gtest/gtest.h>

#include <eigenstep/solver.hpp>

#include "support/matrices.hpp"
#include "support/world.hpp"

namespace eigenstep {
namespace {

using namespace test;

class Nonsymmetric : public testing::TestWithParam<Method> {};
INSTANTIATE_TEST_SUITE_P(, Nonsymmetric, testing::Values(Method::gmres, Method::bicgstab),
                         [](const auto& parameter) { return std::string(name(parameter.param)); });

/// A complex diagonal matrix whose entries take `count` values on an arc, none the conjugate of another.
class Arc final : public Operator<double> {
 public:
  Arc(Index size, Index count, const Communicator& ranks = {}, bool says_complex = true)
      : space_(2 * size, ranks, Field::complex), says_complex_(says_complex) {
    for (Index k = 0; k < count; ++k) {
      values_.push_back(std::polar(1.0, 0.3 + 1.5 * static_cast<double>(k) / static_cast<double>(count)));
    }
  }
  const Space& space() const override { return space_; }
  bool is_complex_linear() const override { return says_complex_; }
  void apply(std::span<const double> x, std::span<double> y) const override {
    const double *in = x.data(), *values = reinterpret_cast<const double*>(values_.data());
    double* out = y.data();
    for (Index i = 0, size = std::ssize(x), period = 2 * std::ssize(values_), first = space_.first();
         i < size; i += 2) {
      const double* value = values + (first + i) % period;
      out[i] = value[0] * in[i] - value[1] * in[i + 1];
      out[i + 1] = value[0] * in[i + 1] + value[1] * in[i];
    }
  }

 private:
  Space space_;
  std::vector<std::complex<double>> values_;
  bool says_complex_;
};

TEST_P(Nonsymmetric, SolvesRandomSystems) {
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    const Index size = 2 + static_cast<Index>(seed) * 3;
    Rows rows;
    for (Index i = 0; i < size; ++i) {
      rows.push_back(random_part(Space(size), 100 * seed + i));
      rows[i][i] += std::sqrt(size);
    }
    const Dense A(rows);
    const std::vector<double> b = random_part(A.space(), seed);
    std::vector<double> x(size);
    EXPECT_TRUE(solve(A, b, x, {.method = GetParam(), .tolerance = 1e-12}).converged()) << seed;
    EXPECT_LE(residual_norm(A, b, x), 1.001e-12 * norm(b)) << seed;
  }
}

TEST_P(Nonsymmetric, TakesOneStepForEachComplexEigenvalue) {
  const Arc A(600, 4), as_real(600, 4, {}, false);
  const std::vector<double> b = random_part(A.space(), 1);
  std::vector<double> x(1200), other(1200);
  EXPECT_EQ(solve(A, b, x, {.method = GetParam()}).iterations, 4);
  EXPECT_LE(residual_norm(A, b, x), 1e-8 * norm(b));
  // Over the reals the eigenvalues' conjugates count too.
  EXPECT_GE(solve(as_real, b, other, {.method = GetParam()}).iterations, 8);
}

TEST_P(Nonsymmetric, SolvesARotationWhereTheFirstStepGainsNothing) {
  const Dense A({{0, 1}, {-1, 0}});
  std::vector<double> x(2);
  EXPECT_TRUE(solve(A, std::vector{1.0, 2.0}, x, {.method = GetParam()}).converged());
  EXPECT_NEAR(x[0], -2, 1e-7);
  EXPECT_NEAR(x[1], 1, 1e-7);
}

/// The cyclic shift keeps the residual of e₁ at 1 until the Krylov space is the whole space.
TEST(Gmres, StagnatesOnAShiftUnlessACycleIsLongEnough) {
  constexpr Index size = 150;
  Rows rows(size, std::vector<double>(size));
  for (Index i = 0; i < size; ++i) rows[(i + 1) % size][i] = 1;
  std::vector<double> b(size), x(size);
  b[0] = 1;
  const Result restarted = gmres(Dense(rows), b, x);
  EXPECT_EQ(restarted.stop_reason, StopReason::stagnated);
  EXPECT_LT(restarted.iterations, 200);
  EXPECT_EQ(gmres(Dense(rows), b, x, {.gmres = {.restart = size}}).iterations, size);
  EXPECT_NEAR(x.back(), 1, 1e-14);
  EXPECT_THROW(gmres(Dense(rows), b, x, {.gmres = {.restart = 0}}), Error);
}

TEST(Gmres, HasTheResidualsOfMinresOnASymmetricMatrixAndStopsMidCycle) {
  const Reflected A(evenly_spaced(0.01, 1, 300));
  const std::vector<double> b = random_part(A.space(), 1);
  std::vector<double> x(300), expected(300);
  const double residual =
      solve(A, b, expected, {.method = Method::minres, .max_iterations = 17}).relative_residual;
  EXPECT_NEAR(gmres(A, b, x, {.max_iterations = 17}).relative_residual, residual, 1e-9 * residual);
}

TEST(GmresOnRanks, ReachesFullAccuracyWithACompressedBasisAndTheSameBits) {
  const Arc alone(140'000, 7), shared(140'000, 7, world());
  const std::vector<double> b = random_part(alone.space(), 1);
  std::vector<double> expected(b.size()), x(shared.space().local_size());
  EXPECT_LE(gmres(alone, b, expected, {.tolerance = 1e-12, .threads = 1}).iterations, 14);
  EXPECT_LE(residual_norm(alone, b, expected), 1e-12 * norm(b));
  gmres(shared, random_part(shared.space(), 1), x, {.tolerance = 1e-12});
  EXPECT_TRUE(std::equal(x.begin(), x.end(), expected.begin() + shared.space().first()));
}

/// The beam's matrix is the square of the 1D Laplacian.
class Beam final : public Operator<double> {
 public:
  explicit Beam(Index size) : space_(size), middle_(size) {}
  const Space& space() const override { return space_; }
  void apply(std::span<const double> x, std::span<double> y) const override {
    differentiate(x.data(), middle_.data());
    differentiate(middle_.data(), y.data());
  }

 private:
  void differentiate(const double* x, double* y) const {
    for (Index i = 0, last = space_.size() - 1; i <= last; ++i) {
      y[i] = 2 * x[i] - (i > 0 ? x[i - 1] : 0) - (i < last ? x[i + 1] : 0);
    }
  }

  Space space_;
  mutable std::vector<double> middle_;
};

TEST(Stagnation, IsNotAResidualThatRisesForLong) {
  std::vector<double> x(1000);
  const Result result =
      cg(Beam(1000), std::vector(1000, 1.0), x, {.tolerance = 0.05, .max_iterations = 200'000});
  EXPECT_TRUE(result.converged()) << result.summary();
}

}  // namespace
}  // namespace eigenstep
