#include <gtest/gtest.h>

#include <eigenstep/reconstructor.hpp>
#include <eigenstep/solver.hpp>

#include <algorithm>
#include <random>
#include <thread>

#ifdef EIGENSTEP_WITH_MPI
#include <eigenstep/mpi.hpp>
#endif

#include "mri/models/image_operator.hpp"
#include "mri/shared_output.hpp"
#include "mri/simulate.hpp"
#include "support/allocations.hpp"
#include "support/plain_sense.hpp"
#include "support/world.hpp"

namespace eigenstep {
namespace {

using test::plain_residual;
using test::random_array;
using test::same_bits;
using test::sampled_at_random;
using test::scaled;
using Axes = std::array<bool, 3>;

constexpr double lambda = 0.1;
constexpr Axes lines{false, true, false}, plane{true, true, false};

std::shared_ptr<const Array> shared_copy(const Array& array) {
  return std::make_shared<Array>(Array::copy_of(array));
}

/// Random data and maps. They make no image, but hide no mistake behind a symmetry either.
struct Case {
  Case(const Shape& shape, Axes varies, Index sets = 1)
      : kspace(sampled_at_random(random_array(shape, 1), varies)),
        maps(scaled(random_array(Shape(shape.extent(), shape[axis::coil], sets), 2), 0.5F)) {}

  Reconstruction solve(const ReconOptions& options = {.lambda = lambda}) const {
    return reconstruct({.kspace = shared_copy(kspace)}, shared_copy(maps), options);
  }

  std::vector<std::uint8_t> sampling() const {
    std::vector<std::uint8_t> points;
    for (Index i = 0; i < kspace.shape().voxels(); ++i) points.push_back(kspace[i] != Complex{});
    return points;
  }

  std::string refusal() const {
    try {
      return solve().result.summary();
    } catch (const Error& error) {
      return error.what();
    }
  }

  Array kspace, maps;
};

void expect_confirmed(const Case& problem) {
  SCOPED_TRACE(problem.maps.shape().to_string());
  const Reconstruction done = problem.solve();
  const double residual = plain_residual(problem.kspace, problem.maps, done.image, lambda);
  EXPECT_TRUE(done.result.converged());
  EXPECT_LE(done.result.relative_residual, 1e-4);
  EXPECT_NEAR(done.result.relative_residual, residual, 0.01 * residual + 3e-7);
  EXPECT_NEAR(done.history.front().relative_residual, 1, 1e-6);
  EXPECT_NEAR(done.history.back().relative_residual, done.result.relative_residual, 1e-9);
}

TEST(Recon, HasItsResidualConfirmedAtOddAndPrimeSizes) {
  for (const Extent& size : {Extent{63, 45, 1}, {62, 46, 1}, {67, 31, 1}, {33, 30, 7}}) {
    for (const Index coils : {1, 3}) {
      expect_confirmed({Shape(size, coils), {false, true, true}});
      expect_confirmed({Shape(size, coils), {true, true, true}});
    }
  }
}

TEST(Recon, HasItsResidualConfirmedForAnyShapeAndAnyAxesThatDecouple) {
  std::mt19937 generator(3);
  const auto length = [&] { return generator() % 5 == 0 ? 1 : static_cast<Index>(1 + generator() % 37); };
  for (int trial = 0; trial < 64; ++trial) {
    const Extent size{length(), length(), length()};
    const Axes varies{(trial & 1) != 0, (trial & 2) != 0, (trial & 4) != 0};
    expect_confirmed({Shape(size, 1 + trial % 5), varies, 1 + trial % 3 / 2});
  }
}

TEST(Recon, ReachesFarBelowSinglePrecisionInDoubleAndSaysWhatIsStored) {
  for (const Axes varies : {lines, plane}) {
    const Case problem(Shape{37, 20, 1, 3}, varies);
    const Reconstruction done =
        problem.solve({.lambda = lambda, .tolerance = 1e-12, .precision = Precision::float64});
    EXPECT_TRUE(done.result.converged());
    const double stored = plain_residual(problem.kspace, problem.maps, done.image, lambda);
    EXPECT_LT(stored, 1e-7);
    EXPECT_NEAR(std::stod(done.notes.back().substr(done.notes.back().rfind(' '))), stored, 0.01 * stored);
    EXPECT_EQ(problem.solve({.lambda = lambda, .tolerance = 1e-12}).result.stop_reason,
              StopReason::stagnated);
  }
}

TEST(Recon, ScalesWithTheDataAndTheMaps) {
  for (const Axes varies : {lines, plane}) {
    const Array image = Case(Shape{20, 18, 1, 3}, varies).solve().image;
    for (const float factor : {0x1p-46F, 0x1p46F, 0x1p-100F}) {
      Case problem(Shape{20, 18, 1, 3}, varies);
      problem.kspace = scaled(problem.kspace, factor);
      EXPECT_TRUE(same_bits(problem.solve().image, scaled(image, factor)));
      problem.maps = scaled(problem.maps, factor);
      EXPECT_TRUE(same_bits(problem.solve({.lambda = lambda * factor * factor}).image, image));
    }
  }
}

TEST(Recon, ScalesWithTheDataWhenItEstimatesTheMaps) {
  const Simulation scan = simulate({.size = {48, 40, 1}, .coils = 4, .acceleration = 2, .centre = 16});
  const Array image = reconstruct({.kspace = shared_copy(scan.kspace)}).image;
  for (const float factor : {0x1p-46F, 0x1p46F}) {
    EXPECT_TRUE(same_bits(reconstruct({.kspace = shared_copy(scaled(scan.kspace, factor))}).image,
                          scaled(image, factor)));
  }
}

TEST(Recon, ReachesTheSameImageSoonerWithItsPreconditioner) {
  for (const Extent& size : {Extent{48, 58, 1}, {4, 40, 36}}) {
    const Simulation made = simulate({.size = size, .sampling = Sampling::random, .centre = 10});
    const auto solve = [&](bool precondition) {
      return reconstruct({.kspace = shared_copy(made.kspace)}, shared_copy(made.maps),
                         {.lambda = 0.003, .tolerance = 2e-6, .precondition = precondition});
    };
    const Reconstruction plain = solve(false), quick = solve(true);
    EXPECT_TRUE(quick.result.converged());
    EXPECT_LT(quick.result.products, 0.85 * plain.result.products);
    for (Index i = 0; i < plain.image.size(); ++i) ASSERT_LT(std::abs(quick.image[i] - plain.image[i]), 2e-3);
  }
}

TEST(Recon, LeavesZeroWhereTheMapsAreZeroEvenWithoutAPenalty) {
  for (const Axes varies : {lines, plane}) {
    Case problem(Shape{40, 12, 1, 4}, varies);
    problem.maps =
        test::sampled(problem.maps, [](const Extent& voxel) { return voxel[0] > 17 && voxel[1] > 2; });
    for (const double penalty : {0.0, lambda}) {
      const Reconstruction done = problem.solve({.lambda = penalty});
      EXPECT_TRUE(done.result.converged());
      for (Index i = 0; i < done.image.size(); ++i)
        ASSERT_EQ(done.image[i] == Complex{}, problem.maps[i] == Complex{});
    }
  }
}

TEST(Recon, BringsEachImageOfASeriesToTheToleranceWithItsOwnMaskAndMaps) {
  Shape shape{18, 14, 1, 3}, maps_shape = shape;
  shape[axis::echo] = 2;
  shape[axis::slice] = maps_shape[axis::slice] = 3;
  Case problem(shape, lines);
  problem.maps = random_array(maps_shape, 4);
  const Index voxels = shape.voxels(), each = 3 * voxels;
  for (Index i = 0; i < each; ++i) {
    problem.kspace[each + i] *= i % voxels % 7 == 0 ? 0 : 1e-9F;
    problem.kspace[5 * each + i] = 0;
  }
  const Reconstruction done = problem.solve();
  EXPECT_TRUE(done.result.converged());
  for (Index image = 0; image < 5; ++image) {
    EXPECT_LT(plain_residual(problem.kspace, problem.maps, done.image, lambda, image, image / 2), 1.01e-4);
  }
  EXPECT_EQ(std::count(&done.image[5 * voxels], done.image.end(), Complex{}), voxels);
}

TEST(Recon, MixesTheCoilsOfDataAndMapsAlikeAndCropsAboutTheCentre) {
  const Case problem(Shape{20, 15, 1, 2}, lines);
  const ReconOptions options{.lambda = lambda, .tolerance = 1e-6};
  auto rotation = std::make_shared<Array>(Shape{2, 2});
  std::copy_n(std::array<Complex, 4>{0.6F, {0, 0.8F}, {0, 0.8F}, 0.6F}.begin(), 4, rotation->begin());
  const Scan scan{.kspace = shared_copy(problem.kspace), .crop = Extent{5, 4, 1}, .coil_mixing = rotation};
  const Array part = reconstruct(scan, shared_copy(problem.maps), options).image,
              whole = problem.solve(options).image;
  ASSERT_EQ(part.shape(), (Shape{5, 4}));
  for (Index i = 0; i < 20; ++i) EXPECT_LT(std::abs(part[i] - whole[(5 + i / 5) * 20 + 8 + i % 5]), 1e-3);
}

TEST(Recon, RefusesBadInputWithItsPlace) {
  const auto expect_refusal = [](const std::string& phrase, auto spoil) {
    Case problem(Shape{20, 18, 1, 3}, plane);
    spoil(problem);
    EXPECT_NE(problem.refusal().find(phrase), std::string::npos) << problem.refusal();
  };
  expect_refusal("k-space: the value at (3, 17, 0), coil 2 is NaN",
                 [](Case& c) { c.kspace[2 * 360 + 343] = NAN; });
  expect_refusal("maps: the value at (1, 0, 0), coil 1 is infinite", [](Case& c) {
    c.maps[361] = {0, INFINITY};
  });
  expect_refusal("every sample is zero", [](Case& c) { c.kspace = scaled(c.kspace, 0); });
  expect_refusal("every value is zero", [](Case& c) { c.maps = scaled(c.maps, 0); });
  expect_refusal("(20 x 18 x 1 x 4) do not fit the k-space (20 x 18 x 1 x 3)", [](Case& c) {
    c.maps = Array({20, 18, 1, 4});
  });
  expect_refusal("(18 x 20 x 1 x 3) do not fit", [](Case& c) { c.maps = Array({18, 20, 1, 3}); });
}

TEST(ReconOnRanks, GivesTheSameBitsOnAnyThreadsAndRanks) {
  const std::array<Case, 6> cases{{{Shape{40, 18, 1, 5}, lines},
                                   {Shape{40, 18, 1, 5}, plane, 2},
                                   {Shape{40, 18, 1, 1}, plane},
                                   {Shape{7, 18, 6, 3}, {false, true, true}},
                                   {Shape{18, 19, 6, 7}, {true, true, true}},
                                   {Shape{8, 6, 1, 5, 1, 50}, plane}}};
  for (const Case& problem : cases) {
    const Reconstruction alone = problem.solve({.lambda = 2, .threads = 1});
    for (const int threads : {1, 3}) {
      const Reconstruction shared =
          problem.solve({.lambda = 2, .threads = threads, .communicator = test::world()});
      EXPECT_EQ(shared.result.relative_residual, alone.result.relative_residual);
      EXPECT_EQ(shared.result.products, alone.result.products);
      EXPECT_EQ(shared.history.at(1).relative_residual, alone.history.at(1).relative_residual);
      EXPECT_TRUE(test::world().is_root() ? same_bits(shared.image, alone.image) : shared.image.empty());
    }
    SharedOutput output;
    reconstruct({.kspace = shared_copy(problem.kspace)}, shared_copy(problem.maps),
                {.lambda = 2, .threads = 1, .communicator = test::world()}, &output);
    EXPECT_TRUE(test::world().size() == 1 || output.held.back() != nullptr);
    output.use_on_root(test::world(), [&](const ArraySource& image) {
      EXPECT_TRUE(same_bits(Array::copy_of(image), alone.image));
      const Shape& shape = image.shape();
      Array line(Shape{shape[0], shape.channels()}), expected(line.shape());
      image.read(shape.images() - 1, shape[1] * shape[2] - 1, 1, line.data());
      alone.image.read(shape.images() - 1, shape[1] * shape[2] - 1, 1, expected.data());
      EXPECT_TRUE(same_bits(line, expected));
    });
  }
}

/// Four ranks are more than these coils can occupy, and in one case more than the planes.
TEST(ReconOnRanks, SharesANonCartesianVolumeBySlabsWithTheSameBits) {
  struct Volume {
    Extent size;
    Index coils, sets;
    ReconOptions options;
  };
  const std::array<Volume, 4> volumes{
      {{{18, 11, 13}, 5, 1, {}},
       {{9, 17, 3}, 1, 2, {.lambda = 0.1, .precision = Precision::float64}},
       {{12, 10, 21}, 2, 1, {.lambda = 0.1, .density_compensation = true}},
       {{8, 8, 8}, 3, 1, {.lambda = 1, .noise = {.gfactor = true, .replicas = 2}}}}};
  for (auto [size, coils, sets, options] : volumes) {
    SCOPED_TRACE(Shape(size, coils).to_string());
    const Simulation simulated =
        simulate({.size = size, .coils = coils, .sampling = Sampling::radial, .acceleration = 4});
    Array kspace = Array::copy_of(simulated.kspace);
    for (Index coil = 0; coil < coils; ++coil) kspace[coil * kspace.shape().voxels() + 5] = 0;
    const Scan scan{
        .kspace = shared_copy(kspace), .trajectory = shared_copy(simulated.trajectory), .grid = size};
    const auto maps = shared_copy(random_array(Shape(size, coils, sets), 2));
    options.max_iterations = 6;
    const Reconstruction alone = reconstruct(scan, maps, options);
    options.communicator = test::world();
    options.threads = static_cast<int>(sets);
    const Reconstruction shared = reconstruct(scan, maps, options);
    EXPECT_EQ(shared.lambda, alone.lambda);
    EXPECT_EQ(shared.result.relative_residual, alone.result.relative_residual);
    EXPECT_EQ(shared.warnings, alone.warnings);
    if (!test::world().is_root()) continue;
    EXPECT_TRUE(same_bits(shared.image, alone.image));
    EXPECT_TRUE(!options.noise.gfactor || same_bits(shared.noise.gfactor, alone.noise.gfactor));
  }
}

/// Counts the values that are read of an array.
class Watched final : public ArraySource {
 public:
  explicit Watched(const Array& array) : array_(array) {}
  const Shape& shape() const override { return array_.shape(); }
  void read(Index image, Index first_line, Index count, Complex* out) const override {
    count_ += count * shape()[0] * shape().channels();
    array_.read(image, first_line, count, out);
  }
  double share_read() const { return static_cast<double>(count_) / static_cast<double>(array_.size()); }

 private:
  const Array& array_;
  mutable std::atomic<Index> count_ = 0;
};

TEST(ReconOnRanks, ReadsOnlyItsShare) {
  for (const Axes varies : {Axes{false, true, true}, Axes{true, true, true}, Axes{false, true, false}}) {
    const Case problem(Shape{9, 35, 40, 3}, varies);
    const auto kspace = std::make_shared<Watched>(problem.kspace),
               maps = std::make_shared<Watched>(problem.maps);
    const SenseProblem checked({.kspace = kspace}, maps, {.communicator = test::world()});
    SampleFindings findings{};
    const auto encoding =
        checked.encode<float>(0, test::world(), SenseProblem::Tiles::as_many_as_possible, &findings);
    const SenseModel<float> model(*encoding, checked.maps(), 0);
    EXPECT_LT(kspace->share_read(), 1.0 / test::world().size() + 0.05);
    EXPECT_LT(maps->share_read(), 1.0 / test::world().size() + 0.05);
  }
}

TEST(ImageOperatorOnRanks, IsTheSameSystemWithoutPadding) {
  const Case problem(Shape{21, 19, 1, 3}, lines, 2);
  const SenseProblem checked({.kspace = shared_copy(problem.kspace)}, shared_copy(problem.maps), {});
  const auto whole = make_image_operator<float>(checked, 0, lambda, {});
  Array image(Shape{21, 19, 1, 1, 2});
  ASSERT_TRUE(cg(*whole, whole->rhs(), image, {.tolerance = 1e-5}).converged());
  const double scale = whole->data().scale;
  EXPECT_LT(
      plain_residual(problem.kspace, problem.maps, scaled(image, static_cast<float>(1 / scale)), lambda),
      1.1e-5);
  double squared_norm = 0;
  for (const Complex& sample : problem.kspace) squared_norm += scale * scale * std::norm(sample);
  EXPECT_NEAR(whole->data().squared_norm, squared_norm, 1e-5 * squared_norm);

  const auto shared = make_image_operator<float>(checked, 0, lambda, test::world());
  std::vector<float> part(shared->space().local_size());
  cg(*shared, shared->rhs(), part, {.tolerance = 1e-5});
  EXPECT_TRUE(std::equal(part.begin(), part.end(), as_reals(image).begin() + shared->space().first()));
}

Array frame_of(const Case& problem, const ReconOptions& options) {
  Array image(Shape(problem.kspace.shape().extent()));
  Reconstructor(problem.maps, problem.sampling(), options).reconstruct(problem.kspace, image);
  return image;
}

TEST(ReconstructorOnRanks, GivesTheBitsOfAWholeReconstructionAndAllocatesNothingLater) {
  for (const Axes varies : {lines, plane}) {
    const Case problem(Shape{40, 18, 1, 5}, varies);
    const Array unsampled_too = random_array(problem.kspace.shape(), 1),
                other = random_array(problem.kspace.shape(), 7);
    Reconstructor reconstructor(problem.maps, problem.sampling(),
                                {.lambda = lambda, .threads = 2, .communicator = test::world()});
    Array image(Shape{40, 18});
    reconstructor.reconstruct(other, image);
    EXPECT_EQ(test::allocations_during([&] { reconstructor.reconstruct(unsampled_too, image); }), 0);
    EXPECT_TRUE(!test::world().is_root() || same_bits(image, problem.solve().image));
  }
}

TEST(Reconstructor, StartsFromTheLastImageWhateverTheNewFramesScale) {
  Case problem(Shape{40, 18, 1, 5}, lines);
  Reconstructor reconstructor(problem.maps, problem.sampling(), {.lambda = lambda});
  Array image(Shape{40, 18});
  const Result cold = reconstructor.reconstruct(problem.kspace, image);
  EXPECT_EQ(
      reconstructor.reconstruct(problem.kspace, image, Reconstructor::Start::from_last_image).iterations, 0);
  problem.kspace[0] *= 1.01F;
  EXPECT_LT(
      reconstructor.reconstruct(problem.kspace, image, Reconstructor::Start::from_last_image).iterations,
      cold.iterations / 2);
  problem.kspace = scaled(problem.kspace, 3);
  EXPECT_TRUE(
      reconstructor.reconstruct(problem.kspace, image, Reconstructor::Start::from_last_image).converged());
  EXPECT_LT(plain_residual(problem.kspace, problem.maps, image, lambda), 1.01e-4);
}

TEST(Reconstructor, RunsBesideAnotherAndInsideTheCallersParallelRegion) {
  const std::array<Case, 2> cases{{{Shape{70, 18, 1, 5}, lines}, {Shape{33, 40, 1, 6}, plane}}};
  std::array<Array, 2> on_threads, in_region;
  const ReconOptions options{.lambda = lambda};
  std::thread other([&] { on_threads[0] = frame_of(cases[0], options); });
  on_threads[1] = frame_of(cases[1], options);
  other.join();
#pragma omp parallel for num_threads(2)
  for (int i = 0; i < 2; ++i) in_region[i] = frame_of(cases[i], options);
  for (const int i : {0, 1}) {
    EXPECT_TRUE(same_bits(on_threads[i], cases[i].solve().image));
    EXPECT_TRUE(same_bits(in_region[i], on_threads[i]));
  }
}

TEST(Reconstructor, IsCancelledFromAnotherThreadAndSurvivesABadFrame) {
  Case problem(Shape{40, 18, 1, 5}, lines);
  std::atomic<bool> cancel = false;
  Reconstructor endless(
      problem.maps, problem.sampling(),
      {.lambda = lambda, .tolerance = 0, .max_iterations = 1'000'000'000, .cancel = &cancel});
  Array image(Shape{40, 18});
  std::thread other([&] { cancel = true; });
  EXPECT_EQ(endless.reconstruct(problem.kspace, image).stop_reason, StopReason::cancelled);
  other.join();

  Reconstructor reconstructor(problem.maps, problem.sampling(), {.lambda = lambda});
  EXPECT_THROW(reconstructor.reconstruct(scaled(problem.kspace, NAN), image), Error);
  EXPECT_THROW(reconstructor.reconstruct(image, image), Error);
  EXPECT_TRUE(reconstructor.reconstruct(problem.kspace, image).converged());
}

#ifdef EIGENSTEP_WITH_MPI
TEST(ReconstructorOnRanks, SolvesDifferentProblemsOnTheHalvesOfACommunicator) {
  if (test::world().size() == 1) GTEST_SKIP() << "it needs several ranks";
  const int half = test::world().rank() % 2;
  MPI_Comm ranks{};
  MPI_Comm_split(MPI_COMM_WORLD, half, 0, &ranks);
  const ReconOptions options{.lambda = lambda, .communicator = make_communicator(ranks)};
  MPI_Comm_free(&ranks);
  const Case problem(Shape{40, 18 + half, 1, 5}, half == 0 ? lines : plane);
  const Array image = frame_of(problem, options);
  EXPECT_TRUE(!options.communicator.is_root() || same_bits(image, problem.solve().image));
}
#endif

}  // namespace
}  // namespace eigenstep
