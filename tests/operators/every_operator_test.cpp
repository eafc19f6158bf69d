// One set of checks over every public operator, at odd sizes and in both precisions.
#include <gmock/gmock.h>

#include <eigenstep/solver.hpp>
#include <eigenstep/sparse.hpp>
#include <eigenstep/spectrum.hpp>

#include <thread>

#include "core/parallel.hpp"
#include "operators/direct_sums.hpp"
#include "support/allocations.hpp"
#include "support/errors.hpp"

namespace eigenstep::test {
namespace {

using testing::HasSubstr;

template <class Scalar>
struct OperatorCase {
  std::string name;
  LinearOperator<Scalar> A;
  Sum direct;
  /// Then it is right to 1e-5 in either precision.
  bool has_nufft = false;
};

/// A new operator joins by adding a line.
template <class S>
std::vector<OperatorCase<S>> every_operator() {
  const Shape box{7, 5, 3}, wide{19, 17}, prime{3, 31, 2}, coils{7, 5, 3, 3};
  const Array w = random_array(box, 1), row = random_array({1, 5}, 2),
              points = random_array({3, 11, 5}, 3, 4);
  const Array maps = random_array(coils, 4), two_sets = random_array({7, 5, 3, 3, 2}, 5);
  const Array plane_maps = random_array({19, 1, 9, 3}, 6, 1e6F), plane_mask = random_mask({19, 1, 9}, 7);
  const Array lines = random_mask({1, 5}, 8), planes = random_mask({1, 5, 3}, 9), any = random_mask(box, 10);
  const auto cartesian = [](const Array& S_c, const Array& mask) {
    const Shape kspace(S_c.shape().extent(), S_c.shape()[axis::coil]);
    return direct_diagonal(mask, kspace) * direct_dft(kspace, {0, 1, 2}) * direct_maps(S_c);
  };
  const auto F = fft<S>(box, {0, 2}), W = diagonal<S>(w, box), D = finite_differences<S>(box, {2, 0});
  const Sum f = direct_dft(box, {0, 2}), d = direct_differences(box, {2, 0}, Boundary::periodic);
  const Sum dw = direct_diagonal(w, box);
  const std::vector<Entry<S>> entries{{0, 1, S(2, 1)}, {2, 0, S(0, -3)}, {2, 4, S(5)}};
  const auto entry = [&](const Position& i, const Position& j) {
    for (const auto& [r, c, value] : entries) {
      if (r == i[0] && c == j[0]) return Number(value);
    }
    return Number(0);
  };
  const auto take = [](auto x, auto y) { std::copy_n(x.begin() + 2, 3, y.begin()); };
  const auto pad = [](auto y, auto x) { std::ranges::fill(x, 0), std::ranges::copy(y, x.begin() + 2); };
  Shape of_slices{7, 5, 1, 2};
  of_slices[axis::slice] = 2;
  const Array two_slices = random_array(of_slices, 14), all = [] {
    Array one(Shape{1});
    one[0] = 1;
    return one;
  }();
  const auto real_values = [](const Shape& shape, float scale) {
    const auto values = std::make_shared<Array>(random_array(shape, 16, scale));
    for (Complex& value : *values) value = value.real();
    return values;
  };
  const SignalModel subspace{.basis = std::make_shared<Array>(random_array({3, 2}, 17))},
      multiband{.multiband = 2, .caipi_shift = 0.3},
      off_resonance{real_values(box, 100), real_values({1, 11}, 0.004F)};
  return {
      {"reshape", reshape<S>({5, 3}, {15}), placement(0, 15, 15)},
      {"fft", F, f},
      {"fft past sixteen lanes", fft<S>(wide, {0, 1}), direct_dft(wide, {0, 1})},
      {"fft of a large prime", fft<S>(prime, {1}), direct_dft(prime, {1})},
      {"fft, not centred", fft<S>(box, {1, 0}, false), direct_dft(box, {1, 0}, false)},
      {"nufft", nufft<S>(coils, points), direct_nudft(coils, points), true},
      {"diagonal", W, dw},
      {"diagonal, repeated", diagonal<S>(row, box), direct_diagonal(row, box)},
      {"sampling", sampling<S>(planes, coils), direct_diagonal(planes, coils)},
      {"coil maps", coil_maps<S>(two_sets), direct_maps(two_sets)},
      {"differences", D, d},
      {"differences, Neumann", finite_differences<S>(box, {0, 1, 2}, Boundary::neumann),
       direct_differences(box, {0, 1, 2}, Boundary::neumann)},
      {"SENSE by lines", sense<S>(two_sets, lines), cartesian(two_sets, lines)},
      {"SENSE by planes", sense<S>(maps, planes), cartesian(maps, planes)},
      {"SENSE, any mask", sense<S>(two_sets, any), cartesian(two_sets, any)},
      {"SENSE, large maps", sense<S>(plane_maps, plane_mask), cartesian(plane_maps, plane_mask)},
      {"SENSE, Toeplitz", non_cartesian_sense<S>(two_sets, points),
       direct_nudft(coils, points) * direct_maps(two_sets), true},
      {"subspace", sense<S>(maps, all, subspace), direct_model(maps, {}, subspace)},
      {"multiband", sense<S>(two_slices, all, multiband), direct_model(two_slices, {}, multiband)},
      {"off-resonance", non_cartesian_sense<S>(maps, points, off_resonance),
       direct_model(maps, points, off_resonance), true},
      {"matrix", linear_operator(SparseMatrix<S>::from_entries(3, 5, entries)),
       from_entries({3}, {5}, entry)},
      {"function", linear_operator<S>({3}, {7}, take, pad), adjoint_of(placement(2, 3, 7))},
      {"product", D * W * F, d * dw * f},
      {"sum and scale", S(2, -1) * F - W, combination({2, -1}, f, -1, dw)},
      {"adjoint", (D * W).adjoint(), adjoint_of(d * dw)},
      {"adjoint times itself", D.adjoint() * D, adjoint_of(d) * d},
      {"itself times adjoint", D * D.adjoint(), d * adjoint_of(d)},
      {"stack", stack(F, 0.5 * D),
       combination(1, placement(0, 105, 315) * f, 0.5, placement(105, 210, 315) * d)},
  };
}

template <class Scalar>
std::vector<Scalar> random_vector(Index size, unsigned seed) {
  const Array values = random_array({size}, seed);
  return {values.begin(), values.end()};
}

template <class Scalar>
std::vector<Number> widen(const std::vector<Scalar>& values) {
  return {values.begin(), values.end()};
}

Number inner(const std::vector<Number>& u, const std::vector<Number>& v) {
  Number sum = 0;
  for (std::size_t i = 0; i < u.size(); ++i) sum += std::conj(u[i]) * v[i];
  return sum;
}

double distance(std::vector<Number> found, const std::vector<Number>& expected) {
  for (std::size_t i = 0; i < found.size(); ++i) found[i] -= expected.at(i);
  return std::sqrt(inner(found, found).real() / inner(expected, expected).real());
}

/// The output starts as NaN, so that an element that is not written shows.
template <class Scalar>
std::vector<Number> product(const LinearOperator<Scalar>& A, const std::vector<Scalar>& x) {
  std::vector<Scalar> y(A.output().size(), NAN);
  A.apply(as_reals(x), as_reals(y));
  return widen(y);
}

template <class Scalar>
class EveryOperator : public testing::Test {};
using Precisions = testing::Types<Complex, std::complex<double>>;
TYPED_TEST_SUITE(EveryOperator, Precisions);

TYPED_TEST(EveryOperator, IsLinearAndMatchesItsAdjointAndTheDirectSum) {
  using Scalar = TypeParam;
  for (const auto& [name, A, direct, has_nufft] : every_operator<Scalar>()) {
    SCOPED_TRACE(name);
    const double tolerance = has_nufft ? 1e-5 : 10 * std::numeric_limits<RealOf<Scalar>>::epsilon();
    auto x = random_vector<Scalar>(A.input().size(), 11), y = random_vector<Scalar>(A.output().size(), 12);
    const auto Ax = product(A, x), Ahy = product(A.adjoint(), y);
    EXPECT_LT(distance(Ax, direct(widen(x), false)), tolerance);
    EXPECT_LT(distance(Ahy, direct(widen(y), true)), tolerance);
    EXPECT_LT(distance(product(A.adjoint() * A, x), direct(direct(widen(x), false), true)), 2 * tolerance);
    EXPECT_LT(std::abs(inner(widen(y), Ax) - inner(Ahy, widen(x))),
              tolerance * std::sqrt(std::abs(inner(Ax, Ax) * inner(widen(y), widen(y)))));

    auto u = random_vector<Scalar>(A.input().size(), 13);
    std::vector<Number> combined = product(A, u);
    for (std::size_t i = 0; i < combined.size(); ++i) combined[i] = Number(0.5, -2) * combined[i] + Ax[i];
    for (std::size_t i = 0; i < u.size(); ++i) u[i] = Scalar(0.5, -2) * u[i] + x[i];
    EXPECT_LT(distance(product(A, u), combined), tolerance);

    const auto use = [&, &B = A] {
      B.apply(as_reals(x), as_reals(y));
      B.adjoint(as_reals(y), as_reals(x));
      B.normal(as_reals(x), as_reals(u), as_reals(y));
    };
    EXPECT_EQ(allocations_during(use), 0);
  }
}

TEST(Operators, GiveTheSameBitsOnAnyThreadsAndTakeTurns) {
  const Array maps = random_array({75, 66, 1, 5}, 1), mask = random_mask({1, 66}, 2);
  const auto x = random_vector<Complex>(75 * 66, 3);
  const auto build = [&] {
    const auto A = sense(maps, mask), S = coil_maps(maps);
    const auto B = finite_differences(S.output(), {0, 1}) * fft(S.output(), {0, 1}) * S;
    return A.adjoint() * A + B.adjoint() * B;
  };
  const auto alone = [&] { return ThreadLimit(1), product(build(), x); }();
  const ThreadLimit limit(3);
  const auto shared = build();
  std::thread other([&] { EXPECT_EQ(product(shared, x), alone); });
  EXPECT_EQ(product(shared, x), alone);
  other.join();
}

TEST(Operators, ServeEveryMethodAndTheSpectrum) {
  // The eigenvalues of the periodic DᵀD + λ are 4 sin²(π k / n) + λ.
  const auto D = finite_differences<double>({9}, {0});
  const Spectrum found = spectrum(normal(D, 0.5));
  EXPECT_NEAR(found.smallest[0].value, 0.5, 1e-9);
  EXPECT_NEAR(found.largest[0].value, 4 * std::pow(std::sin(std::numbers::pi * 4 / 9), 2) + 0.5, 1e-9);

  const auto A = stack(D, 2 * identity<double>({9}));
  const std::vector<double> truth{3, 1, 4, 1, 5, 9, 2, 6, 5};
  std::vector<double> y(18);
  A.apply(truth, y);
  for (const Method method : all_methods()) {
    std::vector<double> x(9);
    EXPECT_TRUE(solve(A, y, x, {.method = method, .minimum = Minimum{0}}).converged()) << name(method);
    EXPECT_THAT(x, testing::Pointwise(testing::DoubleNear(1e-5), truth)) << name(method);
  }
}

TEST(Operators, RefuseShapesThatDoNotMatch) {
  const auto A = fft({64, 32}, {0}), B = fft({32, 64}, {0});
  EXPECT_THAT(error_of([&] { A* B; }), HasSubstr("gives 32 x 64, and the left one takes 64 x 32"));
  EXPECT_THAT(error_of([&] { A + B; }), HasSubstr("cannot be added"));
  EXPECT_THAT(error_of([&] { stack(A, B); }), HasSubstr("in a stack"));
  EXPECT_THAT(error_of([&] { A(Array({32, 64})); }), HasSubstr("cannot take 32 x 64"));
  EXPECT_THAT(error_of([&] { square(stack(A, A)); }), HasSubstr("not square"));
  EXPECT_THAT(error_of([&] { fft({4, 4}, {1, 1}); }), HasSubstr("twice"));
  EXPECT_THAT(error_of([&] { fft({4, 0}, {0}); }), HasSubstr("4 x 0"));
  EXPECT_THAT(error_of([&] { sampling(Array({5}), {4, 5}); }), HasSubstr("the same, or 1"));
  EXPECT_THAT(error_of([&] { sampling(random_array({4}, 1), {4, 5}); }), HasSubstr("neither 0 nor 1"));
  EXPECT_THAT(error_of([&] { nufft({4, 4}, Array({2, 9})); }), HasSubstr("3 x samples x spokes"));
  Array x({64, 32});
  EXPECT_THAT(error_of([&] { A.apply(as_reals(x), as_reals(x)); }), HasSubstr("overlap"));
  EXPECT_THAT(error_of([&] { A.apply(as_reals(x), {}); }), HasSubstr("needs 4096"));
}

}  // namespace
}  // namespace eigenstep::test
