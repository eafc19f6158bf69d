#include <gtest/gtest.h>

#include <eigenstep/regularisation.hpp>

#include <algorithm>
#include <cmath>

#include "core/random.hpp"
#include "support/world.hpp"

namespace eigenstep {
namespace {

/// A = (D, 0)ᵀ with the singular values D falling geometrically, so that x_λ has a formula.
template <class Real>
class Decaying final : public Operator<Real> {
 public:
  Decaying(Index size, double noise, double scale = 1, const Communicator& ranks = {})
      : space_(size, ranks), noise_(noise), scale_(scale) {}

  const Space& space() const override { return space_; }
  void apply(std::span<const Real> x, std::span<Real> y) const override {
    for (Index i = 0; i < std::ssize(x); ++i)
      y[i] = static_cast<Real>(std::pow(singular(space_.first() + i), 2) * x[i]);
  }

  LambdaChoice choose() const {
    std::vector<Real> rhs;
    for (Index i = space_.first(); i < space_.first() + space_.local_size(); ++i) {
      rhs.push_back(static_cast<Real>(singular(i) * data(i)));
    }
    double squared_norm = 0;
    for (Index i = 0; i < 2 * space_.size(); ++i) squared_norm += data(i) * data(i);
    return choose_lambda<Real>(*this, rhs, std::sqrt(squared_norm), 2 * space_.size());
  }

 private:
  static double gaussian(std::uint64_t seed, Index i) {
    return std::sqrt(2) * random_complex_normal(seed, i).real();
  }
  double singular(Index i) const {
    return i < space_.size() ? scale_ * std::pow(0.003, static_cast<double>(i) / space_.size()) : 0;
  }
  double data(Index i) const { return singular(i) / scale_ * gaussian(1, i) + noise_ * gaussian(2, i); }

  Space space_;
  double noise_, scale_;
};

/// For a solution of independent entries with variance 1, the best λ is the noise's variance.
TEST(ChooseLambda, FindsWienersValue) {
  for (const double noise : {0.03, 0.1, 0.3}) {
    const LambdaChoice choice = Decaying<double>(3000, noise).choose();
    EXPECT_EQ(choice.verdict, LambdaVerdict::clear_minimum);
    EXPECT_TRUE(choice.has_settled);
    EXPECT_NEAR(std::log(choice.lambda / (noise * noise)), 0, 0.4);
    EXPECT_NEAR(*choice.noise_level, noise, 0.05 * noise);
    const auto lowest = std::min_element(choice.curve.begin(), choice.curve.end(),
                                         [](const auto& a, const auto& b) { return a.error < b.error; });
    EXPECT_EQ(lowest->lambda, choice.lambda);
  }
}

TEST(ChooseLambda, FollowsTheSquareOfTheOperatorsScale) {
  const double lambda = Decaying<double>(600, 0.1).choose().lambda;
  EXPECT_NEAR(Decaying<double>(600, 0.1, 1e-100).choose().lambda / lambda * 1e200, 1, 0.02);
  EXPECT_NEAR(Decaying<float>(600, 0.1, 1e15).choose().lambda / lambda / 1e30, 1, 0.02);
}

TEST(ChooseLambda, CopesWithTinyProblemsAndRefusesBadData) {
  for (const Index size : {1, 2, 7, 64, 65}) {
    const LambdaChoice choice = Decaying<double>(size, 0.1).choose();
    EXPECT_TRUE(choice.lambda > 0 && choice.lambda <= 4) << size << ": " << choice.lambda;
  }
  const Decaying<double> A(2, 0.1);
  EXPECT_EQ(choose_lambda<double>(A, std::vector{0.0, 0.0}, 0, 4).verdict, LambdaVerdict::flat);
  EXPECT_THROW(choose_lambda<double>(A, std::vector{1.0}, 1, 4), Error);
  EXPECT_THROW(choose_lambda<double>(A, std::vector{1.0, std::nan("")}, 1, 4), Error);
  EXPECT_THROW(choose_lambda<double>(A, std::vector{1.0, 1.0}, -1, 4), Error);
}

TEST(ChooseLambdaOnRanks, GivesTheSameBits) {
  EXPECT_EQ(Decaying<float>(1500, 0.2, 1, test::world()).choose().noise_level,
            Decaying<float>(1500, 0.2).choose().noise_level);
}

}  // namespace
}  // namespace eigenstep
