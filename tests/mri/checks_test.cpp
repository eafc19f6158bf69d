// Scans that once gave a wrong picture in silence: each now gives the right one, or a warning.
#include <gmock/gmock.h>

#include <eigenstep/io.hpp>
#include <eigenstep/maps.hpp>
#include <eigenstep/mri_operators.hpp>
#include <eigenstep/recon.hpp>

#include <algorithm>
#include <numbers>

#include "core/box.hpp"
#include "core/random.hpp"
#include "fourier/fft.hpp"
#include "fourier/trajectory.hpp"
#include "mri/simulate.hpp"
#include "support/data.hpp"
#include "support/errors.hpp"
#include "support/plain_sense.hpp"
#include "support/world.hpp"

namespace eigenstep::checks {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

std::shared_ptr<Array> copy(const ArraySource& array) {
  return std::make_shared<Array>(Array::copy_of(array));
}

Scan as_scan(const Simulation& simulation) {
  Scan scan{.kspace = copy(simulation.kspace)};
  if (simulation.trajectory.empty()) return scan;
  scan.trajectory = copy(simulation.trajectory);
  scan.grid = simulation.truth.shape().extent();
  return scan;
}

/// Of the magnitude, at the best scale, where the truth is over a tenth of its peak.
double error(const Array& image, const Array& truth) {
  float peak = 0;
  for (const Complex value : truth) peak = std::max(peak, std::abs(value));
  double product = 0, got = 0, wanted = 0;
  for (Index i = 0; i < truth.size(); ++i) {
    if (std::abs(truth[i]) < 0.1 * peak) continue;
    product += std::abs(image[i]) * std::abs(truth[i]);
    got += std::norm(image[i]);
    wanted += std::norm(truth[i]);
  }
  return std::sqrt(std::max(0.0, 1 - product * product / (got * wanted)));
}

void add_noise(Array& kspace, double level, std::uint64_t seed) {
  for (Index i = 0; i < kspace.size(); ++i) {
    if (kspace[i] != Complex(0)) kspace[i] += Complex(level * random_complex_normal(seed, i));
  }
}

/// The k-space of `object` under a ring of eight coils, which are turned by `turn` radians.
Array under_coils(Index n, FunctionRef<double(double x, double y)> object, double turn = 0) {
  constexpr Index coils = 8;
  Array kspace(Shape{n, n, 1, coils});
  for (Index i = 0; i < kspace.size(); ++i) {
    const Index column = i % n - n / 2, row = i / n % n - n / 2, coil = i / n / n;
    const std::complex place(static_cast<double>(column) / n, static_cast<double>(row) / n);
    const auto distance = place - std::polar(0.75, 2 * std::numbers::pi * coil / coils + turn);
    kspace[i] =
        Complex(0.2 * object(place.real(), place.imag()) * distance / std::pow(std::abs(distance), 2.5));
  }
  centred_dft(kspace, Direction::forward);
  return kspace;
}

TEST(MapsSupport, HasNoHolesInADimInsideOrADimNeighbour) {
  constexpr Index n = 96;
  const auto shell = [](double x, double y) {
    const double radius = std::hypot(x / 0.42, y / 0.36);
    return radius > 1 ? 0 : radius > 0.8 ? 1 : 0.03;
  };
  const auto pair = [](double x, double y) {
    return std::hypot(x + 0.25, y) < 0.17 ? 1 : std::hypot(x - 0.27, y) < 0.14 ? 0.03 : 0;
  };
  for (const auto object : std::array<double (*)(double, double), 2>{shell, pair}) {
    for (const double noise : {0.001, 0.01}) {
      Array kspace = under_coils(n, object);
      add_noise(kspace, noise, 1);
      const Array image = reconstruct({.kspace = copy(kspace)}, nullptr, {.lambda = 0.01}).image;
      Index holes = 0;
      for (Index i = 0; i < n * n; ++i) {
        const Index row = i / n;
        holes += object(static_cast<double>(i % n) / n - 0.5, static_cast<double>(row) / n - 0.5) > 0 &&
                 image[i] == 0.0F;
      }
      EXPECT_EQ(holes, 0) << noise;
      EXPECT_EQ(image[0], 0.0F) << "the corner is still cropped";
    }
  }
}

TEST(MapsPhase, IsContinuousAcrossSlices) {
  constexpr Index n = 48, slices = 8;
  Shape shape{n, n, 1, 8};
  shape[axis::slice] = slices;
  Array kspace(shape);
  for (Index slice = 0; slice < slices; ++slice) {
    // The strongest coil, which a slice's own principal component takes its phase from, changes on the way.
    const auto disc = [](double x, double y) { return std::hypot(x - 0.1, y) < 0.3 ? 1.0 : 0.0; };
    const Array one = under_coils(n, disc, 0.33 + 0.02 * static_cast<double>(slice));
    std::ranges::copy(one, &kspace[slice * one.size()]);
  }
  const Array image = reconstruct({.kspace = copy(kspace)}, nullptr, {.lambda = 0.01}).image;
  for (Index slice = 1; slice < slices; ++slice) {
    Complex overlap = 0;
    for (Index i = slice * n * n; i < (slice + 1) * n * n; ++i)
      overlap += image[i] * std::conj(image[i - n * n]);
    EXPECT_LT(std::abs(std::arg(overlap)), 0.05) << slice;
  }
}

/// The error of a scan of 96 x 96 coil images, under a phase that moves the echo 14 cells along.
double error_with_echo_off_centre(Array images, const Array& trajectory) {
  Array truth(Shape{96, 96});
  for (Index i = 0; i < images.size(); ++i) {
    truth[i % truth.size()] = std::hypot(truth[i % truth.size()].real(), std::abs(images[i]));
    images[i] *= Complex(std::polar(1.0, 2 * std::numbers::pi * 14 * static_cast<double>(i % 96) / 96));
  }
  const Reconstruction done = reconstruct({.kspace = copy(nufft(images.shape(), trajectory)(images)),
                                           .trajectory = copy(trajectory),
                                           .grid = Extent{96, 96, 1}});
  EXPECT_THAT(done.warnings, IsEmpty());
  return error(done.image, truth);
}

TEST(NonCartesianMaps, FollowAnEchoThatIsOffCentre) {
  Array images =
      under_coils(96, [](double x, double y) { return std::clamp(8 - 20 * std::hypot(x, y), 0.0, 1.0); });
  centred_dft(images, Direction::inverse);
  EXPECT_LT(error_with_echo_off_centre(std::move(images), radial_trajectory({96, 96, 1}, 150)), 0.04);
}

TEST(NonCartesianMaps, FollowTheEchoOfARealBrainOnASpiral) {
  SKIP_WITHOUT_DATA("mri/brain_16_coils.mat");
  Array images = Array::copy_of(*read_scan(test::data_file("mri/brain_16_coils.mat")).kspace);
  centred_dft(images, Direction::inverse);
  const Simulation spiral =
      simulate({.size = {96, 96, 1}, .coils = 1, .sampling = Sampling::spiral, .acceleration = 1});
  EXPECT_LT(error_with_echo_off_centre(std::move(images), spiral.trajectory), 0.04);
}

TEST(Gaps, AreFoundUnderRoundingNoise) {
  for (const Sampling sampling : {Sampling::regular, Sampling::random}) {
    for (const Extent& size : {Extent{64, 60, 1}, Extent{1, 64, 60}, Extent{16, 32, 32}}) {
      const Simulation clean =
          simulate({.size = size, .sampling = sampling, .acceleration = 2, .centre = 16});
      const auto rounded = copy(clean.kspace);
      centred_dft(*rounded, Direction::inverse);
      centred_dft(*rounded, Direction::forward);
      const Reconstruction done = reconstruct({.kspace = rounded}, nullptr, {.lambda = 0.01});
      const Reconstruction wanted = reconstruct(as_scan(clean), nullptr, {.lambda = 0.01});
      EXPECT_LT(error(done.image, wanted.image), 2e-3);
      EXPECT_THAT(done.notes, Contains(HasSubstr("rounding noise")));
    }
  }
}

TEST(Gaps, AreNotSeenInASpectrumThatFadesAway) {
  const auto blob = [](double x, double y) { return std::exp(-60 * (x * x + y * y)); };
  EXPECT_THAT(reconstruct({.kspace = copy(under_coils(64, blob))}, nullptr, {.lambda = 0.01}).notes,
              testing::Not(Contains(HasSubstr("rounding noise"))));
}

TEST(Calibration, MayBeSmallerThanTheScanButMustHaveItsCoils) {
  const Simulation full = simulate({.size = {64, 60, 1}, .acceleration = 1});
  Scan scan{.kspace =
                copy(test::sampled(full.kspace, [](const Extent& point) { return point[1] % 2 == 0; }))};
  const auto centre = std::make_shared<Array>(Shape{25, 24, 1, 8});
  Index next = 0;
  for (Index coil = 0; coil < 8; ++coil) {
    Box{{20, 18, coil}, {25, 24, 1}}.for_each(
        [&](const Extent& p) { (*centre)[next++] = full.kspace[(p[2] * 60 + p[1]) * 64 + p[0]]; });
  }
  scan.calibration = centre;
  const Reconstruction done = reconstruct(scan);
  EXPECT_LT(error(done.image, full.truth), 0.06);
  EXPECT_THAT(done.warnings, IsEmpty());
  scan.calibration = std::make_shared<Array>(Shape{25, 24, 1, 6});
  EXPECT_THAT(test::error_of([&] { reconstruct(scan); }), HasSubstr("the same coils"));
}

TEST(Stack, GivesTheImageOfIts3DTrajectory) {
  const Simulation whole =
      simulate({.size = {24, 24, 7}, .coils = 4, .sampling = Sampling::spiral, .acceleration = 1});
  const Index samples = whole.kspace.shape()[1], arms = whole.kspace.shape()[2] / 7;
  const auto kspace = std::make_shared<Array>(Shape{samples, arms, 7, 4});
  std::ranges::copy(whole.kspace, kspace->begin());
  const auto plane = std::make_shared<Array>(Shape{3, samples, arms});
  std::copy_n(&whole.trajectory[3 * plane->size()], plane->size(), plane->begin());
  const Scan stack{.kspace = kspace, .trajectory = plane, .grid = Extent{24, 24, 1}};
  EXPECT_TRUE(test::same_bits(reconstruct(stack, copy(whole.maps), {.lambda = 0.01}).image,
                              reconstruct(as_scan(whole), copy(whole.maps), {.lambda = 0.01}).image));
}

std::vector<std::string> warnings_of(const Array& kspace) {
  return reconstruct({.kspace = copy(kspace)}, nullptr, {.lambda = 0.01}).warnings;
}

TEST(Warnings, NameDataThatAreNotKspace) {
  const Array good = simulate({.size = {64, 60, 1}, .acceleration = 1}).kspace;
  const auto changed = [&](auto change) {
    Array other = Array::copy_of(good);
    change(other);
    return warnings_of(other);
  };
  const auto each = [&](auto function) {
    return changed([&](Array& k) { std::ranges::transform(k, k.begin(), function); });
  };
  EXPECT_THAT(each([](Complex y) { return y.real(); }),
              ElementsAre(HasSubstr("imaginary parts were dropped")));
  EXPECT_THAT(each([](Complex y) { return std::abs(y); }), ElementsAre(HasSubstr("magnitudes")));
  EXPECT_THAT(changed([](Array& k) { centred_dft(k, Direction::inverse); }),
              ElementsAre(HasSubstr("coil images")));
  EXPECT_THAT(changed([](Array& k) {
                for (Complex* coil = k.begin(); coil != k.end(); coil += 64 * 60)
                  std::rotate(coil, coil + 64 * 30, coil + 64 * 60);
              }),
              ElementsAre(HasSubstr("fftshift")));

  Array interleaved(Shape{128, 60, 1, 8});
  for (Index i = 0; i < interleaved.size(); ++i)
    interleaved[i] = i % 2 == 0 ? good[i / 2].real() : good[i / 2].imag();
  EXPECT_THAT(warnings_of(interleaved), ElementsAre(HasSubstr("interleaved")));

  const Simulation spokes = simulate({.size = {48, 48, 1}, .sampling = Sampling::radial, .spokes = 40});
  EXPECT_THAT(warnings_of(spokes.kspace), ElementsAre(HasSubstr("trajectory")));
}

TEST(Warnings, GiveASpikesPosition) {
  for (const Sampling sampling : {Sampling::regular, Sampling::random, Sampling::radial}) {
    for (const float share : {0.3F, 1.0F, 30.0F}) {
      const Simulation clean = simulate({.size = {64, 64, 1}, .sampling = sampling, .acceleration = 2});
      const auto kspace = copy(clean.kspace);
      const Index length = squeezed(kspace->shape().extent())[0];
      Index line = 5;
      while ((*kspace)[line * length] == 0.0F) ++line;
      float peak = 0;
      for (const Complex value : *kspace) peak = std::max(peak, std::abs(value));
      (*kspace)[3 * kspace->shape().voxels() + line * length + 9] = share * peak;
      Scan scan = as_scan(clean);
      scan.kspace = kspace;
      EXPECT_THAT(reconstruct(scan, nullptr, {.lambda = 0.01}).warnings,
                  Contains(HasSubstr("a spike at (9, " + std::to_string(line) + ")")))
          << share;
    }
  }
}

TEST(Warnings, SayThatTheImageDoesNotExplainTheData) {
  for (const Sampling sampling : {Sampling::regular, Sampling::radial}) {
    const Simulation scan = simulate({.size = {48, 48, 1}, .sampling = sampling, .acceleration = 2});
    const auto flipped = copy(scan.maps);
    for (Complex* coil = flipped->begin(); coil != flipped->end(); coil += 48 * 48)
      std::reverse(coil, coil + 48 * 24);
    for (const std::optional<double> lambda : {std::optional<double>(), std::optional(0.01)}) {
      EXPECT_THAT(reconstruct(as_scan(scan), flipped, {.lambda = lambda}).warnings,
                  Contains(HasSubstr("does not explain the data")));
    }
  }
}

TEST(Warnings, SayThatTheImageIsAmplifiedNoise) {
  const Simulation scan = simulate({.size = {48, 64, 1}, .acceleration = 8, .centre = 12, .noise = 0.05});
  EXPECT_THAT(reconstruct(as_scan(scan), nullptr, {.lambda = 0, .tolerance = 1e-5}).warnings,
              Contains(HasSubstr("times the energy")));
}

TEST(Warnings, AreNotGivenForGoodSimulatedScans) {
  for (std::uint64_t seed = 0; seed < 48; ++seed) {
    auto choose = [&, draw = 0](auto... values) mutable {
      return std::array{values...}[random_bits(seed, draw++) % sizeof...(values)];
    };
    const SimulationOptions options{
        .size = choose(Extent{48, 40, 1}, Extent{33, 47, 1}, Extent{1, 40, 48}, Extent{64, 64, 1}),
        .coils = choose(1, 4, 8),
        .sampling = static_cast<Sampling>(seed % 4),
        .acceleration = choose(1.0, 2.0, 3.0),
        .noise = choose(0.0, 0.01, 0.1, 0.5),
        .seed = seed};
    const Simulation scan = simulate(options);
    const ReconOptions recon{.lambda =
                                 choose(std::optional<double>(), std::optional(0.01), std::optional(3.0))};
    EXPECT_THAT(reconstruct(as_scan(scan), choose(true, false) ? copy(scan.maps) : nullptr, recon).warnings,
                IsEmpty())
        << seed;
  }
}

TEST(Warnings, AreNotGivenForRealScans) {
  for (const std::string name : {"brain_poisson.npy", "brain_full", "brain_16_coils.mat", "scanner_r3.h5",
                                 "scanner_two_echoes.h5", "radial", "spiral.mat"}) {
    SKIP_WITHOUT_DATA("mri");
    ScanOptions options;
    if (name == "radial") options.trajectory = test::data_file("mri/radial_traj");
    if (name == "spiral.mat") options.size = {360, 360, 1};
    EXPECT_THAT(reconstruct(read_scan(test::data_file("mri/" + name), options)).warnings, IsEmpty()) << name;
  }
}

TEST(WarningsOnRanks, AreTheSameAsOnOne) {
  for (const Sampling sampling : {Sampling::regular, Sampling::radial}) {
    const Simulation scan = simulate({.size = {48, 48, 1}, .sampling = sampling, .acceleration = 2});
    const auto wrong = copy(test::random_array(scan.maps.shape(), 1));
    const auto alone = reconstruct(as_scan(scan), wrong, {.lambda = 0.01, .threads = 1}).warnings;
    EXPECT_THAT(alone, Contains(HasSubstr("does not explain the data")));
    EXPECT_EQ(reconstruct(as_scan(scan), wrong, {.lambda = 0.01, .communicator = test::world()}).warnings,
              alone);
  }
}

TEST(AutoLambda, ComesNearTheBestWithASmallCentreOrHeavyNoiseOnARealBrain) {
  SKIP_WITHOUT_DATA("mri/brain_16_coils.mat");
  const auto full = copy(*read_scan(test::data_file("mri/brain_16_coils.mat")).kspace);
  Array images = Array::copy_of(*full);
  double energy = 0;
  for (const Complex value : *full) energy += std::norm(value);
  const auto root_sum_of_squares = [](Array kspace) {
    centred_dft(kspace, Direction::inverse);
    Array sum{Shape(kspace.shape().extent())};
    for (Index i = 0; i < kspace.size(); ++i)
      sum[i % sum.size()] = std::hypot(sum[i % sum.size()].real(), std::abs(kspace[i]));
    return sum;
  };
  const Array truth = root_sum_of_squares(std::move(images));
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    const bool is_noisy = seed >= 8;
    Array kspace = test::sampled(*full, [&](const Extent& point) {
      return std::abs(2 * point[1] - 95) < (is_noisy ? 24 : 8) || random_bits(seed, point[1]) % 11 < 2;
    });
    if (is_noisy) add_noise(kspace, 0.6 * std::sqrt(energy / static_cast<double>(full->size())), seed);
    const Scan scan{.kspace = copy(kspace)};
    const auto maps = estimate_maps(scan).maps;
    double best = 1;
    for (double lambda = 2e-4; lambda < 1; lambda *= 2.5)
      best = std::min(best, error(reconstruct(scan, maps, {.lambda = lambda}).image, truth));
    const double chosen = error(reconstruct(scan).image, truth);
    EXPECT_LT(chosen, 1.1 * best) << seed;
    EXPECT_LT(chosen, error(root_sum_of_squares(std::move(kspace)), truth)) << seed;
  }
}

}  // namespace
}  // namespace eigenstep::checks
