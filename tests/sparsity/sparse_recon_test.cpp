#include <gmock/gmock.h>

#include <eigenstep/io.hpp>
#include <eigenstep/mri_operators.hpp>
#include <eigenstep/proximal.hpp>
#include <eigenstep/reconstructor.hpp>

#include <algorithm>
#include <random>

#include "core/box.hpp"
#include "mri/simulate.hpp"
#include "support/allocations.hpp"
#include "support/data.hpp"
#include "support/errors.hpp"
#include "support/plain_sense.hpp"
#include "support/world.hpp"

namespace eigenstep {
namespace {

using test::error_of;
using test::random_array;
using test::same_bits;
using test::scaled;
using testing::HasSubstr;
using Axes = std::array<bool, 3>;

constexpr Axes lines{false, true, false}, plane{true, true, false}, planes{false, true, true};
constexpr std::array sparsity_penalties{PenaltyKind::wavelet, PenaltyKind::tv};

std::shared_ptr<const Array> shared_copy(const Array& array) {
  return array.empty() ? nullptr : std::make_shared<Array>(Array::copy_of(array));
}

double distance(const Array& image, const Array& wanted) {
  double error = 0, norm = 0;
  for (Index i = 0; i < wanted.size(); ++i) {
    error += std::norm(std::complex<double>(image[i] - wanted[i]));
    norm += std::norm(std::complex<double>(wanted[i]));
  }
  return std::sqrt(error / norm);
}

struct Case {
  /// Random data and maps, which hide no mistake behind a symmetry.
  Case(const Shape& shape, Axes varies, Index sets = 1)
      : kspace(test::sampled_at_random(random_array(shape, 1), varies)),
        maps(scaled(random_array(Shape(shape.extent(), shape[axis::coil], sets), 2), 0.5F)) {}

  explicit Case(Simulation scan)
      : kspace(std::move(scan.kspace)),
        maps(std::move(scan.maps)),
        trajectory(std::move(scan.trajectory)),
        truth(std::move(scan.truth)) {}

  Reconstruction solve(const ReconOptions& options) const {
    return reconstruct({.kspace = shared_copy(kspace), .trajectory = shared_copy(trajectory)},
                       shared_copy(maps), options);
  }
  double error(const ReconOptions& options) const { return distance(solve(options).image, truth); }

  /// A, from the plain operators.
  LinearOperator<> model() const {
    return sampling(sampling_mask(kspace), kspace.shape()) * fft(kspace.shape(), {0, 1, 2}) * coil_maps(maps);
  }

  Array kspace, maps, trajectory, truth;
};

double signal_level(const Array& b) {
  std::vector<double> magnitudes;
  for (const Complex value : b) magnitudes.push_back(std::abs(value));
  std::sort(magnitudes.begin(), magnitudes.end());
  return magnitudes[magnitudes.size() * 9 / 10];
}

TEST(SparseRecon, WithTvFindsWhatThePlainOperatorsFindForAnyTiling) {
  std::mt19937 generator(3);
  const auto length = [&] { return generator() % 5 == 0 ? 1 : static_cast<Index>(2 + generator() % 19); };
  for (int trial = 0; trial < 16; ++trial) {
    const Extent size{length(), length(), length()};
    const Case problem(Shape(size, 6), {(trial & 1) != 0, (trial & 2) != 0, (trial & 4) != 0},
                       1 + trial % 3 / 2);
    SCOPED_TRACE(problem.maps.shape().to_string());
    const auto A = problem.model();
    const double weight = 0.05 * signal_level(A.adjoint()(problem.kspace));
    Array wanted(A.input());
    ASSERT_TRUE(
        fista(A, problem.kspace, total_variation(A.input(), {0, 1, 2}, weight), wanted, {.tolerance = 1e-5})
            .converged());
    const Reconstruction done =
        problem.solve({.lambda = 0.05,
                       .tolerance = 1e-5,
                       .precision = trial % 5 == 0 ? Precision::float64 : Precision::float32,
                       .penalty = PenaltyKind::tv});
    EXPECT_TRUE(done.result.converged());
    EXPECT_LT(distance(done.image, wanted), 2e-3);
  }
}

/// Along axes of 38 to 75 voxels the phase is that of three passes of a box of 3, and along shorter ones
/// of 1.
TEST(SparseRecon, WithWaveletsIsFistaOnTheImageWithoutItsSmoothPhase) {
  const Case problem(simulate({.size = {50, 30, 1}, .acceleration = 3, .centre = 8}));
  const Array b = problem.model().adjoint()(problem.kspace);
  Array phase(b.shape());
  constexpr std::array blur{1.F, 3.F, 6.F, 7.F, 6.F, 3.F, 1.F};
  for (Index i = 0; i < b.size(); ++i) {
    for (Index j = 0; j < 7; ++j) phase[i] += blur[j] * b[i / 50 * 50 + (i + j + 47) % 50];
    phase[i] /= std::abs(phase[i]);
  }
  const auto U = diagonal(phase, b.shape());
  Array x(b.shape());
  fista(problem.model() * U, problem.kspace, wavelet_penalty(b.shape(), 0.02 * signal_level(b)), x,
        {.tolerance = 1e-6, .lipschitz = 1});
  EXPECT_LT(
      distance(problem.solve({.lambda = 0.02, .tolerance = 1e-6, .penalty = PenaltyKind::wavelet}).image,
               U(x)),
      1e-3);
}

TEST(SparseRecon, HasALambdaWithoutAUnit) {
  for (const PenaltyKind penalty : sparsity_penalties) {
    Case problem(simulate({.size = {48, 40, 1}, .acceleration = 3, .centre = 8}));
    const Reconstruction done = problem.solve({.penalty = penalty});
    problem.kspace = scaled(problem.kspace, 3e-20F);
    problem.maps = scaled(problem.maps, 7e-9F);
    const Reconstruction small = problem.solve({.penalty = penalty});
    EXPECT_NEAR(small.lambda, done.lambda, 0.02 * done.lambda);
    EXPECT_LT(distance(scaled(small.image, 7e11F / 3), done.image), 2e-3);
  }
}

TEST(SparseRecon, ChoosesALambdaNearTheBestAndBeatsTikhonov) {
  for (const Sampling sampling : {Sampling::regular, Sampling::random, Sampling::radial}) {
    for (const double noise : {0.01, 0.05}) {
      const Case problem(simulate({.size = {96, 96, 1}, .sampling = sampling, .centre = 12, .noise = noise}));
      const double tikhonov = problem.error({});
      for (const PenaltyKind penalty : sparsity_penalties) {
        SCOPED_TRACE(testing::Message()
                     << name(penalty) << ", sampling " << static_cast<int>(sampling) << ", noise " << noise);
        const Reconstruction done = problem.solve({.penalty = penalty});
        const double error = distance(done.image, problem.truth);
        EXPECT_TRUE(done.result.converged());
        EXPECT_LT(error, 0.8 * tikhonov);
        for (const double factor : {0.5, 2.0})
          EXPECT_LT(error, 1.1 * problem.error({.lambda = factor * done.lambda, .penalty = penalty}));
        EXPECT_TRUE(same_bits(problem.solve({.lambda = done.lambda, .penalty = penalty}).image, done.image));
      }
    }
  }
}

/// The bounds are the errors of BART 0.8's `ecalib -m1` and `pics -l1` at its best λ.
TEST(SparseRecon, BeatsBartOnARealBrain) {
  SKIP_WITHOUT_DATA("mri/brain_full.cfl");
  const Array full = Array::copy_of(*open_array(test::data_file("mri/brain_full.cfl")));
  const Array kspace = test::sampled(full, [](const Extent& point) {
    const Index y = point[1] - 115, z = point[2] - 90;
    return (y % 3 == 0 && z % 2 == 0) || (y >= -12 && y < 12 && z >= -12 && z < 12);
  });
  const auto error = [&](PenaltyKind penalty) {
    return test::magnitude_error(
        full, reconstruct({.kspace = shared_copy(kspace)}, nullptr, {.penalty = penalty}).image);
  };
  EXPECT_LT(error(PenaltyKind::wavelet), 0.9 * 0.0533);
  EXPECT_LT(error(PenaltyKind::tv), 0.0533);
}

/// One object in every echo and frame, with other lines in each frame.
Case still_series(Index echoes, Index frames) {
  Case series(simulate({.size = {32, 32, 1}, .coils = 2, .acceleration = 1}));
  const Array full = std::move(series.kspace), truth = std::move(series.truth);
  Shape shape = full.shape();
  shape[axis::echo] = echoes;
  shape[axis::time] = frames;
  series.kspace = Array(shape);
  shape[axis::coil] = 1;
  series.truth = Array(shape);
  for (Index i = 0; i < series.kspace.size(); ++i) {
    const Index line = i / 32 % 32, frame = i / full.size() / echoes;
    if ((line + frame) % frames == 0 || std::abs(line - 16) < 3) series.kspace[i] = full[i % full.size()];
  }
  for (Index i = 0; i < series.truth.size(); ++i) series.truth[i] = truth[i % truth.size()];
  return series;
}

TEST(SparseRecon, GainsFromTotalVariationAlongTheFrames) {
  const Case series = still_series(2, 5);
  EXPECT_LT(series.error({.penalty = PenaltyKind::tv, .frame_weight = 3}),
            0.25 * series.error({.penalty = PenaltyKind::tv}));
}

/// With full sampling and no penalty, an image is as noisy as a sample, and g is 1.
TEST(SparseRecon, MeasuresItsNoiseByReplicas) {
  const Case problem(simulate({.size = {24, 20, 1}, .coils = 4, .acceleration = 1, .noise = 0.05}));
  const auto mean_gfactor = [&](double lambda) {
    const Noise noise = problem
                            .solve({.lambda = lambda,
                                    .noise = {.level = 0.05, .gfactor = true, .replicas = 50},
                                    .penalty = PenaltyKind::wavelet})
                            .noise;
    EXPECT_EQ(noise.replicas, 50);
    double sum = 0;
    for (const Complex g : noise.gfactor) sum += g.real();
    return sum / (24 * 20);
  };
  EXPECT_NEAR(mean_gfactor(0), 1, 0.02);
  EXPECT_LT(mean_gfactor(0.05), 0.9);
}

TEST(SparseRecon, WarnsOfWrongMapsButNotOfALargeLambda) {
  Case problem(simulate({.size = {48, 48, 1}, .acceleration = 2, .centre = 8}));
  for (const double lambda : {0.01, 10.0})
    EXPECT_THAT(problem.solve({.lambda = lambda, .penalty = PenaltyKind::tv}).warnings, testing::IsEmpty());
  for (Complex& value : problem.maps) value = std::conj(value);
  EXPECT_THAT(problem.solve({.penalty = PenaltyKind::wavelet}).warnings,
              testing::Contains(HasSubstr("does not explain the data")));
}

TEST(SparseRecon, IsAdvisedWhereTheScanIsStronglyUndersampled) {
  const auto is_advised = [](double acceleration, PenaltyKind penalty) {
    const Case problem(simulate({.size = {32, 64, 1}, .acceleration = acceleration, .centre = 4}));
    return testing::Value(problem.solve({.lambda = 0.01, .penalty = penalty}).notes,
                          testing::Contains(HasSubstr("--penalty wavelet")));
  };
  EXPECT_TRUE(is_advised(4, PenaltyKind::tikhonov));
  EXPECT_FALSE(is_advised(2, PenaltyKind::tikhonov));
  EXPECT_FALSE(is_advised(4, PenaltyKind::tv));
}

TEST(SparseRecon, RefusesOptionsThatDoNotSuitThePenalty) {
  Case problem(Shape{8, 6, 1, 2}, lines);
  const auto refusal = [&](const ReconOptions& options) { return error_of([&] { problem.solve(options); }); };
  EXPECT_THAT(refusal({.lambda = -1, .penalty = PenaltyKind::tv}), HasSubstr("lambda must be"));
  EXPECT_THAT(refusal({.method = Method::minres, .penalty = PenaltyKind::tv}),
              HasSubstr("leave the method out"));
  EXPECT_THAT(refusal({.penalty = PenaltyKind::wavelet, .frame_weight = 1}), HasSubstr("for the penalty tv"));
  EXPECT_THAT(refusal({.penalty = PenaltyKind::tv, .frame_weight = 1}), HasSubstr("has one frame"));
  problem.maps = Array(problem.maps.shape());
  EXPECT_THAT(refusal({.penalty = PenaltyKind::wavelet}), HasSubstr("every value is zero"));
  problem.kspace = Array(problem.kspace.shape());
  EXPECT_THAT(refusal({.penalty = PenaltyKind::wavelet}), HasSubstr("every sample is zero"));
}

void expect_same_bits(const Case& problem, ReconOptions options) {
  SCOPED_TRACE(testing::Message() << problem.kspace.shape().to_string() << ", " << name(options.penalty));
  options.max_iterations = 12;
  options.threads = 1;
  const Reconstruction alone = problem.solve(options);
  options.threads = 3;
  options.communicator = test::world();
  const Reconstruction shared = problem.solve(options);
  EXPECT_EQ(shared.lambda, alone.lambda);
  EXPECT_EQ(shared.result.relative_residual, alone.result.relative_residual);
  if (!test::world().is_root()) return;
  EXPECT_TRUE(same_bits(shared.image, alone.image));
  EXPECT_TRUE(same_bits(shared.noise.snr, alone.noise.snr));
}

TEST(SparseReconOnRanks, GivesTheSameBitsOnAnyThreadsAndRanks) {
  for (const PenaltyKind penalty : sparsity_penalties) {
    expect_same_bits({Shape{40, 38, 1, 5}, lines}, {.penalty = penalty});
    expect_same_bits(Case(simulate({.size = {24, 24, 1}, .coils = 3, .sampling = Sampling::radial})),
                     {.penalty = penalty});
    const ReconOptions given{.lambda = 0.05, .penalty = penalty};
    expect_same_bits({Shape{40, 18, 1, 5}, plane, 2}, given);
    expect_same_bits({Shape{21, 39, 17, 2}, planes}, given);
    expect_same_bits({Shape{18, 19, 6, 3}, lines, 2}, given);
    expect_same_bits({Shape{18, 19, 6, 5}, {true, true, true}}, given);
    expect_same_bits({Shape{8, 6, 1, 5, 1, 50}, plane}, given);
  }
  expect_same_bits(still_series(2, 3), {.lambda = 0.01,
                                        .noise = {.level = 0.01, .snr = true, .replicas = 2},
                                        .penalty = PenaltyKind::tv,
                                        .frame_weight = 2});
}

TEST(SparseReconstructor, GivesTheBitsOfAWholeReconstructionAndAllocatesNothingLater) {
  for (const PenaltyKind penalty : sparsity_penalties) {
    const Case problem(Shape{40, 18, 1, 5}, lines);
    const ReconOptions options{.lambda = 0.05, .penalty = penalty};
    std::vector<std::uint8_t> sampled;
    for (const Complex point : sampling_mask(problem.kspace)) sampled.push_back(point != Complex{});
    Reconstructor reconstructor(problem.maps, sampled, options);
    Array image(Shape{40, 18});
    reconstructor.reconstruct(random_array(problem.kspace.shape(), 7), image);
    Result cold;
    EXPECT_EQ(test::allocations_during([&] { cold = reconstructor.reconstruct(problem.kspace, image); }), 0);
    EXPECT_TRUE(same_bits(image, problem.solve(options).image));
    EXPECT_LT(3 * reconstructor.reconstruct(problem.kspace, image, Reconstructor::Start::from_last_image)
                      .iterations,
              cold.iterations);
  }
}

}  // namespace
}  // namespace eigenstep
