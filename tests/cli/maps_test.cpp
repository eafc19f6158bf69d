// The maps command, and whole non-Cartesian reconstructions.
#include <eigenstep/io.hpp>

#include <cmath>
#include <cstdlib>
#include <fstream>
#include <numbers>

#include "core/box.hpp"
#include "fourier/nufft.hpp"
#include "fourier/trajectory.hpp"
#include "support/command.hpp"
#include "support/data.hpp"

namespace eigenstep {
namespace {

using Arguments = std::vector<std::string>;
using Exact = std::complex<double>;
using test::refused, test::succeeded;

Arguments operator+(Arguments first, const Arguments& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

double difference(const Array& got, const Array& wanted, double scale = 1) {
  double error = 0, norm = 0;
  for (Index i = 0; i < wanted.size(); ++i) {
    error += std::norm(Exact(got[i]) / scale - Exact(wanted[i]));
    norm += std::norm(Exact(wanted[i]));
  }
  return std::sqrt(error / norm);
}

/// ‖Aᴴ(y - A x) - λx‖ / ‖Aᴴy‖ by direct sums.
double direct_residual(const Array& kspace, const Array& trajectory, const Array& maps, const Array& image) {
  const Extent grid = maps.shape().extent();
  const Box voxels{{-(grid[0] / 2), -(grid[1] / 2), -(grid[2] / 2)}, grid};
  const Index count = voxels.size(), samples = kspace.shape().voxels();
  std::vector<Exact> rhs(count), residual(count), wave(count);
  for (Index j = 0; j < samples; ++j) {
    voxels.for_each([&](const Extent& n) {
      double turns = 0;
      for (int d = 0; d < 3; ++d) turns += static_cast<double>(trajectory[3 * j + d].real()) * n[d] / grid[d];
      wave[voxels.offset(n)] = std::polar(1 / std::sqrt(count), -2 * std::numbers::pi * turns);
    });
    for (Index coil = 0; coil < maps.shape()[axis::coil]; ++coil) {
      const Exact y = kspace[coil * samples + j];
      Exact misfit = y;
      for (Index i = 0; i < count; ++i) misfit -= wave[i] * Exact(maps[coil * count + i] * image[i]);
      for (Index i = 0; i < count; ++i) {
        const Exact back = std::conj(wave[i] * Exact(maps[coil * count + i]));
        rhs[i] += back * y;
        residual[i] += back * misfit;
      }
    }
  }
  double error = 0, norm = 0;
  for (Index i = 0; i < count; ++i) {
    error += std::norm(residual[i] - 0.01 * Exact(image[i]));
    norm += std::norm(rhs[i]);
  }
  return std::sqrt(error / norm);
}

class Maps : public test::CommandTest {
 protected:
  Array load(const std::string& name) const { return Array::copy_of(*open_array(path(name))); }

  void save_scaled(const std::string& from, const std::string& to, double factor) const {
    Array array = load(from);
    for (Complex& value : array) value = Complex(factor * Exact(value));
    write_array(path(to), array);
  }

  void simulate(const Arguments& options) {
    ASSERT_TRUE(succeeded(run(Arguments{"simulate", "."} + options)));
  }
};

TEST_F(Maps, AreThoseThatReconEstimates) {
  simulate({"--size", "60", "50"});
  ASSERT_TRUE(succeeded(run({"maps", "kspace", "estimated", "--report", "maps.json"})));
  EXPECT_EQ(report("maps.json").number("sets"), 1);
  ASSERT_TRUE(succeeded(run({"recon", "kspace", "given", "--maps", "estimated"})));
  ASSERT_TRUE(succeeded(run({"recon", "kspace", "own"})));
  EXPECT_TRUE(read("given.cfl") == read("own.cfl"));

  ASSERT_TRUE(succeeded(run({"maps", "kspace", "two", "--sets", "2"})));
  EXPECT_EQ(load("two").shape().to_string(), "60 x 50 x 1 x 8 x 2");
}

TEST_F(Maps, NeedACentreAndWriteNothingWithout) {
  simulate({"--size", "40", "40", "--centre", "0"});
  EXPECT_TRUE(refused(run({"maps", "kspace", "estimated"}), "no fully sampled centre"));
  EXPECT_FALSE(exists("estimated.cfl"));
}

class NonCartesian : public Maps {
 protected:
  void simulate_spokes() {
    simulate({"--size", "48", "48", "--coils", "6", "--sampling", "radial", "-R", "2"});
  }

  static Arguments recon(const std::string& image, const std::string& kspace = "kspace",
                         const std::string& trajectory = "traj") {
    return {"recon", kspace,     image,  "--traj",   trajectory,     "--maps",
            "maps",  "--lambda", "0.01", "--report", image + ".json"};
  }
};

TEST_F(NonCartesian, ReportsTheResidualOfTheDirectSum) {
  for (const Arguments& scan : {Arguments{"--size", "15", "18", "--sampling", "radial"},
                                Arguments{"--size", "1", "11", "13", "--sampling", "spiral"},
                                Arguments{"--size", "7", "6", "5", "--sampling", "radial"}}) {
    simulate(scan + Arguments{"--coils", "3"});
    for (const char* precision : {"single", "double"}) {
      ASSERT_TRUE(succeeded(run(recon("x") + Arguments{"--precision", precision})));
      const double reported = report("x.json").number("relative_residual");
      EXPECT_LE(reported, 1e-4);
      EXPECT_NEAR(direct_residual(load("kspace"), load("traj"), load("maps"), load("x")), reported,
                  0.1 * reported);
    }
  }
}

TEST_F(NonCartesian, GivesTheSameBytesOnAnyThreadsAndRanks) {
  simulate_spokes();
  for (const Arguments& command :
       {recon("x"), Arguments{"recon", "kspace", "x", "--traj", "traj", "--density-compensation"}}) {
    ASSERT_TRUE(succeeded(run(command, {.threads = 1})));
    const std::string wanted = read("x.cfl");
    for (const test::Launch& launch :
         {test::Launch{.threads = 3}, test::Launch{.ranks = has_mpi() ? 4 : 1}}) {
      ASSERT_TRUE(succeeded(run(command, launch)));
      EXPECT_TRUE(read("x.cfl") == wanted);
    }
  }
}

TEST_F(NonCartesian, GivesOneImageInAnyUnitAndAtAnyScale) {
  simulate_spokes();
  ASSERT_TRUE(succeeded(run(recon("wanted"))));
  for (const auto& [factor, unit] : {std::pair(1.0 / 48, "±0.5"), std::pair(std::numbers::pi / 24, "±π")}) {
    save_scaled("traj", "scaled", factor);
    EXPECT_TRUE(test::exited(run(recon("x", "kspace", "scaled")), 0, unit));
    EXPECT_LT(difference(load("x"), load("wanted")), 1e-4);
  }
  for (const double factor : {0x1p46, 0x1p-46}) {
    save_scaled("kspace", "scaled", factor);
    ASSERT_TRUE(succeeded(run(recon("x", "scaled"))));
    EXPECT_EQ(difference(load("x"), load("wanted"), factor), 0);
  }
}

TEST_F(NonCartesian, WrapsAPointPastTheEdge) {
  simulate_spokes();
  ASSERT_TRUE(succeeded(run(recon("wanted"))));
  Array trajectory = load("traj");
  ASSERT_EQ(trajectory[0].real(), -23.75F);
  trajectory[0] += 48;
  write_array(path("moved"), trajectory);
  ASSERT_TRUE(succeeded(run(recon("x", "kspace", "moved"))));
  EXPECT_LT(difference(load("x"), load("wanted")), 1e-5);
}

TEST_F(NonCartesian, PreconditionsWithoutChangingTheSolution) {
  simulate_spokes();
  const Arguments tight{"--tol", "1e-8", "--precision", "double"};
  ASSERT_TRUE(succeeded(run(recon("quick") + tight)));
  ASSERT_TRUE(succeeded(run(recon("plain") + tight + Arguments{"--no-preconditioner"})));
  EXPECT_LT(difference(load("quick"), load("plain")), 1e-4);
  EXPECT_LT(report("quick.json").number("iterations"), 0.7 * report("plain.json").number("iterations"));
}

TEST_F(NonCartesian, CompensatesDensityOnlyIfAsked) {
  // With it AᴴDA is near the identity, so two steps go most of the way.
  simulate_spokes();
  const Arguments two_steps{"--tol", "0", "--max-iter", "2"};
  ASSERT_TRUE(succeeded(run(recon("wanted"))));
  ASSERT_TRUE(succeeded(run(recon("plain") + two_steps)));
  ASSERT_TRUE(succeeded(run(recon("weighted") + two_steps + Arguments{"--density-compensation"})));
  EXPECT_LT(difference(load("weighted"), load("wanted")), 0.3 * difference(load("plain"), load("wanted")));
}

TEST_F(NonCartesian, TakesFramesWithSpokesOfTheirOwnAndLeavesOutZeros) {
  // The spokes are dealt into two frames. The second is then the whole scan with its first half zeroed.
  simulate({"--size", "32", "32", "--coils", "4", "--sampling", "radial", "--spokes", "40"});
  Array kspace = load("kspace");
  const Array trajectory = load("traj");
  Shape data_shape{1, 64, 20, 4}, points_shape{3, 64, 20};
  data_shape[axis::time] = points_shape[axis::time] = 2;
  Array frames(data_shape), points(points_shape);
  std::copy(trajectory.begin(), trajectory.end(), points.begin());
  constexpr Index half = 64 * 20;
  for (Index i = 0; i < kspace.size(); ++i) {
    const Index frame = i / half % 2, coil = i / half / 2;
    frames[(frame * 4 + coil) * half + i % half] = kspace[i];
    if (frame == 0) kspace[i] = 0;
  }
  write_array(path("frames"), frames);
  write_array(path("points"), points);
  write_array(path("zeroed"), kspace);

  ASSERT_TRUE(succeeded(run(recon("both", "frames", "points"))));
  ASSERT_TRUE(succeeded(run(recon("second", "zeroed"))));
  const Array both = load("both");
  Array second(Shape{32, 32});
  both.read(1, 0, 32, second.data());
  EXPECT_LT(difference(second, load("second")), 1e-4);
}

TEST_F(NonCartesian, ExplainsRealRadialAndSpiralScansWithItsOwnMaps) {
  SKIP_WITHOUT_DATA("mri");
  const std::string folder = test::data_file("mri/");
  const auto misfit = [&](const Arguments& input, const ScanOptions& options) {
    EXPECT_TRUE(succeeded(run(Arguments{"maps"} + input + Arguments{"maps"})));
    EXPECT_TRUE(succeeded(run(Arguments{"recon"} + input + Arguments{"x", "--lambda", "0.01"})));
    Scan scan = read_scan(input.back(), options);
    prepare_trajectory(scan);
    const Array image = load("x"), measured = Array::copy_of(*scan.kspace);
    Array coil_images = load("maps"), predicted(measured.shape());
    for (Index i = 0; i < coil_images.size(); ++i) coil_images[i] *= image[i % image.size()];
    Nufft(*scan.trajectory, *scan.grid)
        .forward(coil_images.data(), measured.shape()[axis::coil], predicted.data());
    return difference(predicted, measured);
  };
  // What is left is noise, off-resonance and the trajectories' errors. On the radial scan, BART 0.8 leaves
  // 0.1867 with its own maps.
  EXPECT_LT(
      misfit({"--traj", folder + "radial_traj", folder + "radial"}, {.trajectory = folder + "radial_traj"}),
      1.02 * 0.1867);
  EXPECT_EQ(load("x").shape().to_string(), "192 x 192");
  EXPECT_LT(misfit({"--size", "360", "360", "--quiet", folder + "spiral.mat"}, {.size = Extent{360, 360, 1}}),
            0.15);
}

TEST_F(NonCartesian, RefusesBadInput) {
  simulate_spokes();
  write_array(path("short"), Array(Shape{3, 96, 30}));
  EXPECT_TRUE(refused(run(recon("x", "kspace", "short")), "2880"));
  save_scaled("traj", "normalised", 1.0 / 48);
  EXPECT_TRUE(refused(run({"recon", "kspace", "x", "--traj", "normalised"}), "--size"));
  save_scaled("kspace", "zeros", 0);
  EXPECT_TRUE(refused(run(recon("x", "zeros")), "every sample is zero"));
  Array kspace = load("kspace");
  kspace[96 * 3 + 5] = NAN;
  write_array(path("broken"), kspace);
  EXPECT_TRUE(refused(run(recon("x", "broken")), "(0, 5, 3), coil 0"));
  EXPECT_FALSE(exists("x.cfl"));
}

}  // namespace
}  // namespace eigenstep
