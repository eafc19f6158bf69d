#include <eigenstep/io.hpp>

#include <algorithm>
#include <cstdlib>
#include <fstream>

#include "mri/simulate.hpp"
#include "support/command.hpp"
#include "support/data.hpp"
#include "support/plain_sense.hpp"

namespace eigenstep {
namespace {

using test::exited;
using test::refused;
using test::succeeded;

class Recon : public test::CommandTest {
 protected:
  Array load(const std::string& name) const { return Array::copy_of(*open_array(path(name))); }

  /// Writes `kspace` and `maps`. The scan has every other line, or with `scattered` half of the points.
  void write_scan(const Extent& size, bool scattered = false) {
    Simulation scan = simulate({.size = size, .coils = 5, .acceleration = 1});
    const auto is_central = [&](const Extent& point, int axis) {
      return std::abs(point[axis] - size[axis] / 2) < 8;
    };
    write_array(path("full"), scan.kspace);
    write_array(path("maps"), scan.maps);
    write_array(path("kspace"), test::sampled(scan.kspace, [&](const Extent& point) {
                  if (scattered)
                    return (is_central(point, 0) && is_central(point, 1)) || (point[0] + point[1]) % 2 == 0;
                  return is_central(point, 1) || point[1] % 2 == 0;
                }));
  }

  /// Empty where the real scans are absent.
  static Array full_brain() {
    const std::string file = test::data_file("mri/brain_full.cfl");
    return std::ifstream(file) ? Array::copy_of(*open_array(file)) : Array();
  }

  static Array undersampled(const Array& full, Index ry, Index rz) {
    return test::sampled(full, [&](const Extent& point) {
      const Index y = point[1] - full.shape()[1] / 2, z = point[2] - full.shape()[2] / 2;
      return (y % ry == 0 && z % rz == 0) || (y >= -12 && y < 12 && z >= -12 && z < 12);
    });
  }
};

TEST_F(Recon, ReportsTheResidualOfTheImageThatItWrites) {
  write_scan({63, 45, 1});
  ASSERT_TRUE(succeeded(
      run({"recon", "kspace", "image", "--maps", "maps", "--lambda", "0.02", "--report", "r.json"})));
  const test::Report summary = report("r.json");
  const double residual = test::plain_residual(load("kspace"), load("maps"), load("image"), 0.02);
  EXPECT_NEAR(summary.number("relative_residual"), residual, 0.01 * residual);
  EXPECT_TRUE(summary.flag("converged"));
  EXPECT_EQ(summary.number("lambda"), 0.02);
  EXPECT_EQ(summary.numbers("history").size(), summary.number("iterations") + 1);
  for (const char* key : {"stop_reason", "method", "products", "reductions", "seconds/total", "seconds/solve",
                          "threads", "ranks", "version", "command"}) {
    EXPECT_TRUE(summary.has(key)) << key;
  }
}

TEST_F(Recon, AdvisesAndReportsASparsityPenalty) {
  using test::Report, test::Words, test::operator+;
  ASSERT_TRUE(succeeded(run({"simulate", "scan", "--size", "48", "64", "--centre", "8"})));
  const Words job = {"recon", "scan/kspace", "image", "--maps", "scan/maps", "--report", "run.json"};
  EXPECT_TRUE(exited(run(job), 0, "--penalty wavelet is likely"));
  EXPECT_EQ(report("run.json").text("penalty"), "tikhonov");

  EXPECT_TRUE(exited(run(job + Words{"--penalty", "wavelet"}), 0, "fista converged"));
  const Report told = report("run.json");
  EXPECT_EQ(told.text("penalty"), "wavelet");
  EXPECT_EQ(told.numbers("history").back(), told.number("relative_residual"));
  EXPECT_EQ(told.text("lambda_choice/verdict"), "clear_minimum");

  EXPECT_TRUE(exited(run(job + Words{"--penalty", "tv", "--max-iter", "2"}), 1, "not converged"));
  EXPECT_TRUE(refused(run(job + Words{"--penalty", "tv", "--method", "cg"}), "--method is for"));
}

TEST_F(Recon, WritesItsBestImageAndExitsWith1IfItMissesTheTolerance) {
  write_scan({40, 32, 1});
  EXPECT_TRUE(
      exited(run({"recon", "kspace", "image", "--maps", "maps", "--max-iter", "2", "--no-preconditioner"}), 1,
             "--max-iter"));
  EXPECT_TRUE(
      succeeded(run({"recon", "kspace", "fixed", "--maps", "maps", "--max-iter", "2", "--tol", "0"})));
  EXPECT_EQ(read("image.cfl"), read("fixed.cfl"));
}

TEST_F(Recon, GivesTheSameBytesOnAnyThreadsAndRanks) {
  for (const bool scattered : {false, true}) {
    write_scan({70, 36, 1}, scattered);
    for (const auto& command : {std::vector<std::string>{"recon", "kspace", "image", "--maps", "maps"},
                                {"recon", "kspace", "image"}}) {
      ASSERT_TRUE(succeeded(run(command, {.threads = 1})));
      const std::string alone = read("image.cfl");
      for (const auto& [ranks, threads] : {std::pair{1, 2}, {1, 3}, {2, 1}, {3, 2}, {4, 1}}) {
        if (ranks > 1 && !has_mpi()) continue;
        ASSERT_TRUE(succeeded(run(command, {.ranks = ranks, .threads = threads})));
        EXPECT_TRUE(read("image.cfl") == alone) << ranks << " ranks of " << threads << " threads";
      }
    }
  }
}

TEST_F(Recon, GivesTheSameImageWhicheverAxesHoldThePlane) {
  write_scan({40, 32, 1});
  const auto image_with = [&](const Extent& extent, bool is_swapped) {
    for (const std::string name : {"kspace", "maps"}) {
      const Array stored = load(name);
      Array moved(Shape(extent, 5));
      for (Index i = 0; i < moved.size(); ++i) {
        moved[i] = stored[is_swapped ? i / 1280 * 1280 + i % 32 * 40 + i / 32 % 40 : i];
      }
      write_array(path("moved_" + name), moved);
    }
    EXPECT_TRUE(
        succeeded(run({"recon", "moved_kspace", "image", "--maps", "moved_maps", "--lambda", "0.01"})));
    Array image = load("image");
    EXPECT_EQ(image.shape(), Shape(extent));
    return image;
  };
  const Array plain = image_with({40, 32, 1}, false), shifted = image_with({1, 40, 32}, false);
  const Array swapped = image_with({32, 40, 1}, true);
  for (Index i = 0; i < plain.size(); ++i) {
    ASSERT_EQ(shifted[i], plain[i]);
    ASSERT_EQ(swapped[i % 40 * 32 + i / 40], plain[i]);
  }
}

TEST_F(Recon, IsNotPutOffByADeadCoilOrAnAsymmetricEcho) {
  write_scan({64, 48, 1});
  Array full = load("full"), kspace = load("kspace");
  for (Array* array : {&full, &kspace}) std::fill_n(array->data(), 64 * 48, Complex{});
  write_array(path("dead"), kspace);
  ASSERT_TRUE(succeeded(run({"recon", "dead", "image"})));
  EXPECT_LT(test::magnitude_error(full, load("image")), 0.1);
  write_array(path("asymmetric"), test::sampled(kspace, [](const Extent& point) { return point[0] >= 8; }));
  ASSERT_TRUE(succeeded(run({"recon", "asymmetric", "image"})));
  EXPECT_LT(test::magnitude_error(full, load("image")), 0.25);
}

TEST_F(Recon, RefusesBadInputAndTouchesNothing) {
  write_scan({40, 32, 1});
  write_array(path("small"), Array({40, 30, 1, 5}));
  write_array(path("zeros"), Array({40, 32, 1, 5}));
  write_array(path("no_centre"),
              test::sampled(load("full"), [](const Extent& point) { return point[1] % 2 == 0; }));
  std::string bytes = read("kspace.cfl");
  write("nan.cfl", bytes.replace(8 * (1280 + 43), 4, "\xff\xff\xff\x7f"));
  write("nan.hdr", read("kspace.hdr"));
  write("image.npy", "an earlier image");
  const std::vector<std::string> before = files();
  const std::string input = read("kspace.cfl");

  EXPECT_TRUE(refused(run({"recon", "kspace", "image.npy", "--maps", "small"}), "40 x 30"));
  EXPECT_TRUE(refused(run({"recon", "zeros", "image.npy", "--maps", "maps"}), "zero"));
  EXPECT_TRUE(refused(run({"recon", "zeros", "image.npy"}), "zero"));
  EXPECT_TRUE(refused(run({"recon", "no_centre", "image.npy"}), "--maps"));
  EXPECT_TRUE(refused(run({"recon", "nan", "image.npy"}), "(3, 1, 0), coil 1"));
  EXPECT_TRUE(
      refused(run({"recon", "nan", "image.npy", "--maps", "maps"}, {.ranks = has_mpi() ? 3 : 1}), "NaN"));
  EXPECT_TRUE(refused(run({"recon", "kspace", "kspace.cfl"}), "input"));
  EXPECT_TRUE(refused(run({"recon", "kspace", "missing/image.npy"}), "missing"));
  EXPECT_TRUE(
      refused(run({"recon", "kspace", "image.npy"}, {.wrapper = {"prlimit", "--fsize=2000"}}), "image.npy"));
  EXPECT_EQ(files(), before);
  EXPECT_EQ(read("image.npy"), "an earlier image");
  EXPECT_TRUE(read("kspace.cfl") == input);
}

TEST_F(Recon, IsAsGoodAsBartOnARealBrain) {
  const Array full = full_brain();
  if (full.empty()) GTEST_SKIP() << "the real scans are absent";
  // From `bart ecalib -m1` and `bart pics -w1 -l2 -r0.01`, version 0.8.
  for (const auto& [ry, rz, of_bart] :
       {std::tuple{2, 1, 0.0261}, {2, 2, 0.0477}, {4, 1, 0.0748}, {3, 2, 0.0816}}) {
    write_array(path("kspace"), undersampled(full, ry, rz));
    ASSERT_TRUE(succeeded(run({"recon", "kspace", "image", "--lambda", "0.01"})));
    EXPECT_LE(test::magnitude_error(full, load("image")), 1.02 * of_bart) << ry << " x " << rz;
  }
}

TEST_F(Recon, AddsASecondSetOfMapsForARealBrainThatFoldsOver) {
  const Array full = full_brain();
  if (full.empty()) GTEST_SKIP() << "the real scans are absent";
  const Extent whole = full.shape().extent(), narrow{1, whole[1], 110};
  Array folded(Shape(narrow, 8));
  for (Index coil = 0; coil < 8; ++coil) {
    const Complex* samples = &full[coil * full.shape().voxels()];
    const test::Values seen = test::plain_dft({samples, samples + full.shape().voxels()}, whole, +1);
    test::Values wrapped(folded.shape().voxels());
    for (Index i = 0; i < std::ssize(seen); ++i)
      wrapped[(i + 75 * whole[1]) % std::ssize(wrapped)] += seen[i];
    wrapped = test::plain_dft(wrapped, narrow, -1);
    for (Index i = 0; i < std::ssize(wrapped); ++i)
      folded[coil * std::ssize(wrapped) + i] = Complex(wrapped[i]);
  }
  write_array(path("kspace"), undersampled(folded, 2, 1));
  ASSERT_TRUE(exited(run({"recon", "kspace", "two"}), 0, "second set"));
  ASSERT_TRUE(succeeded(run({"recon", "kspace", "one", "--sets", "1"})));
  ASSERT_EQ(load("two").shape(), Shape(narrow));
  EXPECT_LT(test::magnitude_error(folded, load("two")), test::magnitude_error(folded, load("one")) / 2);
}

}  // namespace
}  // namespace eigenstep
