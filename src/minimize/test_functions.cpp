#include "minimize/test_functions.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

namespace eigenstep {
namespace {

constexpr double pi = std::numbers::pi;

/// A function of x and y with its derivatives.
struct Taylor {
  double f = 0, fx = 0, fy = 0, fxx = 0, fxy = 0, fyy = 0;
};

/// Σ term².
Taylor sum_of_squares(std::initializer_list<Taylor> terms) {
  Taylor sum;
  for (const Taylor& t : terms) {
    sum.f += t.f * t.f;
    sum.fx += 2 * t.f * t.fx;
    sum.fy += 2 * t.f * t.fy;
    sum.fxx += 2 * (t.fx * t.fx + t.f * t.fxx);
    sum.fxy += 2 * (t.fx * t.fy + t.f * t.fxy);
    sum.fyy += 2 * (t.fy * t.fy + t.f * t.fyy);
  }
  return sum;
}

Taylor rosenbrock(double x, double y) {
  return sum_of_squares({{1 - x, -1}, {10 * (y - x * x), -20 * x, 10, -20}});
}

Taylor beale(double x, double y) {
  return sum_of_squares({{1.5 - x + x * y, y - 1, x, 0, 1},
                         {2.25 - x + x * y * y, y * y - 1, 2 * x * y, 0, 2 * y, 2 * x},
                         {2.625 - x + x * y * y * y, y * y * y - 1, 3 * x * y * y, 0, 3 * y * y, 6 * x * y}});
}

/// −u(x) u(y), with u(t) = cos t · exp(−(t − π)²).
Taylor easom(double x, double y) {
  const auto factor = [](double t) {
    const double offset = t - pi, bell = std::exp(-offset * offset), c = std::cos(t), s = std::sin(t);
    return std::array{c * bell, -(s + 2 * offset * c) * bell, (4 * offset * (s + offset * c) - 3 * c) * bell};
  };
  const auto u = factor(x), v = factor(y);
  return {-u[0] * v[0], -u[1] * v[0], -u[0] * v[1], -u[2] * v[0], -u[1] * v[1], -u[0] * v[2]};
}

Taylor booth(double x, double y) { return sum_of_squares({{x + 2 * y - 7, 1, 2}, {2 * x + y - 5, 2, 1}}); }

Taylor paraboloid(double x, double y) { return sum_of_squares({{x, 1}, {y - 1, 0, 1}, {1}}); }

class Planar final : public Objective {
 public:
  explicit Planar(Taylor (*function)(double, double)) : function_(function) {}
  const Space& space() const override { return space_; }
  double value(std::span<const double> x) const override { return function_(x[0], x[1]).f; }

  void gradient(std::span<const double> x, std::span<double> g) const override {
    const Taylor at = function_(x[0], x[1]);
    g[0] = at.fx;
    g[1] = at.fy;
  }

  bool hessian_product(std::span<const double> x, std::span<const double> v,
                       std::span<double> product) const override {
    const Taylor at = function_(x[0], x[1]);
    product[0] = at.fxx * v[0] + at.fxy * v[1];
    product[1] = at.fxy * v[0] + at.fyy * v[1];
    return true;
  }

 private:
  Space space_{2};
  Taylor (*function_)(double, double);
};

class Quartic final : public Objective {
 public:
  explicit Quartic(const Communicator& ranks) : space_(10'000, ranks) {}
  const Space& space() const override { return space_; }

  double value(std::span<const double> x) const override {
    ExactSum sum;
    space_.accumulate({&sum, 1}, [&](Block block, double* term) {
      std::array<double, Block::capacity> squares;
      for (Index i = 0; i < block.size; ++i) squares[i] = squared_offset(x, block.first + i);
      *term = dot(squares.data(), squares.data(), block.size);
    });
    space_.reduce({&sum, 1});
    return sum.value();
  }

  void gradient(std::span<const double> x, std::span<double> g) const override {
    for (Index i = 0; i < std::ssize(x); ++i) g[i] = 4 * offset(x, i) * squared_offset(x, i);
  }

  bool hessian_product(std::span<const double> x, std::span<const double> v,
                       std::span<double> product) const override {
    for (Index i = 0; i < std::ssize(x); ++i) product[i] = 12 * squared_offset(x, i) * v[i];
    return true;
  }

 private:
  double offset(std::span<const double> x, Index i) const {
    return x[i] - static_cast<double>(space_.first() + i + 1);
  }
  double squared_offset(std::span<const double> x, Index i) const { return offset(x, i) * offset(x, i); }

  Space space_;
};

}  // namespace

double TestFunction::largest_error(std::span<const double> x) const {
  double largest = 0;
  for (std::size_t i = 0; i < x.size(); ++i) largest = std::max(largest, std::abs(x[i] - minimiser[i]));
  return objective->space().communicator().max(largest);
}

TestFunction make_test_function(std::string_view name, const Communicator& ranks) {
  if (name == "rosenbrock") return {std::make_unique<Planar>(rosenbrock), {-1, 1.5}, {1, 1}, 0};
  if (name == "beale") return {std::make_unique<Planar>(beale), {-1.5, 4.5}, {3, 0.5}, 0};
  if (name == "easom") return {std::make_unique<Planar>(easom), {2.2, 3.8}, {pi, pi}, -1};
  if (name == "booth") return {std::make_unique<Planar>(booth), {4.5, 1.5}, {1, 3}, 0};
  if (name == "paraboloid") return {std::make_unique<Planar>(paraboloid), {1.5, 1.5}, {0, 1}, 1};
  if (name != "quartic") throw Error("there is no test function \"" + std::string(name) + "\"");

  TestFunction quartic{std::make_unique<Quartic>(ranks)};
  const Space& space = quartic.objective->space();
  quartic.start.resize(space.local_size());
  quartic.minimiser.resize(space.local_size());
  std::iota(quartic.minimiser.begin(), quartic.minimiser.end(), static_cast<double>(space.first() + 1));
  return quartic;
}

}  // namespace eigenstep
