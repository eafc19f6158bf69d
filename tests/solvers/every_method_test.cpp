// What every linear method promises. A new method is tested here by joining the table of methods.
#include <gtest/gtest.h>

#include <eigenstep/archive.hpp>
#include <eigenstep/solver.hpp>

#include <algorithm>
#include <cstring>

#include "support/allocations.hpp"
#include "support/matrices.hpp"
#include "support/world.hpp"

namespace eigenstep {
namespace {

using namespace test;

struct Variant {
  std::string label;
  Options options;
};

void PrintTo(const Variant& variant, std::ostream* out) { *out << variant.label; }

std::vector<Variant> variants() {
  std::vector<Variant> list;
  for (const Method method : all_methods()) list.push_back({std::string(name(method)), {.method = method}});
  list.push_back(
      {"eigenstep_ritz", {.method = Method::eigenstep, .eigenstep = {.kind = ScheduleKind::ritz}}});
  list.push_back({"scaled_from_estimate", {.method = Method::scaled, .minimum = Minimum{-1, true}}});
  for (Variant& variant : list) std::replace(variant.label.begin(), variant.label.end(), '-', '_');
  return list;
}

class EveryMethod : public testing::TestWithParam<Variant> {
 protected:
  Options options = GetParam().options;
};
using EveryMethodOnRanks = EveryMethod;

const auto label = [](const auto& parameter) { return parameter.param.label; };
INSTANTIATE_TEST_SUITE_P(, EveryMethod, testing::ValuesIn(variants()), label);
INSTANTIATE_TEST_SUITE_P(, EveryMethodOnRanks, testing::ValuesIn(variants()), label);

template <class Real>
void expect_solves(const Operator<Real>& A, const std::vector<Real>& b, std::vector<Real> x,
                   const Options& options) {
  const Result result = solve(A, b, x, options);
  EXPECT_TRUE(result.converged()) << result.summary();
  EXPECT_LE(residual_norm(A, b, x), 1.001 * options.tolerance * norm(b));
}

TEST_P(EveryMethod, SolvesRandomSystemsFromAnyGuess) {
  for (std::uint64_t seed = 0; seed < 12; ++seed) {
    const Index size = 2 + static_cast<Index>(random_bits(seed, 0) % (seed % 4 == 0 ? 900 : 40));
    const double lowest = std::pow(0.01, random_uniform(seed, 1));
    const Reflected A(seed % 2 ? evenly_spaced(lowest, 1, size) : geometrically_spaced(lowest, 1, size), {},
                      seed);
    SCOPED_TRACE(seed);
    options.tolerance = 1e-11;
    expect_solves(A, random_part(A.space(), seed + 100), random_part(A.space(), seed + 200, seed % 3),
                  options);
  }
}

TEST_P(EveryMethod, SolvesInSinglePrecision) {
  const Reflected<float> A(geometrically_spaced(0.01, 1, 700));
  options.tolerance = 1e-5;
  expect_solves(A, random_part<float>(A.space(), 3), std::vector<float>(700), options);
}

TEST_P(EveryMethod, GainsFromAPreconditionerWhetherFusedOrNot) {
  const std::vector<double> diagonal = geometrically_spaced(1, 300, 600);
  std::vector<double> near_inverse;
  for (const double entry : diagonal)
    near_inverse.push_back((0.5 + random_uniform(7, near_inverse.size())) / entry);
  const Diagonal A(diagonal), apart(near_inverse), fused(near_inverse, {}, true);
  const std::vector<double> b = random_part(A.space(), 1);
  std::vector<double> plain_x(600), apart_x(600), fused_x(600);

  const Result plain = solve(A, b, plain_x, options);
  options.preconditioner = &apart;
  const Result preconditioned = solve(A, b, apart_x, options);
  options.preconditioner = &fused;
  solve(A, b, fused_x, options);
  EXPECT_LE(residual_norm(A, b, apart_x), 1e-8 * norm(b));
  EXPECT_LT(preconditioned.iterations, plain.iterations / 4);
  EXPECT_LE(preconditioned.products - preconditioned.iterations, plain.products - plain.iterations + 1);
  EXPECT_EQ(apart_x, fused_x);
}

TEST_P(EveryMethod, IgnoresTheScaleOfTheSystem) {
  options.tolerance = 1e-4;
  options.minimum.reset();
  const auto run = [&](double matrix_scale, double data_scale) {
    std::vector<double> eigenvalues = evenly_spaced(0.02, 1, 600);
    for (double& value : eigenvalues) value *= matrix_scale;
    const Reflected<float> A(eigenvalues);
    std::vector<float> x(600);
    EXPECT_TRUE(solve(A, random_part<float>(A.space(), 1, data_scale), x, options).converged());
    for (float& entry : x) entry *= static_cast<float>(matrix_scale / data_scale);
    return x;
  };
  const std::vector<float> expected = run(1, 1);
  for (const double scale : {0x1p46, 0x1p-46}) {
    EXPECT_EQ(run(1, scale), expected);
    EXPECT_EQ(run(scale, 1), expected);
  }
}

TEST_P(EveryMethod, SolvesTheIdentityAndASingleUnknown) {
  expect_solves(Diagonal(std::vector(700, 1.0)), random_part(Space(700), 1), std::vector(700, 0.0), options);
  expect_solves(Diagonal({4.0}), {2.0}, {0.0}, options);
}

TEST_P(EveryMethod, SolvesAnIndefiniteSystemOrSaysWhyNot) {
  std::vector<double> x(2);
  const Result result = solve(Diagonal({1.0, -1.0}), std::vector{1.0, 1.0}, x, options);
  const std::array capable{Method::minres, Method::eigenvector, Method::gmres, Method::bicgstab};
  if (std::count(capable.begin(), capable.end(), options.method) > 0) {
    EXPECT_TRUE(result.converged());
    EXPECT_NEAR(x[0], 1, 1e-12);
    EXPECT_NEAR(x[1], -1, 1e-12);
  } else {
    EXPECT_EQ(result.stop_reason, StopReason::not_positive_definite);
    EXPECT_EQ(x, std::vector(2, 0.0));
  }
}

TEST_P(EveryMethod, SolvesASingularSystemOnlyIfItHasASolution) {
  const Dense A(laplacian(12, Ends::free));
  std::vector<double> b(12), x(12);
  b.front() = 1;
  const Result result = solve(A, b, x, options);
  EXPECT_FALSE(result.converged());
  EXPECT_LT(result.iterations, 50'000);
  EXPECT_LE(residual_norm(A, b, x), 1);
  b.back() = -1;
  expect_solves(A, b, std::vector(12, 0.0), options);
}

TEST_P(EveryMethod, StopsHonestlyBelowThePrecision) {
  const Reflected<float> A(geometrically_spaced(0.01, 1, 600));
  const std::vector<float> b = random_part<float>(A.space(), 1);
  std::vector<float> x(600);
  options.tolerance = 1e-10;
  const Result result = solve(A, b, x, options);
  EXPECT_EQ(result.stop_reason, StopReason::stagnated);
  EXPECT_LT(result.iterations, 5000);
  EXPECT_LT(residual_norm(A, b, x), 1e-5 * norm(b));
}

TEST_P(EveryMethod, RunsAFixedCountPastConvergence) {
  const Reflected<float> A(evenly_spaced(0.5, 1, 30));
  const std::vector<float> b = random_part<float>(A.space(), 1);
  std::vector<float> x(30);
  options.tolerance = 0;
  options.max_iterations = 200;
  const Result result = solve(A, b, x, options);
  EXPECT_TRUE(result.iterations == 200 || result.converged()) << result.summary();
  EXPECT_LT(residual_norm(A, b, x), 1e-5 * norm(b));
}

/// Gives NaN from some product on.
class Failing final : public Operator<double> {
 public:
  Failing(const Operator<double>& A, Index good_products) : A_(A), left_(good_products) {}
  const Space& space() const override { return A_.space(); }
  void apply(std::span<const double> x, std::span<double> y) const override {
    A_.apply(x, y);
    if (left_-- <= 0) y[1] = NAN;
  }

 private:
  const Operator<double>& A_;
  mutable Index left_;
};

TEST_P(EveryMethod, StopsWhenTheOperatorGivesNan) {
  const Reflected A(geometrically_spaced(0.001, 1, 100));
  for (const Index good_products : {0, 15}) {
    std::vector<double> x(100);
    const Result result = solve(Failing(A, good_products), random_part(A.space(), 1), x, options);
    EXPECT_EQ(result.stop_reason, StopReason::not_finite);
    EXPECT_LT(result.products, 200);
    EXPECT_TRUE(std::isfinite(norm(x)));
  }
}

TEST_P(EveryMethod, AllocatesNothingAfterSetUp) {
  const Reflected<float> A(geometrically_spaced(0.01, 1, 600));
  const std::vector<float> b = random_part<float>(A.space(), 1);
  std::vector<float> x(600);
  options.tolerance = 1e-5;
  Solver<float> solver(A.space(), options);
  Result result;
  const Index in_all = allocations_during([&] { result = solver.solve(A, b, x); });
  EXPECT_TRUE(result.converged());
  Index in_set_up = 0;
  if (options.method == Method::eigenvector) {
    // Its search for eigenvectors belongs to the set-up, and ends before the first step.
    Solver<float> one_step(A.space(), {.method = options.method, .max_iterations = 1});
    std::fill(x.begin(), x.end(), 0.0F);
    in_set_up = allocations_during([&] { one_step.solve(A, b, x); });
  }
  EXPECT_EQ(in_all, in_set_up);
}

TEST_P(EveryMethod, KeepsNothingFromTheSolveBefore) {
  const Reflected A(geometrically_spaced(0.02, 1, 600)), other(evenly_spaced(1, 50, 600));
  const std::vector<double> b = random_part(A.space(), 1);
  std::vector<double> fresh(600), used(600), scratch(600);
  solve(A, b, fresh, options);
  Solver<double> solver(A.space(), options);
  solver.options().max_iterations = 13;
  solver.solve(other, b, scratch);
  solver.options().max_iterations.reset();
  solver.solve(A, b, used);
  EXPECT_EQ(used, fresh);
}

/// Keeps a state in memory, and asks for a stop at a given iteration.
class MemoryCheckpoint final : public Checkpointer, private Archive {
 public:
  bool restore(FunctionRef<void(Archive&)> state) override {
    if (bytes_.empty()) return false;
    read_ = 0;
    state(*this);
    return true;
  }
  bool due() const override { return false; }
  void save(FunctionRef<void(Archive&)> state) override {
    bytes_.clear();
    read_.reset();
    state(*this);
  }

 private:
  void shared(std::span<std::byte> bytes) override {
    if (read_) {
      std::copy_n(bytes_.data() + *read_, bytes.size(), bytes.data());
      *read_ += bytes.size();
    } else {
      bytes_.insert(bytes_.end(), bytes.begin(), bytes.end());
    }
  }
  void distributed(const Space& space, std::byte* part, std::size_t bytes_each) override {
    shared({part, bytes_each * space.local_size()});
  }

  std::vector<std::byte> bytes_;
  std::optional<std::size_t> read_;
};

/// Asks for a stop at every product, so that a solve saves after each step.
class Interrupting final : public Operator<double> {
 public:
  explicit Interrupting(const Operator<double>& A) : A_(A) {}
  const Space& space() const override { return A_.space(); }
  void apply(std::span<const double> x, std::span<double> y) const override {
    A_.apply(x, y);
    stop = true;
  }
  mutable std::atomic<bool> stop = false;

 private:
  const Operator<double>& A_;
};

TEST_P(EveryMethod, ResumesExactlyAfterEveryStep) {
  const Reflected A(geometrically_spaced(0.05, 1, 520));
  const Diagonal M(evenly_spaced(2, 1, 520));
  const std::vector<double> b = random_part(A.space(), 1);
  options.tolerance = 1e-6;
  for (const AnyOperator* preconditioner : std::vector<const AnyOperator*>{nullptr, &M}) {
    Options resumed = options;
    resumed.preconditioner = preconditioner;
    std::vector<double> expected(520), x;
    const Result whole = solve(A, b, expected, resumed);

    MemoryCheckpoint checkpoint;
    const Interrupting interrupting(A);
    resumed.checkpointer = &checkpoint;
    resumed.cancel = &interrupting.stop;
    Result result;
    Index runs = 0;
    do {
      interrupting.stop = false;
      x.assign(520, 0);
      result = solve(interrupting, b, x, resumed);
    } while (result.stop_reason == StopReason::cancelled && ++runs < 1000);
    EXPECT_GE(runs, whole.iterations - 1);
    EXPECT_EQ(result.products, whole.products);
    EXPECT_EQ(x, expected);
  }
}

TEST_P(EveryMethodOnRanks, GivesTheSameBitsOnAnyThreadsAndRanks) {
  // The first size leaves ranks empty, and the last is enough for threads.
  for (const Index size : {3, 1700, 20'500}) {
    const std::vector<double> eigenvalues = geometrically_spaced(0.2, 1, size);
    const Reflected alone(eigenvalues), shared(eigenvalues, world());
    const Space& space = shared.space();
    std::vector<double> expected(size), x(space.local_size());
    options.tolerance = 1e-6;
    options.threads = 1;
    const Result one = solve(alone, random_part(alone.space(), 1), expected, options);
    options.threads = world().size() == 1 ? 2 : 1;
    const Result many = solve(shared, random_part(space, 1), x, options);
    EXPECT_TRUE(many.converged());
    EXPECT_EQ(many.reductions, one.reductions);
    EXPECT_TRUE(std::equal(x.begin(), x.end(), expected.begin() + space.first()));
  }
}

/// [[1, 0], [0, 1], [1, 1]].
class Tall final : public LeastSquaresOperator<double> {
  const Space& domain() const override { return domain_; }
  const Space& range() const override { return range_; }
  void apply(std::span<const double> x, std::span<double> y) const override {
    y[0] = x[0];
    y[1] = x[1];
    y[2] = x[0] + x[1];
  }
  void adjoint(std::span<const double> y, std::span<double> x) const override {
    x[0] = y[0] + y[2];
    x[1] = y[1] + y[2];
  }
  Space domain_{2}, range_{3};
};

TEST_P(EveryMethod, PenalisesTheSolutionAndNotItsDistanceFromTheGuess) {
  const Diagonal M({0.3, 0.5});
  options.lambda = 1;
  options.tolerance = 1e-12;
  for (const AnyOperator* preconditioner : std::vector<const AnyOperator*>{nullptr, &M}) {
    options.preconditioner = preconditioner;
    for (std::vector<double> x : Rows{{0, 0}, {5, -3}}) {
      EXPECT_TRUE(solve<double>(Tall(), std::vector{1.0, 2.0, 4.0}, x, options).converged());
      EXPECT_NEAR(x[0], 1.125, 1e-10);
      EXPECT_NEAR(x[1], 1.625, 1e-10);
    }
  }
}

}  // namespace
}  // namespace eigenstep
