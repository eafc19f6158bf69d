// From files as people have them to images, by whole commands.
#include <eigenstep/io.hpp>

#include "fourier/fft.hpp"
#include "io/scanners/hdf5.hpp"
#include "mri/simulate.hpp"
#include "support/command.hpp"
#include "support/data.hpp"
#include "support/files.hpp"

namespace eigenstep::test {
namespace {

/// Image `index` of an array that has several.
Array image_of(const ArraySource& array, Index index) {
  const Shape& shape = array.shape();
  Array image(Shape(shape.extent(), shape[axis::coil]));
  array.read(index, 0, shape[1] * shape[2], image.data());
  return image;
}

class Files : public CommandTest {
 protected:
  Array load(const std::string& name) const { return Array::copy_of(*open_array(path(name))); }

  void save(const std::string& name, const RawBuilder& raw) const {
    io::Outputs outputs;
    io::write_ismrmrd(outputs.add(path(name)), raw.data());
    outputs.commit();
  }
};

class RealScans : public Files {
 protected:
  void SetUp() override {
    SKIP_WITHOUT_DATA("mri");
    folder = data_file("mri/");
  }
  std::string folder;
};

TEST_F(Files, EveryNpyLayoutGivesTheSameImage) {
  const Simulation scan = simulate({.size = {45, 38, 1}, .coils = 4, .acceleration = 2});
  write_array(path("k"), scan.kspace);
  write_array(path("m"), scan.maps);
  ASSERT_TRUE(succeeded(run({"recon", "k", "expected.npy", "--maps", "m"})));
  EXPECT_EQ(load("expected.npy").shape(), Shape({45, 38}));
  for (const std::vector<int>& order : {std::vector{3, 0, 1}, std::vector{0, 1, 3}}) {
    for (const auto& [fortran, type] : {std::pair{false, "<c8"}, {true, ">c16"}}) {
      write("k é.NPY", npy_bytes(scan.kspace, order, fortran, type));
      write("m.npy", npy_bytes(scan.maps, order, !fortran, type));
      ASSERT_TRUE(succeeded(run({"recon", "k é.NPY", "image.npy", "--maps", "m.npy"})));
      EXPECT_TRUE(read("image.npy") == read("expected.npy"));
    }
  }
}

TEST_F(Files, MapsAreWrittenInTheConventionOfTheKspace) {
  write("k.npy", npy_bytes(simulate({.size = {45, 38, 1}, .coils = 4, .acceleration = 2}).kspace, {3, 0, 1},
                           false, "<c8"));
  ASSERT_TRUE(succeeded(run({"maps", "k.npy", "m.npy"})));
  EXPECT_EQ(load("m.npy").shape(), Shape({4, 45, 38}));
  EXPECT_TRUE(succeeded(run({"recon", "k.npy", "image", "--maps", "m.npy"})));
}

TEST_F(Files, ADoubtfulCoilAxisIsAskedFor) {
  write("k.npy", npy_bytes(simulate({.size = {24, 24, 1}, .coils = 24}).kspace, {3, 0, 1}, false, "<c8"));
  EXPECT_TRUE(refused(run({"recon", "k.npy", "image"}), "--axes"));
  ASSERT_TRUE(succeeded(run({"info", "k.npy", "--report", "r.json"})));
  EXPECT_NE(report("r.json").text("refusal").find("--axes"), std::string::npos);
  ASSERT_TRUE(succeeded(run({"info", "k.npy", "--axes", "coil,read,phase", "--report", "r.json"})));
  EXPECT_EQ(report("r.json").number("coils"), 24);
}

TEST_F(Files, InfoDescribesMatricesAndVectors) {
  write("a.mtx", "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n1 1 1\n3 1 2\n");
  ASSERT_TRUE(succeeded(run({"info", "a.mtx", "--report", "r.json"})));
  EXPECT_EQ(report("r.json").number("entries"), 3);
  EXPECT_TRUE(report("r.json").flag("hermitian"));
  write("b.txt", "1\n2\n");
  EXPECT_NE(run({"info", "b.txt"}).output.find("2 real values"), std::string::npos);
}

TEST_F(Files, SpokesWithoutTheirTrajectoryAreDoubted) {
  for (const std::string sampling : {"radial", "regular"}) {
    ASSERT_TRUE(succeeded(run({"simulate", ".", "--size", "32", "32", "-R", "2", "--sampling", sampling})));
    const std::string messages = run({"recon", "kspace", "image"}).messages;
    EXPECT_EQ(messages.find("trajectory") != std::string::npos, sampling == "radial") << messages;
  }
}

TEST_F(Files, AFullDiskLeavesTheEarlierOutputInEveryFormat) {
  ASSERT_TRUE(succeeded(run({"simulate", ".", "--size", "64", "64", "--coils", "2", "-R", "1"})));
  for (const std::string name : {"a.cfl", "a.npy", "a.mat", "a.nii", "a.nii.gz", "a.png"}) {
    write(name, "earlier");
    const std::vector<std::string> before = files();
    EXPECT_TRUE(refused(
        run({"recon", "kspace", name, "--maps", "maps", "--quiet"}, {.wrapper = {"prlimit", "--fsize=400"}}),
        "make room"));
    EXPECT_EQ(read(name), "earlier");
    EXPECT_EQ(files(), before);
  }
}

TEST_F(Files, ARawScanWithEverythingGivesItsObject) {
  // Oversampled along both axes, with lines counted from 0 at the fifth, and coils of very unequal noise.
  const Simulation full = simulate({.size = {48, 40, 1}, .coils = 6, .acceleration = 1, .noise = 0});
  Array kspace({96, 50, 1, 6}), noise = random_array({600, 1, 1, 6}, 1);
  for (Index i = 0; i < full.maps.size(); ++i) {
    kspace[(i / 1920 * 50 + i / 48 % 40 + 5) * 96 + i % 48 + 24] = full.maps[i] * full.truth[i % 1920];
  }
  centred_dft(kspace, Direction::forward);
  for (Index i = 0; i < 600; ++i) noise[i] *= 5;
  Array reference = Array::copy_of(kspace);
  for (Complex& value : reference) value *= Complex(0, 3);

  RawBuilder raw({96, 50, 1}, {48, 40, 1});
  raw.encoding.centre[0] = 24;
  raw.encoding.calibration_mode = "separate";
  raw.add(noise, 0).mark(io::Acquisition::noise);
  for (Index line = 13; line < 37; ++line) raw.add(reference, line).mark(io::Acquisition::calibration);
  for (const int flag : {23, 24, 27}) raw.add(reference, 25).mark(flag);
  for (Index line = 1; line < 100; line += 2) raw.add(kspace, line % 50).counters.average = line / 50;
  for (io::Acquisition& head : raw.acquisitions) head.counters.line -= head.counters.line > 0 ? 1 : 0;
  save("raw.h5", raw);

  ASSERT_TRUE(succeeded(run({"recon", "raw.h5", "image", "--lambda", "1e-5"})));
  ASSERT_EQ(load("image").shape(), Shape({48, 40}));
  EXPECT_LT(magnitude_error(full.kspace, load("image")), 0.03);
  ASSERT_TRUE(succeeded(
      run({"recon", "raw.h5", "ranks", "--lambda", "1e-5"}, {.ranks = has_mpi() ? 3 : 1, .threads = 1})));
  EXPECT_TRUE(read("ranks.cfl") == read("image.cfl"));
  ASSERT_TRUE(succeeded(run({"recon", "raw.h5", "few", "--lambda", "1e-5", "--virtual-coils", "4"})));
  EXPECT_LT(magnitude_error(full.kspace, load("few")), 0.03);

  raw.encoding.trajectory = "spiral";
  save("spiral.h5", raw);
  EXPECT_TRUE(refused(run({"recon", "spiral.h5", "wrong.png"}), "not supported"));
  EXPECT_FALSE(exists("wrong.png"));
}

TEST_F(Files, ASimulationIsTheSameInEveryFormat) {
  for (const std::string sampling : {"regular", "radial"}) {
    Array expected;
    for (const std::string format : {"cfl", "npy", "mat", "ismrmrd"}) {
      ASSERT_TRUE(succeeded(run({"simulate", ".", "--size", "32", "32", "--coils", "4", "-R", "2",
                                 "--sampling", sampling, "--format", format})));
      const bool is_raw = format == "ismrmrd";
      std::vector<std::string> command{"recon",  is_raw ? "kspace.h5" : "kspace." + format,
                                       "image",  "--no-whitening",
                                       "--maps", is_raw ? "maps" : "maps." + format};
      if (sampling == "radial" && !is_raw) command.insert(command.end(), {"--traj", "traj." + format});
      ASSERT_TRUE(succeeded(run(command))) << format;
      if (expected.empty()) expected = load("image");
      EXPECT_LT(difference(load("image"), expected), 1e-3) << sampling << ' ' << format;
    }
  }
}

TEST_F(Files, TheIsmrmrdToolsPhantomIsReconstructed) {
  const std::string generate = "ismrmrd_generate_cartesian_shepp_logan -m 64 -a 2 -w 24 -n 0.01 -C -o '" +
                               path("raw.h5") + "' >/dev/null 2>&1";
  if (std::system(generate.c_str()) != 0) GTEST_SKIP() << "ismrmrd-tools is not installed";
  ASSERT_TRUE(succeeded(run({"recon", "raw.h5", "image", "--lambda", "1e-4"})));
  // The file holds its own noiseless coil images, on the oversampled grid and with the readout last.
  const Array coils = Array::copy_of(*open_array(path("raw.h5"), {.variable = "dataset/coil_images"}));
  ASSERT_EQ(coils.shape(), Shape({1, 8, 64, 128}));
  Array truth({64, 64, 1, 8});
  for (Index i = 0; i < truth.size(); ++i)
    truth[i] = coils[i / 4096 + 8 * (i / 64 % 64 + 64 * (32 + i % 64))];
  centred_dft(truth, Direction::forward);
  ASSERT_EQ(load("image").shape().images(), 2);
  for (const Index frame : {0, 1}) EXPECT_LT(magnitude_error(truth, image_of(load("image"), frame)), 0.04);
}

TEST_F(RealScans, FullySampledOnesMatchTheirRootSumOfSquares) {
  for (const auto& [name, shape] : {std::pair{"scanner_two_echoes.h5", Shape{64, 64, 1, 1, 1, 2}},
                                    {"brain_16_coils.mat", Shape{96, 96}}}) {
    ASSERT_TRUE(succeeded(run({"recon", folder + name, "image"})));
    const Array image = load("image");
    ASSERT_EQ(image.shape(), shape);
    for (Index echo = 0; echo < shape.images(); ++echo) {
      const Array kspace = image_of(*read_scan(folder + name).kspace, echo);
      EXPECT_LT(magnitude_error(kspace, image_of(image, echo)), 0.05) << name;
    }
  }
}

TEST_F(RealScans, TheAcceleratedOneHasNoFoldOver) {
  ASSERT_TRUE(succeeded(run({"recon", folder + "scanner_r3.h5", "image"})));
  const Array image = load("image");
  ASSERT_EQ(image.shape(), Shape({192, 144}));
  // The spheres leave the outer columns empty, and aliases at a third of the field of view would fill them.
  double outside = 0, all = 0;
  for (Index i = 0; i < image.size(); ++i) {
    all += std::norm(image[i]);
    if (i / 192 < 16 || i / 192 >= 112) outside += std::norm(image[i]);
  }
  EXPECT_LT(outside / all, 1e-3);
}

TEST_F(RealScans, TheSpiralNeedsOnlyItsSize) {
  ASSERT_TRUE(succeeded(run({"info", folder + "spiral.mat", "--size", "360", "360", "--report", "r.json"})));
  EXPECT_EQ(report("r.json").number("coils"), 8);
  EXPECT_EQ(report("r.json").text("preparation/1"), "trajectory from the variable k");
}

}  // namespace
}  // namespace eigenstep::test
