// Estimated maps against the true ones of simulated scans, Cartesian and non-Cartesian.
#include <gtest/gtest.h>

#include <eigenstep/maps.hpp>
#include <eigenstep/recon.hpp>

#include <algorithm>
#include <atomic>
#include <functional>

#include "core/box.hpp"
#include "core/parallel.hpp"
#include "core/random.hpp"
#include "fourier/fft.hpp"
#include "fourier/trajectory.hpp"
#include "mri/simulate.hpp"
#include "support/errors.hpp"
#include "support/plain_sense.hpp"

namespace eigenstep {
namespace {

using test::same_bits;

Scan scan_of(const Array& kspace) { return {.kspace = std::make_shared<Array>(Array::copy_of(kspace))}; }

Array maps_of(const Scan& scan, const MapsOptions& options = {}) {
  return Array::copy_of(*estimate_maps(scan, options).maps);
}

using test::error_of;

#define EXPECT_HOLDS(text, phrase) EXPECT_PRED_FORMAT2(testing::IsSubstring, phrase, text)

Array coil_images(const Simulation& scan) {
  Array images = Array::copy_of(scan.maps);
  for (Index i = 0; i < images.size(); ++i) images[i] *= scan.truth[i % scan.truth.size()];
  return images;
}

/// The relative size of the part of the coil images that lies outside the span of one slice's maps.
double unexplained(const Array& images, const Array& maps, Index slice = 0) {
  const Index voxels = images.shape().voxels(), coils = images.shape()[axis::coil];
  double lost = 0, total = 0;
  for (Index i = 0; i < voxels; ++i) {
    std::vector<Complex> rest(coils);
    for (Index c = 0; c < coils; ++c) total += std::norm(rest[c] = images[c * voxels + i]);
    for (Index set = 0; set < maps.shape()[axis::set]; ++set) {
      const Complex* map = &maps[(slice * maps.shape()[axis::set] + set) * coils * voxels + i];
      Complex value = 0;
      for (Index c = 0; c < coils; ++c) value += std::conj(map[c * voxels]) * images[c * voxels + i];
      for (Index c = 0; c < coils; ++c) rest[c] -= value * map[c * voxels];
    }
    for (const Complex part : rest) lost += std::norm(part);
  }
  return std::sqrt(lost / total);
}

/// Zeroes the samples at which `drop`, given their place relative to the middle, says so.
void drop_samples(Array& kspace, const std::function<bool(const Extent&)>& drop) {
  const Extent size = kspace.shape().extent();
  const Box points{{-(size[0] / 2), -(size[1] / 2), -(size[2] / 2)}, size};
  for (Index i = 0; i < kspace.size(); ++i) {
    if (drop(points.point(i % points.size()))) kspace[i] = 0;
  }
}

/// A full scan with no noise, of which tests remove parts.
Simulation full_scan(const Extent& size = {80, 70, 1}, Index coils = 8) {
  return simulate({.size = size, .coils = coils, .acceleration = 1, .noise = 0});
}

constexpr double good = 0.02;

TEST(Maps, ExplainTheCoilImagesAtAnySizeAndCoilCount) {
  const std::vector<Shape> shapes{{63, 45, 1, 3},  {62, 46, 1, 2}, {67, 31, 1, 8}, {1, 100, 90, 6},
                                  {50, 1, 52, 5},  {33, 30, 7, 4}, {20, 9, 1, 4},  {40, 36, 34, 6},
                                  {40, 40, 1, 64}, {16, 16, 1, 1}};
  for (const Shape& shape : shapes) {
    const Simulation scan = simulate({.size = shape.extent(), .coils = shape[axis::coil], .noise = 0.002});
    const Array maps = maps_of(scan_of(scan.kspace));
    ASSERT_EQ(maps.shape().to_string(), shape.to_string());
    EXPECT_LT(unexplained(coil_images(scan), maps), good) << shape.to_string();
  }
}

TEST(Maps, HaveUnitNormOrAreZeroFarFromTheObject) {
  const Scan scan = scan_of(full_scan().kspace);
  const auto norm_at = [](const Array& maps, Index voxel) {
    double sum = 0;
    for (Index i = voxel; i < maps.size(); i += maps.shape().voxels()) sum += std::norm(maps[i]);
    return sum;
  };
  const Array cropped = maps_of(scan), whole = maps_of(scan, {.crop = 0});
  EXPECT_EQ(norm_at(cropped, 0), 0);
  for (Index voxel = 0; voxel < whole.shape().voxels(); ++voxel) ASSERT_NEAR(norm_at(whole, voxel), 1, 1e-5);
}

TEST(Maps, DoNotDependOnScaleThreadsOrTheAxesThatHoldAPlane) {
  const Array kspace = simulate({.size = {70, 60, 1}}).kspace, wanted = maps_of(scan_of(kspace));
  for (const float scale : {0x1p46F, 0x1p-46F}) {
    Array scaled = Array::copy_of(kspace);
    for (Complex& sample : scaled) sample *= scale;
    EXPECT_TRUE(same_bits(maps_of(scan_of(scaled)), wanted)) << scale;
  }
  for (const int threads : {1, 3}) {
    const ThreadLimit limit(threads);
    EXPECT_TRUE(same_bits(maps_of(scan_of(kspace)), wanted)) << threads;
  }
  const auto moved = [](const Array& array) {
    Array result(Shape{1, 70, 60, 8});
    std::copy(array.begin(), array.end(), result.begin());
    return result;
  };
  EXPECT_TRUE(same_bits(maps_of(scan_of(moved(kspace))), moved(wanted)));
}

TEST(Maps, AreTransposedWithTheScan) {
  const auto transposed = [](const Array& array) {
    const Shape& shape = array.shape();
    Array result(Shape{shape[1], shape[0], 1, shape[3]});
    for (Index i = 0; i < array.size(); ++i) {
      const Index voxel = i % shape.voxels();
      result[i - voxel + voxel % shape[0] * shape[1] + voxel / shape[0]] = array[i];
    }
    return result;
  };
  const Simulation scan = full_scan();
  const Array maps = maps_of(scan_of(scan.kspace)),
              again = transposed(maps_of(scan_of(transposed(scan.kspace))));
  for (Index i = 0; i < maps.size(); ++i) {
    ASSERT_LT(std::abs((maps[i] - again[i]) * scan.truth[i % scan.truth.size()]), 2e-3) << i;
  }
}

TEST(Maps, GiveTheSameBitsInAnyPieces) {
  for (const Extent& size : {Extent{37, 41, 35}, Extent{1, 53, 50}}) {
    const auto maps = estimate_maps(scan_of(full_scan(size, 3).kspace), {.sets = 2}).maps;
    const Array whole = Array::copy_of(*maps);
    for (int trial = 0; trial < 20; ++trial) {
      const Index lines = 1 + random_bits(1, trial) % 90,
                  first = random_bits(2, trial) % (size[1] * size[2] - lines);
      Array piece(Shape{size[0], lines, 1, 3, 2}), wanted(piece.shape());
      maps->read(0, first, lines, piece.data());
      whole.read(0, first, lines, wanted.data());
      ASSERT_TRUE(same_bits(piece, wanted)) << first << " + " << lines;
    }
  }
}

TEST(Maps, ComeFromWhateverCentreThereIs) {
  const auto outside = [](Index k, Index first, Index end) { return k < first || k >= end; };
  const std::vector<std::pair<std::string, std::function<bool(const Extent&)>>> cases{
      {"24 x 12 x 1", [&](const Extent& k) { return outside(k[1], -6, 6) && k[1] % 4 != 0; }},
      {"24 x 20 x 1", [&](const Extent& k) { return outside(k[1], -3, 17) && k[1] % 5 != 0; }},
      {"20 x 24 x 1", [&](const Extent& k) { return outside(k[0], -10, 10); }},
      {"22 x 24 x 1", [&](const Extent& k) { return k[0] < -5; }},
      {"19 x 19 x 1", [&](const Extent& k) { return k[0] * k[0] + k[1] * k[1] > 162; }}};
  for (const auto& [block, drop] : cases) {
    Simulation scan = full_scan();
    drop_samples(scan.kspace, drop);
    const EstimatedMaps estimate = estimate_maps(scan_of(scan.kspace));
    EXPECT_HOLDS(estimate.notes[0], block);
    EXPECT_LT(unexplained(coil_images(scan), Array::copy_of(*estimate.maps)), good) << block;
  }
}

TEST(Maps, FindACentreFarFromTheMiddle) {
  const Simulation scan = full_scan({64, 120, 1});
  Array shifted(scan.kspace.shape());
  const Index voxels = shifted.shape().voxels();
  for (Index i = 0; i < shifted.size(); ++i) {
    shifted[i - i % voxels + (i + 35 * 64 + 13) % voxels] = scan.kspace[i];
  }
  EXPECT_TRUE(same_bits(maps_of(scan_of(shifted)), maps_of(scan_of(scan.kspace))));
}

TEST(Maps, LeaveADeadCoilAtZero) {
  Simulation scan = full_scan();
  const Index voxels = scan.truth.size();
  std::fill_n(scan.kspace.begin(), voxels, 0);
  std::fill_n(scan.maps.begin(), voxels, 0);
  const Array maps = maps_of(scan_of(scan.kspace));
  EXPECT_LT(unexplained(coil_images(scan), maps), good);
  for (Index i = 0; i < voxels; ++i) ASSERT_LT(std::abs(maps[i]), 1e-6);
}

TEST(Maps, SurviveHeavyNoise) {
  const Simulation scan = simulate({.size = {96, 96, 1}, .noise = 0.15});
  const Array maps = maps_of(scan_of(scan.kspace));
  EXPECT_EQ(maps.shape()[axis::set], 1);
  EXPECT_LT(unexplained(coil_images(scan), maps), 0.2);
}

TEST(Maps, GainASecondSetWhenTheObjectFoldsOver) {
  for (const Extent& size : {Extent{70, 100, 1}, Extent{24, 60, 24}}) {
    const Array wide = coil_images(full_scan(size));
    const Index rows = size[1] * 55 / 100;
    Array images(Shape{size[0], rows, size[2], 8});
    for (Index i = 0; i < wide.size(); ++i) {
      const Index x = i % size[0], y = i / size[0] % size[1], rest = i / size[0] / size[1];
      images[x + size[0] * ((y + rows * 3 / 2 - size[1] / 2) % rows + rows * rest)] += wide[i];
    }
    Array kspace = Array::copy_of(images);
    centred_dft(kspace, Direction::forward);

    const EstimatedMaps estimate = estimate_maps(scan_of(kspace));
    ASSERT_EQ(estimate.maps->shape()[axis::set], 2);
    EXPECT_HOLDS(estimate.notes.back(), "folds over");
    EXPECT_LT(unexplained(images, Array::copy_of(*estimate.maps)), 2 * good);
    EXPECT_GT(unexplained(images, maps_of(scan_of(kspace), {.sets = 1})), 4 * good);
  }
}

TEST(Maps, AverageTheFramesOfEachSlicesFirstEcho) {
  // Slice 0 has its even lines in one frame and its odd lines in the other. Slice 1 is empty.
  const Simulation scan = full_scan({48, 40, 1}, 4);
  Shape shape = scan.kspace.shape();
  shape[axis::echo] = shape[axis::time] = shape[axis::slice] = 2;
  Array series(shape);
  const Index size = scan.kspace.size();
  for (Index i = 0; i < size; ++i) {
    series[i / 48 % 2 * 2 * size + i] = scan.kspace[i];
    series[size + i] = Complex(random_complex_normal(1, i));
  }
  shape[axis::echo] = shape[axis::time] = 1;
  Array wanted(shape);
  const Array first = maps_of(scan_of(scan.kspace));
  std::copy(first.begin(), first.end(), wanted.begin());
  EXPECT_TRUE(same_bits(maps_of(scan_of(series)), wanted));
}

TEST(Maps, PreferSeparateCalibrationLines) {
  const Simulation full = full_scan();
  Scan scan = scan_of(simulate({.size = {80, 70, 1}, .centre = 0}).kspace);
  scan.calibration = scan_of(full.kspace).kspace;
  EXPECT_LT(unexplained(coil_images(full), maps_of(scan)), good);
}

TEST(Maps, ReadOnlyTheCentralLines) {
  struct Counting : ArraySource {
    const Shape& shape() const override { return values.shape(); }
    void read(Index image, Index first, Index count, Complex* out) const override {
      lines += count;
      values.read(image, first, count, out);
    }
    Array values = simulate({.size = {32, 300, 1}, .coils = 2}).kspace;
    mutable std::atomic<Index> lines = 0;
  };
  const auto source = std::make_shared<Counting>();
  estimate_maps({.kspace = source});
  EXPECT_LE(source->lines, 50) << "the centre, and a dozen lines that might show rounding noise";
}

TEST(Maps, RefuseWhatCannotCalibrate) {
  Array kspace = simulate({.size = {40, 40, 1}, .centre = 3}).kspace;
  const auto refusal = [&](const MapsOptions& options = {}) {
    return error_of([&] { estimate_maps(scan_of(kspace), options); });
  };
  EXPECT_HOLDS(refusal(), "x 3 x 1, and at least 6 x 6 x 1 is needed");
  EXPECT_HOLDS(refusal({.sets = 3}), "1 or 2");
  EXPECT_HOLDS(refusal({.threshold = 0}), "threshold");
  kspace[2 * 1600 + 20 * 40 + 17] = NAN;
  EXPECT_HOLDS(refusal(), "(17, 20, 0) of coil 2");
  std::fill(kspace.begin(), kspace.end(), 0);
  EXPECT_HOLDS(refusal(), "every sample is zero");
}

Scan non_cartesian(const Simulation& simulation, double scale = 1) {
  Scan scan = scan_of(simulation.kspace);
  auto trajectory = std::make_shared<Array>(Array::copy_of(simulation.trajectory));
  for (Complex& t : *trajectory) t *= static_cast<float>(scale);
  scan.trajectory = trajectory;
  return scan;
}

TEST(Maps, ComeFromTheCentreOfAScanOffTheGrid) {
  const std::vector<SimulationOptions> cases{
      {.size = {96, 96, 1}, .sampling = Sampling::radial, .spokes = 55, .noise = 0.002},
      {.size = {96, 96, 1}, .sampling = Sampling::radial, .spokes = 21, .noise = 0.002},
      {.size = {1, 63, 45}, .sampling = Sampling::spiral, .noise = 0.002},
      {.size = {24, 20, 14}, .coils = 4, .sampling = Sampling::radial, .acceleration = 1, .noise = 0.002}};
  for (const SimulationOptions& options : cases) {
    const Simulation simulation = simulate(options);
    Scan scan = non_cartesian(simulation);
    scan.grid = options.size;
    EXPECT_LT(unexplained(coil_images(simulation), maps_of(scan)), 2 * good) << options.spokes << " spokes";
  }
}

TEST(Trajectory, HasItsUnitToldFromItsReach) {
  const Simulation simulation = simulate({.size = {40, 40, 1}, .coils = 1, .sampling = Sampling::radial});
  const std::vector<std::pair<double, std::string>> units{
      {1, "cycles per field of view"}, {1.0 / 40, "±0.5"}, {2 * std::numbers::pi / 40, "±π"}};
  for (const auto& [scale, name] : units) {
    Scan scan = non_cartesian(simulation, scale);
    scan.grid = {40, 40, 1};
    prepare_trajectory(scan);
    EXPECT_HOLDS(scan.preparation.at(0), name);
    for (Index i = 0; i < scan.trajectory->size(); ++i) {
      ASSERT_NEAR((*scan.trajectory)[i].real(), simulation.trajectory[i].real(), 1e-5);
    }
  }
}

TEST(Trajectory, IsSettledByAReconstructionThatIsGivenItAsStored) {
  const Simulation simulation = simulate({.size = {32, 32, 1}, .coils = 4, .sampling = Sampling::radial});
  const auto maps = std::make_shared<Array>(Array::copy_of(simulation.maps));
  const Reconstruction normalised = reconstruct(non_cartesian(simulation, 1.0 / 32), maps, {.lambda = 0.01});
  EXPECT_HOLDS(normalised.notes.at(0), "±0.5");
  EXPECT_TRUE(
      same_bits(normalised.image, reconstruct(non_cartesian(simulation), maps, {.lambda = 0.01}).image));
}

TEST(Trajectory, ImpliesItsGrid) {
  for (const Extent& size : {Extent{40, 40, 1}, Extent{1, 48, 24}, Extent{16, 16, 8}}) {
    for (const Sampling sampling : {Sampling::radial, Sampling::spiral}) {
      Scan scan =
          non_cartesian(simulate({.size = size, .coils = 1, .sampling = sampling, .acceleration = 1}), 1.002);
      prepare_trajectory(scan);
      EXPECT_EQ(scan.grid, size);
    }
  }
}

TEST(Trajectory, IsRefusedWhereItIsAmbiguous) {
  const Simulation simulation = simulate({.size = {40, 40, 1}, .coils = 1, .sampling = Sampling::radial});
  const auto outcome = [&](double scale, std::optional<Extent> grid,
                           std::optional<TrajectoryUnit> unit = {}) {
    Scan scan = non_cartesian(simulation, scale);
    scan.grid = grid;
    return error_of([&] { prepare_trajectory(scan, unit); });
  };
  EXPECT_HOLDS(outcome(1.0 / 40, {}), "--size");
  EXPECT_HOLDS(outcome(1.0 / 20, Extent{40, 40, 1}), "--traj-unit");
  EXPECT_HOLDS(outcome(0, {}), "zero");
  EXPECT_HOLDS(outcome(1, Extent{20, 20, 1}), "far past the edge");
  EXPECT_EQ(outcome(1, Extent{20, 20, 1}, TrajectoryUnit::cycles), "no error");
}

}  // namespace
}  // namespace eigenstep
