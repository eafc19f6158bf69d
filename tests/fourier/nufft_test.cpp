// The FFTW wrapper and the gridding built on it, against the sums that define them.
#include <gtest/gtest.h>

#include "core/box.hpp"
#include "core/parallel.hpp"
#include "core/random.hpp"
#include "fourier/fft.hpp"
#include "fourier/toeplitz.hpp"
#include "support/plain_sense.hpp"

namespace eigenstep {
namespace {

using Exact = std::complex<double>;

using test::random_array, test::same_bits;

double relative_error(const Array& got, const Array& wanted) {
  double error = 0, norm = 0;
  for (Index i = 0; i < wanted.size(); ++i) {
    error += std::norm(got[i] - wanted[i]);
    norm += std::norm(wanted[i]);
  }
  return std::sqrt(error / norm);
}

Array direct_dft(const Array& array, int axis) {
  const Shape& shape = array.shape();
  const Index length = shape[axis], stride = axis == 0 ? 1 : shape[0] * (axis == 1 ? 1 : shape[1]);
  Array result(shape);
  for (Index i = 0; i < array.size(); ++i) {
    const Index k = i / stride % length, centre = length / 2;
    Exact sum = 0;
    for (Index n = 0; n < length; ++n) {
      const double angle = -2 * std::numbers::pi * (k - centre) * (n - centre) / length;
      sum += Exact(array[i + (n - k) * stride]) * std::polar(1 / std::sqrt(length), angle);
    }
    result[i] = Complex(sum);
  }
  return result;
}

TEST(CentredDft, MatchesTheSumAlongEachAxisAtEvenOddAndPrimeSizes) {
  for (const Shape& shape : {Shape{8, 6, 5, 2}, Shape{31, 1, 10, 3}, Shape{1, 9, 2}}) {
    for (int axis = 0; axis < 3; ++axis) {
      Array array = random_array(shape, axis);
      const Array wanted = direct_dft(array, axis);
      centred_dft(array, Direction::forward, {axis == 0, axis == 1, axis == 2});
      EXPECT_LT(relative_error(array, wanted), 1e-6) << shape.to_string() << ", axis " << axis;
    }
  }
}

TEST(CentredDft, InverseUndoesForward) {
  const Array original = random_array({13, 6, 7, 2}, 1);
  Array array = Array::copy_of(original);
  centred_dft(array, Direction::forward);
  EXPECT_GT(relative_error(array, original), 1);
  centred_dft(array, Direction::inverse);
  EXPECT_LT(relative_error(array, original), 1e-6);
}

TEST(CentredDft, GivesTheSameBitsOnAnyThreads) {
  const auto transform_on = [](int threads) {
    const ThreadLimit limit(threads);
    Array array = random_array({45, 22, 3, 2}, 2);
    centred_dft(array, Direction::forward);
    return array;
  };
  EXPECT_TRUE(same_bits(transform_on(1), transform_on(3)));
}

/// Points at random, some of them past the edge.
Array random_trajectory(const Extent& grid, Index samples, int seed) {
  Array trajectory(Shape{3, samples});
  for (Index i = 0; i < trajectory.size(); ++i) {
    trajectory[i] = static_cast<float>((random_uniform(seed, i) - 0.5) * 1.2 * grid[i % 3]);
  }
  return trajectory;
}

Box centred(const Extent& grid) { return {{-(grid[0] / 2), -(grid[1] / 2), -(grid[2] / 2)}, grid}; }

/// The samples of `image`, or if `adjoint` the image of `samples`, by the direct sum.
Array direct_sum(const Array& trajectory, const Extent& grid, const Array& in, bool adjoint) {
  const Box voxels = centred(grid);
  const Index samples = trajectory.size() / 3;
  std::vector<Exact> sums(adjoint ? voxels.size() : samples);
  for (Index j = 0; j < samples; ++j) {
    Index i = 0;
    voxels.for_each([&](const Extent& n) {
      double turns = 0;
      for (int d = 0; d < 3; ++d) turns += static_cast<double>(trajectory[3 * j + d].real()) * n[d] / grid[d];
      const Exact wave =
          std::polar(1 / std::sqrt(voxels.size()), (adjoint ? 2 : -2) * std::numbers::pi * turns);
      sums[adjoint ? i : j] += wave * Exact(in[adjoint ? j : i]);
      ++i;
    });
  }
  Array out(Shape{std::ssize(sums)});
  std::copy(sums.begin(), sums.end(), out.begin());
  return out;
}

constexpr std::array<Extent, 8> grids{
    {{32, 32, 1}, {31, 18, 1}, {1, 21, 16}, {10, 1, 7}, {16, 16, 16}, {11, 7, 6}, {2, 3, 2}, {1, 40, 1}}};

TEST(Nufft, MatchesTheDirectSumInBothDirections) {
  for (const Extent& grid : grids) {
    const Array trajectory = random_trajectory(grid, 80, 3);
    const Nufft nufft(trajectory, grid);
    const Array image = random_array({nufft.voxels()}, 4), samples = random_array({nufft.samples()}, 5);
    Array forward(samples.shape()), adjoint(image.shape());
    nufft.forward(image.data(), 1, forward.data());
    nufft.adjoint(samples.data(), 1, adjoint.data());
    EXPECT_LT(relative_error(forward, direct_sum(trajectory, grid, image, false)), 1e-5)
        << Shape(grid).to_string();
    EXPECT_LT(relative_error(adjoint, direct_sum(trajectory, grid, samples, true)), 1e-5)
        << Shape(grid).to_string();
  }
}

TEST(Nufft, GivesTheSameBitsOnAnyThreadsAndInAnyBatch) {
  for (const Extent& grid : {Extent{45, 62, 1}, Extent{9, 12, 30}}) {
    const Nufft nufft(random_trajectory(grid, 3000, 6), grid);
    const Array samples = random_array({3000, 4}, 7);
    const auto round_trip = [&](int threads, Index batch) {
      const ThreadLimit limit(threads);
      Array images(Shape(grid, 4)), again(samples.shape());
      for (Index c = 0; c < 4; c += batch)
        nufft.adjoint(&samples[c * 3000], batch, &images[c * nufft.voxels()]);
      nufft.forward(images.data(), 4, again.data());
      return again;
    };
    EXPECT_TRUE(same_bits(round_trip(1, 4), round_trip(3, 4)));
    EXPECT_TRUE(same_bits(round_trip(1, 4), round_trip(2, 1)));
  }
}

TEST(Nufft, StaysAccurateWhereManySamplesMeet) {
  // Equal samples within a cell of the centre. At the image's centre each adds exactly 1 / √voxels.
  for (const Extent& grid : {Extent{16, 16, 1}, Extent{8, 8, 8}}) {
    const Nufft nufft(random_trajectory({1, 1, 1}, 200'000, 11), grid);
    const std::vector<Complex> samples(nufft.samples(), 1);
    Array image{Shape(grid)};
    nufft.adjoint(samples.data(), 1, image.data());
    const double wanted = nufft.samples() / std::sqrt(nufft.voxels());
    EXPECT_NEAR(image[centred(grid).offset({0, 0, 0})].real() / wanted, 1, 3e-6);
  }
}

TEST(Nufft, RefusesAPointThatIsNotFinite) {
  Array trajectory = random_trajectory({8, 8, 1}, 10, 1);
  trajectory[13] = NAN;
  EXPECT_THROW(Nufft(trajectory, {8, 8, 1}), Error);
}

TEST(Toeplitz, WeightsGiveTheNormalProduct) {
  for (const Extent& grid : grids) {
    const Array trajectory = random_trajectory(grid, 40, 8), image = random_array(Shape(grid), 9);
    std::vector<float> density;
    Array samples = direct_sum(trajectory, grid, image, false);
    for (Index j = 0; j < samples.size(); ++j) samples[j] *= density.emplace_back(random_uniform(10, j));

    const TransferFunction<float> weights =
        PointSpread(Nufft(trajectory, grid), trajectory, density).toeplitz();
    const Box voxels{.extent = squeezed(grid)}, cells{.extent = weights.grid};
    Array work{Shape(weights.grid)}, product(image.shape());
    voxels.for_each([&](const Extent& n) { work[cells.offset(n)] = image[voxels.offset(n)]; });
    centred_dft(work, Direction::forward);
    for (Index i = 0; i < work.size(); ++i) {
      Extent k = centred(weights.grid).point(i);
      for (int d = 0; d < 3; ++d) k[d] += k[d] < 0 ? weights.grid[d] : 0;
      work[i] *= weights.values[cells.offset(k)];
    }
    centred_dft(work, Direction::inverse);
    voxels.for_each([&](const Extent& n) { product[voxels.offset(n)] = work[cells.offset(n)]; });
    EXPECT_LT(relative_error(product, direct_sum(trajectory, grid, samples, true)), 1e-5)
        << Shape(grid).to_string();
  }
}

TEST(Density, IsTheAreaThatASampleStandsFor) {
  // A Cartesian scan, sampled twice as finely along its first axis.
  const Box points = centred({40, 15, 1});
  Array trajectory(Shape{3, points.size()});
  points.for_each([&](const Extent& k) {
    trajectory[3 * points.offset(k)] = k[0] / 2.0F;
    trajectory[3 * points.offset(k) + 1] = k[1];
  });
  const Nufft nufft(trajectory, {20, 15, 1});
  std::vector<float> weights(points.size(), 1);
  compensate_density(nufft, weights);
  for (const float weight : weights) ASSERT_NEAR(weight, 0.5, 1e-4);
  const TransferFunction<float> density = PointSpread(nufft, trajectory).smooth_density();
  for (const float samples_in_cell : density.values) ASSERT_NEAR(samples_in_cell, 2, 1e-4);
}

}  // namespace
}  // namespace eigenstep
