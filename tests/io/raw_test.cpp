// The preparation of raw data. Each case goes through a real ISMRMRD file.
#include <eigenstep/io.hpp>

#include <numbers>

#include "io/scanners/hdf5.hpp"
#include "raw/scan.hpp"
#include "support/files.hpp"

namespace eigenstep::test {
namespace {

using io::Acquisition;

class Raw : public FolderTest {
 protected:
  Scan prepare(const RawBuilder& raw, const ScanOptions& options = {}) const {
    io::Outputs outputs;
    io::write_ismrmrd(outputs.add(path("raw.h5")), raw.data());
    outputs.commit();
    return read_scan(path("raw.h5"), options);
  }

  const Extent size{12, 10, 1};
  const Array kspace = random_array(Shape(size, 3), 1);
};

bool mentions(const Scan& scan, const std::string& phrase) {
  return std::any_of(scan.preparation.begin(), scan.preparation.end(),
                     [&](const std::string& step) { return step.find(phrase) != std::string::npos; });
}

/// The centred unitary DFT along the readout, by its formula, of `profiles` padded with zeros to `length`.
Array along_readout(const Array& profiles, Index length) {
  Shape shape = profiles.shape();
  const Index width = std::exchange(shape[0], length);
  Array result(shape);
  for (Index i = 0; i < result.size(); ++i) {
    for (Index x = 0; x < width; ++x) {
      const Index turns = (i % length - length / 2) * (x - width / 2);
      const auto factor = std::polar(1 / std::sqrt(length), -2 * std::numbers::pi * turns / length);
      result[i] += Complex(factor) * profiles[i / length * width + x];
    }
  }
  return result;
}

TEST_F(Raw, LeavesOutWhatIsNotTheImage) {
  RawBuilder raw(size, size);
  for (const int flag : {23, 24, 26, 27, 28, 29, 30, 31}) {
    Acquisition& head = raw.add(random_array({7, 10, 1, 2}, 2), 5);
    head.mark(flag);
    head.mark(Acquisition::reversed);
    head.counters.slice = 9;
  }
  raw.add_all(kspace);
  const Scan scan = prepare(raw);
  EXPECT_EQ(difference(*scan.kspace, kspace), 0);
  EXPECT_TRUE(mentions(scan, "1 navigator scan"));
}

TEST_F(Raw, RemovesReadoutOversamplingAtAnySize) {
  for (const auto& [encoded, kept] : {std::pair<Index, Index>{24, 12}, {22, 11}, {21, 14}, {19, 13}}) {
    const Array profiles = random_array({kept, 10, 1, 2}, 3);
    RawBuilder raw({encoded, 10, 1}, {kept, 10, 1});
    raw.add_all(along_readout(profiles, encoded));
    EXPECT_LT(difference(*prepare(raw).kspace, along_readout(profiles, kept)), 1e-5) << encoded;
  }
}

TEST_F(Raw, CentresPartialFourierAndAsymmetricEchoes) {
  RawBuilder raw(size, size);
  raw.encoding.centre[0] = 2;
  for (Index line = 3; line < 10; ++line) {
    Acquisition& head = raw.add(kspace, line, 2);
    head.counters.line -= 3;
    head.discard_before = 1;
  }
  Array expected = Array::copy_of(kspace);
  for (Index i = 0; i < expected.size(); ++i) {
    if (i % 12 < 3 || i / 12 % 10 < 3) expected[i] = 0;
  }
  const Scan scan = prepare(raw);
  EXPECT_EQ(difference(*scan.kspace, expected), 0);
  EXPECT_TRUE(mentions(scan, "asymmetric echo") && mentions(scan, "partial Fourier"));
}

TEST_F(Raw, KeepsTheGapOfAnOversampledAsymmetricEcho) {
  RawBuilder raw({24, 10, 1}, size);
  for (Index line = 0; line < 10; ++line) raw.add(random_array({24, 10}, 4), line, 7);
  const Array found = Array::copy_of(*prepare(raw).kspace);
  for (Index x = 0; x < 12; ++x) EXPECT_EQ(found[x] == Complex{}, 2 * x < 7) << x;
}

TEST_F(Raw, GivesTheImageItsOwnSize) {
  // A fifth more field of view than the image along the phase axis, at half its resolution.
  RawBuilder raw({12, 12, 1}, {12, 20, 1});
  raw.encoding.encoded.field_of_view[1] = 48;
  raw.add_all(random_array({12, 12}, 5));
  const Scan scan = prepare(raw);
  EXPECT_EQ(scan.kspace->shape(), Shape({12, 12}));
  EXPECT_EQ(scan.interpolated_grid, (Extent{12, 24, 1}));
  EXPECT_EQ(scan.crop, (Extent{12, 20, 1}));
  EXPECT_EQ(scan.geometry.voxel_size, (std::array{2.0, 2.0, 5.0}));
  EXPECT_EQ(Array::copy_of(*scan.kspace)[6 * 12], random_array({12, 12}, 5)[6 * 12]);
}

TEST_F(Raw, TakesTheMeanOfUnequalAverages) {
  RawBuilder raw(size, size);
  for (Index line = 0; line < 10; ++line) raw.add(scaled(kspace, line < 4 ? 0.5 : 1), line);
  for (Index line = 0; line < 4; ++line) raw.add(scaled(kspace, 1.5), line).counters.average = 1;
  EXPECT_LT(difference(*prepare(raw).kspace, kspace), 1e-6);
}

TEST_F(Raw, SortsEchoesFramesAndInterleavedSlices) {
  RawBuilder raw(size, size);
  constexpr std::array places{0, 2, 1};
  for (Index line = 0; line < 10; ++line) {
    for (std::uint16_t i = 0; i < 12; ++i) {
      const int place = places[i / 4];
      Acquisition& head = raw.add(scaled(kspace, static_cast<float>(1 + i % 4 + 4 * place)), line);
      head.counters.contrast = i % 2;
      head.counters.repetition = 5 + i / 2 % 2;
      head.counters.slice = i / 4;
      head.position = {10, 20, static_cast<float>(30 + 7 * place)};
    }
  }
  const Scan scan = prepare(raw);
  ASSERT_EQ(scan.kspace->shape(), Shape({12, 10, 1, 3, 1, 2, 1, 1, 1, 1, 2, 1, 1, 3}));
  const Array found = Array::copy_of(*scan.kspace);
  for (Index image = 0; image < 12; ++image)
    EXPECT_EQ(found[image * kspace.size()], (image + 1.0F) * kspace[0]);
  // Voxel (6, 5, 0) lies at the first position, with left and posterior turned to right and anterior.
  const std::array<std::array<double, 4>, 3> affine{{{-2, 0, 0, 2}, {0, -2, 0, -10}, {0, 0, 7, 30}}};
  EXPECT_EQ(scan.geometry.voxel_to_patient, affine);
  EXPECT_EQ((*prepare(raw, {.size = Extent{8, 10, 1}}).geometry.voxel_to_patient)[0][3], -2);
}

TEST_F(Raw, PlacesPartitions) {
  const Array volume = random_array({8, 6, 5, 2}, 6);
  RawBuilder raw({8, 6, 5}, {8, 6, 3});
  raw.add_all(volume);
  const Scan scan = prepare(raw);
  EXPECT_EQ(difference(*scan.kspace, volume), 0);
  EXPECT_EQ(scan.crop, (Extent{8, 6, 3}));
}

TEST_F(Raw, TellsEmbeddedFromSeparateCalibration) {
  RawBuilder embedded(size, size), separate(size, size);
  const Array reference = random_array(Shape(size, 3), 9);
  for (Index line = 0; line < 10; ++line) {
    Acquisition& head = embedded.add(kspace, line);
    if (line >= 3 && line < 7)
      head.mark(line % 2 == 0 ? Acquisition::calibration_and_imaging : Acquisition::calibration);
  }
  EXPECT_EQ(difference(*prepare(embedded).kspace, kspace), 0);
  EXPECT_EQ(prepare(embedded).calibration, nullptr);

  separate.add_all(kspace);
  for (Index line = 3; line < 7; ++line) {
    Acquisition& head = separate.add(reference, line);
    head.mark(Acquisition::calibration);
    head.counters.line -= 3;
  }
  const Scan scan = prepare(separate);
  EXPECT_EQ(difference(*scan.kspace, kspace), 0);
  ASSERT_NE(scan.calibration, nullptr);
  const Array found = Array::copy_of(*scan.calibration);
  for (Index line = 0; line < 10; ++line)
    EXPECT_EQ(found[12 * line], line >= 3 && line < 7 ? reference[12 * line] : 0);
}

TEST_F(Raw, WhitensNoiseAndCorrectsForTheDwellTime) {
  // The noise is L z for white z, with a dead third coil, at 9 times the data's dwell time.
  constexpr Index samples = 20000;
  const std::array<std::array<Complex, 2>, 3> factor{{{2, 0}, {Complex(1, 1), 0.5}, {0, 0}}};
  const Array white = scaled(random_array({samples, 2}, 2), std::sqrt(0.5F));
  Array noise({samples, 1, 1, 3});
  for (Index i = 0; i < noise.size(); ++i) {
    noise[i] =
        factor[i / samples][0] * white[i % samples] + factor[i / samples][1] * white[samples + i % samples];
  }
  RawBuilder raw(size, size);
  raw.add(noise, 0).mark(Acquisition::noise);
  raw.acquisitions[0].dwell_microseconds *= 9;
  raw.add_all(kspace);

  const Scan scan = prepare(raw);
  ASSERT_TRUE(scan.coil_mixing && scan.noise_level);
  // The data's noise is 3 L z, so 3 W L / level must be orthonormal.
  const auto whitened = [&](Index row, Index column) {
    Complex sum = 0;
    for (Index coil = 0; coil < 3; ++coil) sum += (*scan.coil_mixing)[row + 3 * coil] * factor[coil][column];
    return sum * static_cast<float>(3 / *scan.noise_level);
  };
  for (Index i = 0; i < 3; ++i) {
    for (Index j = 0; j < 3; ++j) {
      const Complex product =
          whitened(i, 0) * std::conj(whitened(j, 0)) + whitened(i, 1) * std::conj(whitened(j, 1));
      EXPECT_LT(std::abs(product - Complex(i == j && i < 2 ? 1 : 0)), 0.03) << i << j;
    }
  }
  EXPECT_EQ(prepare(raw, {.whiten = false}).coil_mixing, nullptr);
}

TEST_F(Raw, CompressesCoilsToTheirSpan) {
  Array dependent = Array::copy_of(kspace);
  for (Index i = 0; i < 120; ++i) dependent[240 + i] = Complex(0, 2) * kspace[i] - kspace[120 + i];
  write_array(path("k"), dependent);
  const Array& mixing = Array::copy_of(*read_scan(path("k"), {.virtual_coils = 2}).coil_mixing);
  ASSERT_EQ(mixing.shape(), Shape({2, 3}));
  for (Index i = 0; i < 120; ++i) {
    std::array<Complex, 2> mixed{};
    float energy = 0;
    for (Index coil = 0; coil < 3; ++coil) {
      energy += std::norm(dependent[coil * 120 + i]);
      for (Index row = 0; row < 2; ++row) mixed[row] += mixing[row + 2 * coil] * dependent[coil * 120 + i];
    }
    EXPECT_NEAR(std::norm(mixed[0]) + std::norm(mixed[1]), energy, 1e-5 * energy);
  }
}

TEST_F(Raw, StacksATrajectoryAlongThePartitions) {
  RawBuilder raw({16, 16, 4}, {16, 16, 4});
  raw.encoding.trajectory = "radial";
  for (Index line = 0; line < 8; ++line) {
    raw.add(random_array({2, 2, 4}, 1), line).trajectory_dimensions = 2;
    raw.trajectories.back() = {-0.5, 0.25, 0.125, 0.375};
  }
  const Scan scan = prepare(raw);
  ASSERT_EQ(scan.trajectory->shape(), Shape({3, 2, 8}));
  EXPECT_EQ(scan.grid, (Extent{16, 16, 4}));
  EXPECT_EQ((*scan.trajectory)[4], Complex(0.375));
  for (Index line = 0; line < 8; ++line) {
    const Index partition = line / 2 - 2;
    EXPECT_EQ((*scan.trajectory)[6 * line + 2], Complex(partition / 4.0F));
  }
}

TEST_F(Raw, RefusesByNameWhatItWouldGetWrong) {
  const auto refuses = [&](FunctionRef<void(RawBuilder&)> change, const std::string& phrase) {
    RawBuilder raw(size, size);
    raw.add_all(kspace);
    change(raw);
    return fails_with([&] { prepare(raw); }, phrase);
  };
  using R = RawBuilder;
  EXPECT_TRUE(
      refuses([](R& raw) { raw.acquisitions[1].mark(Acquisition::first_compression); }, "compressed"));
  EXPECT_TRUE(refuses([](R& raw) { raw.encoding.trajectory = "spiral"; }, "--traj"));
  EXPECT_TRUE(refuses([](R& raw) { raw.acquisitions[1].encoding = 1; }, "encoding 1"));
  EXPECT_TRUE(refuses([](R& raw) { raw.acquisitions[1].counters.line = 500; }, "does not fit"));
  EXPECT_TRUE(refuses([](R& raw) { raw.acquisitions[1].counters.partition = 1; }, "does not fit"));
  EXPECT_TRUE(refuses([](R& raw) { raw.acquisitions[1].discard_after = 12; }, "discards all"));
  EXPECT_TRUE(refuses([](R& raw) { raw.readouts[4][14] = NAN; }, "sample 2 of coil 1 in acquisition 4"));
  EXPECT_TRUE(refuses(
      [](R& raw) {
        raw.encoding = R({60000, 60000, 60000}, {60000, 60000, 60000}).encoding;
        raw.encoding.centre = {5, 0};
      },
      "of memory"));
  EXPECT_TRUE(refuses(
      [](R& raw) {
        for (Acquisition& head : raw.acquisitions) head.mark(Acquisition::noise);
      },
      "no line of an image"));
  EXPECT_TRUE(refuses(
      [](R& raw) {
        raw.encoding.image.matrix[1] = 2;
        for (std::size_t i = 1; i + 1 < raw.acquisitions.size(); ++i)
          raw.acquisitions[i].mark(Acquisition::dummy);
      },
      "every image line lies beyond"));
  const std::string whole = read("raw.h5");
  EXPECT_TRUE(
      fails_with([&] { read_scan(write("cut.h5", whole.substr(0, whole.size() / 2))); }, "truncated"));
}

}  // namespace
}  // namespace eigenstep::test
