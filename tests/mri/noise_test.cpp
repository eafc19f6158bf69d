#include <gtest/gtest.h>
#include <unistd.h>

#include <eigenstep/io.hpp>
#include <eigenstep/recon.hpp>

#include <algorithm>
#include <cstdlib>
#include <numbers>

#include "core/box.hpp"
#include "core/random.hpp"
#include "mri/noise/block_matrix.hpp"
#include "mri/simulate.hpp"
#include "support/data.hpp"
#include "support/plain_sense.hpp"
#include "support/world.hpp"

namespace eigenstep {
namespace {

using test::random_array;
using test::same_bits;
using test::scaled;
using Exact = std::complex<double>;
using Dense = std::vector<std::vector<Exact>>;

std::shared_ptr<const Array> shared(const Array& array) {
  return array.empty() ? nullptr : std::make_shared<Array>(Array::copy_of(array));
}

Reconstruction recon(const Array& kspace, const Array& maps, const ReconOptions& options = {},
                     const Array& trajectory = {}) {
  Scan scan{.kspace = shared(kspace), .trajectory = shared(trajectory)};
  if (scan.trajectory) scan.grid = maps.shape().extent();
  return reconstruct(scan, shared(maps), options);
}

Reconstruction recon(const Simulation& scan, const ReconOptions& options = {}) {
  return recon(scan.kspace, scan.maps, options, scan.trajectory);
}

Array joined(const std::vector<const Array*>& images, int axis) {
  Shape shape = images.front()->shape();
  shape[axis] = std::ssize(images);
  Array series(shape);
  Complex* out = series.data();
  for (const Array* image : images) out = std::copy(image->begin(), image->end(), out);
  return series;
}

double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values.at(values.size() / 2);
}

/// By Gauss-Jordan elimination.
Dense inverse(Dense a) {
  for (std::size_t k = 0; k < a.size(); ++k) {
    const Exact pivot = std::exchange(a[k][k], 1);
    for (Exact& entry : a[k]) entry /= pivot;
    for (std::size_t i = 0; i < a.size(); ++i) {
      if (i == k) continue;
      const Exact factor = std::exchange(a[i][k], 0);
      for (std::size_t j = 0; j < a.size(); ++j) a[i][j] -= factor * a[k][j];
    }
  }
  return a;
}

/// Σ_coil conj(S_i) S_j between the maps' entries that start at `places`.
Dense gram(const Array& maps, const std::vector<Index>& places) {
  Dense products(places.size(), std::vector<Exact>(places.size()));
  for (std::size_t i = 0; i < places.size(); ++i) {
    for (std::size_t j = 0; j < places.size(); ++j) {
      for (Index coil = 0; coil < maps.shape()[axis::coil]; ++coil) {
        const Index first = coil * maps.shape().voxels();
        products[i][j] += std::conj(Exact(maps[first + places[i]])) * Exact(maps[first + places[j]]);
      }
    }
  }
  return products;
}

/// How much the error with the chosen λ exceeds the least one nearby, as a share.
double excess_error(FunctionRef<Reconstruction(std::optional<double>)> solve,
                    FunctionRef<double(const Array&)> error) {
  const Reconstruction chosen = solve(std::nullopt);
  EXPECT_EQ(chosen.lambda_choice->verdict, LambdaVerdict::clear_minimum);
  const double own = error(chosen.image);
  double least = own;
  for (const double factor : {0.2, 0.5, 1.6, 4.0})
    least = std::min(least, error(solve(factor * chosen.lambda).image));
  return own / least - 1;
}

TEST(AutoLambda, ComesNearTheBestAndFindsTheNoiseLevel) {
  for (const Sampling sampling : {Sampling::regular, Sampling::random, Sampling::radial}) {
    for (const double noise : {0.001, 0.01, 0.1}) {
      SCOPED_TRACE(testing::Message() << static_cast<int>(sampling) << ", noise " << noise);
      const Index side = sampling == Sampling::radial ? 40 : 80;
      const Simulation scan = simulate({.size = {side, side, 1},
                                        .coils = 6,
                                        .sampling = sampling,
                                        .acceleration = 3,
                                        .centre = 12,
                                        .noise = noise});
      const auto error = [&](const Array& image) {
        double sum = 0;
        for (Index i = 0; i < image.size(); ++i) sum += std::norm(image[i] - scan.truth[i]);
        return std::sqrt(sum);
      };
      const auto solve = [&](std::optional<double> lambda) {
        Reconstruction done = recon(scan, {.lambda = lambda});
        if (!lambda) {
          EXPECT_NEAR(done.noise.level->value, noise, (noise < 0.01 ? 0.2 : 0.05) * noise);
        }
        return done;
      };
      EXPECT_LT(excess_error(solve, error), 0.2);
    }
  }
}

TEST(AutoLambda, ComesNearTheBestOnARealBrain) {
  SKIP_WITHOUT_DATA("mri");
  const Array full = Array::copy_of(*open_array(test::data_file("mri/brain_full.cfl")));
  for (const bool is_regular : {true, false}) {
    const Array kspace = test::sampled(full, [&](const Extent& at) {
      const Index y = at[1] - 115, z = at[2] - 90;
      if (std::max(std::abs(2 * y + 1), std::abs(2 * z + 1)) < 24) return true;
      return is_regular ? y % 4 == 0 : random_uniform(1, at[1] * 180 + at[2]) < 0.2;
    });
    EXPECT_LT(
        excess_error([&](std::optional<double> lambda) { return recon(kspace, {}, {.lambda = lambda}); },
                     [&](const Array& image) { return test::magnitude_error(full, image); }),
        is_regular ? 0.05 : 0.15);
  }
}

TEST(AutoLambda, IgnoresTheDatasScaleAndFollowsTheSquareOfTheMaps) {
  const Simulation scan = simulate({.size = {200, 160, 1}, .coils = 6});
  const Reconstruction plain = recon(scan);
  for (const float factor : {0x1p-46F, 3.7e-5F, 10.0F, 1e12F}) {
    const Reconstruction of_data = recon(scaled(scan.kspace, factor), scan.maps);
    EXPECT_NEAR(of_data.lambda / plain.lambda, 1, 0.01);
    EXPECT_NEAR(of_data.noise.level->value / plain.noise.level->value / factor, 1, 0.01);
    EXPECT_NEAR(recon(scan.kspace, scaled(scan.maps, factor)).lambda / plain.lambda / factor / factor, 1,
                0.01);
  }
  EXPECT_TRUE(same_bits(plain.image, recon(scan, {.lambda = plain.lambda}).image));
}

TEST(AutoLambda, SaysWhenThereIsNoClearMinimum) {
  const Simulation clean = simulate({.size = {48, 48, 1}, .acceleration = 2, .noise = 0});
  const Reconstruction exact = recon(clean);
  EXPECT_EQ(exact.lambda_choice->verdict, LambdaVerdict::no_noise);
  EXPECT_LT(exact.lambda, 1e-5);

  const Reconstruction empty = recon(random_array(clean.kspace.shape(), 1), clean.maps);
  EXPECT_EQ(empty.lambda_choice->verdict, LambdaVerdict::no_signal);
  EXPECT_NEAR(empty.lambda, 1, 0.01);

  for (const double acceleration : {1, 2}) {
    const Reconstruction single =
        recon(simulate({.size = {64, 64, 1}, .coils = 1, .acceleration = acceleration, .noise = 0.3}));
    EXPECT_EQ(single.lambda_choice->verdict, LambdaVerdict::flat);
    EXPECT_TRUE(single.lambda > 0 && single.lambda < 1e-3) << single.lambda;
    EXPECT_EQ(single.noise.level->source, NoiseLevel::Source::edge);
    EXPECT_NEAR(single.noise.level->value, 0.3, 0.03);
  }
}

TEST(AutoLambda, GivesASeriesOneValueAndPassesOverEmptyImages) {
  const Simulation scan = simulate({.size = {48, 48, 1}, .centre = 8});
  const Array empty(scan.kspace.shape());
  const Reconstruction series = recon(joined({&scan.kspace, &empty, &empty, &empty}, axis::slice), scan.maps);
  EXPECT_EQ(series.lambda, recon(scan).lambda);
}

TEST(GFactor, IsPruessmannsForRegularSampling) {
  const Box grid{.extent = {12, 24, 1}};
  const Array maps = random_array(Shape(grid.extent, 6), 2);
  for (const Extent& step : {Extent{1, 1, 1}, {1, 2, 1}, {1, 3, 1}, {4, 1, 1}, {2, 2, 1}}) {
    const Array kspace = test::sampled(random_array(maps.shape(), 1), [&](const Extent& at) {
      return at[0] % step[0] == 0 && at[1] % step[1] == step[1] - 1;
    });
    const Noise noise = recon(kspace, maps, {.lambda = 0, .noise = {.gfactor = true}}).noise;
    EXPECT_EQ(noise.replicas, 0);
    grid.for_each([&](const Extent& voxel) {
      std::vector<Index> aliases;
      Box{.extent = step}.for_each([&](const Extent& fold) {
        aliases.push_back(grid.offset(
            {(voxel[0] + fold[0] * 12 / step[0]) % 12, (voxel[1] + fold[1] * 24 / step[1]) % 24, 0}));
      });
      const Dense products = gram(maps, aliases);
      const double g = std::sqrt(products[0][0].real() * inverse(products)[0][0].real());
      ASSERT_NEAR(noise.gfactor[grid.offset(voxel)].real(), g, 1e-6 * g);
    });
  }
}

TEST(GFactor, IsExactForAnyLinesLambdaAndSets) {
  constexpr Index rows = 37, sets = 2, coils = 5;
  constexpr double lambda = 0.03, level = 0.5;
  const auto is_sampled = [](Index line) { return random_uniform(3, line) < 0.5; };
  const Array maps = random_array(Shape{2, rows, 1, coils, sets}, 2);
  const Array kspace = test::sampled(random_array(Shape{2, rows, 1, coils}, 1),
                                     [&](const Extent& at) { return is_sampled(at[1]); });
  const Reconstruction done =
      recon(kspace, maps, {.lambda = lambda, .noise = {.level = level, .snr = true, .gfactor = true}});

  // The second column's unknowns, set by set.
  std::vector<Index> places;
  for (Index i = 0; i < sets * rows; ++i) places.push_back(i / rows * coils * 2 * rows + i % rows * 2 + 1);
  std::vector<Exact> spread(rows);
  for (Index i = 0; i < rows * rows; ++i) {
    const Index line = i / rows, turns = (line - rows / 2) * (i % rows);
    if (is_sampled(line)) spread[i % rows] += std::polar(1.0 / rows, 2 * std::numbers::pi * turns / rows);
  }
  Dense normal = gram(maps, places);
  for (Index i = 0; i < sets * rows; ++i) {
    for (Index j = 0; j < sets * rows; ++j) normal[i][j] *= spread[(i - j + sets * rows) % rows];
  }
  Dense damped = normal;
  for (Index i = 0; i < sets * rows; ++i) damped[i][i] += lambda;
  const Dense C = inverse(damped);
  for (Index i = 0; i < sets * rows; i += 3) {
    Exact variance;
    for (Index j = 0; j < sets * rows; ++j) {
      for (Index k = 0; k < sets * rows; ++k) variance += C[i][j] * normal[j][k] * C[k][i];
    }
    const double full = inverse(gram(maps, {places[i], places[(i + rows) % (sets * rows)]}))[0][0].real();
    const double g = std::sqrt(variance.real() / full * spread[0].real());
    const double snr = std::abs(done.image[2 * i + 1]) / level / std::sqrt(variance.real());
    EXPECT_NEAR(done.noise.gfactor[2 * i + 1].real(), g, 1e-6 * g);
    EXPECT_NEAR(done.noise.snr[2 * i + 1].real(), snr, 1e-6 * snr);
  }
}

/// One coil of unit sensitivity gives x = Fᴴ y, whose variance is the sampled share.
TEST(GFactor, LeavesOutWhatASingularSystemDoesNotDetermineAndIsZeroOutsideTheMaps) {
  Array maps(Shape{3, 20});
  for (Index i = 0; i < maps.size(); ++i) maps[i] = i % 3 == 0 ? 0 : 1;
  const Array kspace =
      test::sampled(random_array(maps.shape(), 1), [](const Extent& at) { return at[1] < 7; });
  const Reconstruction done = recon(kspace, maps, {.lambda = 0, .noise = {.snr = true, .gfactor = true}});
  for (Index i = 0; i < maps.size(); ++i) {
    EXPECT_NEAR(done.noise.gfactor[i].real(), maps[i].real() * 7 / 20, 1e-3);
    EXPECT_EQ(done.noise.snr[i].real() > 0, i % 3 != 0);
  }
  EXPECT_NE(done.notes.back().find("singular"), std::string::npos);
}

TEST(GFactor, AgreesWithFourHundredReconstructionsOfNoise) {
  constexpr Index count = 400;
  constexpr double lambda = 0.05;
  Simulation scattered = simulate({.size = {40, 36, 1}, .coils = 4, .acceleration = 1});
  scattered.kspace = test::sampled_at_random(scattered.kspace, {true, true, false});
  const Simulation radial =
      simulate({.size = {16, 16, 1}, .coils = 4, .sampling = Sampling::radial, .spokes = 11});
  for (const Simulation* scan : {&std::as_const(scattered), &radial}) {
    const Reconstruction done = recon(*scan, {.lambda = lambda, .noise = {.level = 1, .snr = true}});
    EXPECT_EQ(done.noise.statistical_error, 0.05);

    Shape shape = scan->kspace.shape();
    shape[axis::time] = count;
    Array noise(shape);
    for (Index i = 0; i < noise.size(); ++i) {
      if (scan->kspace[i % scan->kspace.size()] != Complex()) noise[i] = Complex(random_complex_normal(9, i));
    }
    const Array images =
        recon(noise, scan->maps, {.lambda = lambda, .tolerance = 1e-3}, scan->trajectory).image;
    std::vector<double> ratios, differences;
    for (Index voxel = 0; voxel < done.image.size(); ++voxel) {
      double variance = 0;
      for (Index i = voxel; i < images.size(); i += done.image.size())
        variance += std::norm(images[i]) / count;
      ratios.push_back(std::abs(done.image[voxel]) / done.noise.snr[voxel].real() / std::sqrt(variance));
      differences.push_back(std::abs(ratios.back() - 1));
    }
    EXPECT_LT(median(differences), 0.05);
    EXPECT_NEAR(median(ratios), 1, 0.02);
  }
}

TEST(GFactor, FollowsEachFramesOwnSampling) {
  const Simulation two = simulate({.size = {16, 24, 1}, .acceleration = 2, .centre = 0}),
                   three = simulate({.size = {16, 24, 1}, .acceleration = 3, .centre = 0});
  const ReconOptions options{.lambda = 0.01, .noise = {.gfactor = true}};
  const Array of_two = recon(two, options).noise.gfactor, of_three = recon(three, options).noise.gfactor;
  EXPECT_TRUE(same_bits(
      recon(joined({&two.kspace, &two.kspace, &three.kspace}, axis::time), two.maps, options).noise.gfactor,
      joined({&of_two, &of_two, &of_three}, axis::time)));
}

TEST(BlockMatrix, InvertsWithEveryWidthOfVector) {
  constexpr Index order = 35;
  const Array columns = random_array(Shape{order, 1, 1, 3}, 1);
  std::vector<Index> places;
  Buffer<BlockMatrix::Row> rows(packs_for(order) * 3);
  for (Index j = 0; j < order; ++j) {
    places.push_back(j);
    for (Index k = 0; k < 3; ++k) rows[j / lanes * 3 + k].set(j % lanes, columns[k * order + j]);
  }
  Dense shifted = gram(columns, places);
  for (Index i = 0; i < order; ++i) shifted[i][i] -= 300;
  const Dense expected = inverse(shifted);
  for (const int bits : {128, 256, 512}) {
    BlockMatrix matrix(order, block_kernels(bits));
    matrix.assign_negative_gram(rows.data(), 3, order);
    for (Index i = 0; i < order; ++i) matrix.diagonal(i) += 300;
    ASSERT_TRUE(matrix.negate_and_invert());
    for (Index i = 0; i < order; ++i) {
      for (Index j = 0; j <= i; ++j)
        ASSERT_LT(std::abs(matrix.part(i, j / lanes).get(j % lanes) - expected[i][j]), 1e-15);
    }
    EXPECT_FALSE(matrix.negate_and_invert());
  }
}

TEST(NoiseOnRanks, GivesTheSameBitsOnAnyThreadsAndRanks) {
  std::vector<Simulation> scans;
  scans.push_back(simulate({.size = {330, 96, 1}, .coils = 4, .acceleration = 2, .noise = 0.05}));
  scans.push_back(
      simulate({.size = {3, 40, 36}, .coils = 4, .sampling = Sampling::random, .centre = 8, .noise = 0.05}));
  scans.push_back(simulate({.size = {24, 24, 1}, .coils = 5, .sampling = Sampling::radial, .noise = 0.1}));
  scans.push_back(simulate({.size = {16, 16, 1}, .coils = 4, .acceleration = 2, .centre = 4}));
  scans.back().kspace = joined(std::vector<const Array*>(50, &scans.back().kspace), axis::time);
  for (const Simulation& scan : scans) {
    ReconOptions options{.noise = {.snr = true, .gfactor = true, .replicas = 3}, .threads = 1};
    const Reconstruction alone = recon(scan, options);
    options.threads = 3;
    options.communicator = test::world();
    const Reconstruction together = recon(scan, options);
    EXPECT_EQ(together.lambda_choice->curve.at(0).error, alone.lambda_choice->curve.at(0).error);
    EXPECT_EQ(together.noise.level->value, alone.noise.level->value);
    if (!test::world().is_root()) continue;
    EXPECT_TRUE(same_bits(together.image, alone.image));
    EXPECT_TRUE(same_bits(together.noise.snr, alone.noise.snr));
    EXPECT_TRUE(same_bits(together.noise.gfactor, alone.noise.gfactor));
  }
}

TEST(Noise, StopsWhenCancelledAndRefusesBadOptions) {
  const Simulation scan = simulate({.size = {32, 32, 1}});
  std::atomic<bool> cancel = false;
  const ReconOptions options{.noise = {.gfactor = true, .progress = [&](double) { cancel = true; }},
                             .cancel = &cancel};
  EXPECT_EQ(recon(scan, options).result.stop_reason, StopReason::cancelled);
  EXPECT_THROW(recon(scan, {.noise = {.level = 0}}), Error);
  EXPECT_THROW(recon(scan, {.noise = {.replicas = 1}}), Error);
}

}  // namespace
}  // namespace eigenstep
