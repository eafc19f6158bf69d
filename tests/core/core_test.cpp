#include <gtest/gtest.h>

#include <eigenstep/array.hpp>
#include <eigenstep/space.hpp>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "core/parallel.hpp"
#include "core/random.hpp"
#include "support/world.hpp"

namespace eigenstep {
namespace {

double exact_sum(const std::vector<double>& terms) {
  ExactSum sum;
  for (const double term : terms) sum += term;
  return sum.value();
}

TEST(ExactSum, LosesNothingToCancellation) {
  EXPECT_EQ(exact_sum({}), 0);
  EXPECT_EQ(exact_sum({1e300, 1, -1e300}), 1);
  EXPECT_EQ(exact_sum({1e308, 1e308, -3e-300, -1e308, -1e308}), -3e-300);
  EXPECT_EQ(exact_sum({0x1p-1074, 0x1p-1074, 0x1p-1022}), 0x1p-1073 + 0x1p-1022);
  EXPECT_EQ(exact_sum(std::vector(10, 0.1)), 1);
}

TEST(ExactSum, KeepsAnySingleTermAmongOthersThatCancelInAnyOrder) {
  std::mt19937_64 generator(1);
  const auto draw = [&] {
    return std::ldexp(std::uniform_real_distribution(-1.0, 1.0)(generator),
                      static_cast<int>(generator() % 2000) - 1000);
  };
  for (int trial = 0; trial < 200; ++trial) {
    const double kept = draw();
    std::vector terms{kept};
    for (int pair = 0; pair < 20; ++pair) {
      terms.push_back(draw());
      terms.push_back(-terms.back());
    }
    std::shuffle(terms.begin(), terms.end(), generator);
    ASSERT_EQ(exact_sum(terms), kept);
  }
}

TEST(ExactSum, IsNotANumberIfATermIsNotFinite) {
  EXPECT_TRUE(std::isnan(exact_sum({1, HUGE_VAL})));
  EXPECT_TRUE(std::isnan(exact_sum({std::nan(""), 1})));
}

TEST(Dot, GivesTheSumOfSquaresAtEveryLength) {
  std::vector<float> values(100);
  std::iota(values.begin(), values.end(), 1.0F);
  for (Index n = 0; n <= 100; ++n)
    EXPECT_EQ(6 * dot(values.data(), values.data(), n), n * (n + 1) * (2 * n + 1));
}

TEST(SpaceOnRanks, SharesWholeBlocksThatCoverTheVector) {
  for (const Index size : {0, 3, 512, 513, 5000}) {
    const Space space(size, test::world());
    Index next = 0;
    for (const auto& [first, count] : test::world().gather(std::array{space.first(), space.local_size()})) {
      EXPECT_EQ(first, next);
      EXPECT_TRUE(count == 0 || first % Block::capacity == 0);
      next += count;
    }
    EXPECT_EQ(next, size);
  }
}

TEST(SpaceOnRanks, GivesTheSameInnerProductOnAnyThreadsAndRanks) {
  std::vector<double> x(40'001);
  for (std::size_t i = 0; i < x.size(); ++i) x[i] = std::exp(10 * random_uniform(1, i));
  const ThreadLimit one(1);
  const double alone = Space(std::ssize(x)).dot(x.data(), x.data());
  EXPECT_NEAR(alone, std::inner_product(x.begin(), x.end(), x.begin(), 0.0), 1e-12 * alone);
  const Space shared(std::ssize(x), test::world());
  for (const int threads : {1, 2, 3}) {
    const ThreadLimit limit(threads);
    EXPECT_EQ(shared.dot(&x[shared.first()], &x[shared.first()]), alone);
  }
}

TEST(SpaceOnRanks, TakesTheCallersOwnPartition) {
  const Index rank = test::world().rank(), ranks = test::world().size();
  const Space space = Space::from_local_size(rank, test::world());
  EXPECT_EQ(space.first(), rank * (rank - 1) / 2);
  const std::vector ones(rank, 1.0);
  EXPECT_EQ(2 * space.dot(ones.data(), ones.data()), ranks * (ranks - 1));
}

TEST(CommunicatorOnRanks, SpreadsOneRanksErrorToAll) {
  const Communicator& world = test::world();
  try {
    world.together([&] {
      if (world.rank() == world.size() - 1) throw Error("the last rank failed");
    });
    ADD_FAILURE() << "nothing was thrown";
  } catch (const Error& error) {
    EXPECT_STREQ(error.what(), "the last rank failed");
  }
}

TEST(ParallelFor, RethrowsTheFirstFailure) {
  const ThreadLimit limit(3);
  try {
    parallel_for(100, [](Index index, int) {
      if (index % 10 == 7) throw Error(std::to_string(index));
    });
    ADD_FAILURE() << "nothing was thrown";
  } catch (const Error& error) {
    EXPECT_STREQ(error.what(), "7");
  }
}

TEST(Array, RefusesSizesBeyondMemoryOrBeyondCounting) {
  EXPECT_THROW(Array(Shape{1 << 20, 1 << 20, 1 << 10}), Error);
  EXPECT_THROW(Shape({1 << 30, 1 << 30, 1 << 30}).size(), Error);
}

}  // namespace
}  // namespace eigenstep
