#include <gtest/gtest.h>

#include <algorithm>
#include <numbers>

#include "core/box.hpp"
#include "fourier/lane_fft.hpp"
#include "fourier/tiling.hpp"
#include "support/plain_sense.hpp"

namespace eigenstep {
namespace {

template <class Real>
std::vector<Pack<Real>> random_line(Index length) {
  const Array values = test::random_array({lanes, length}, length);
  std::vector<Pack<Real>> line(length);
  for (Index i = 0; i < values.size(); ++i) line[i / lanes].set(i % lanes, values[i]);
  return line;
}

/// Checks one lane against the direct sum, and then all against the weights and the way back.
template <class Real>
void check_length(Index n, int vector_bits, double tolerance) {
  SCOPED_TRACE(testing::Message() << "length " << n << " with vectors of " << vector_bits << " bits");
  const LaneFft<Real> fft(n, lane_kernels<Real>(vector_bits));
  const std::vector<Pack<Real>> line = random_line<Real>(n);
  std::vector<Pack<Real>> spectrum = line, filtered = line, scratch(fft.scratch_size());
  fft.forward(spectrum.data(), scratch.data());

  const Index lane = n % lanes;
  test::Values centred(n);
  for (Index i = 0; i < n; ++i) centred[(i + n / 2) % n] = line[i].get(lane);
  const test::Values direct = test::plain_dft(centred, {n, 1, 1}, -1);
  for (Index k = 0; k < n; ++k) {
    const std::complex<double> got = spectrum[fft.position(k - n / 2)].get(lane);
    ASSERT_LT(std::abs(got / std::sqrt(n) - direct[k]), tolerance);
  }

  std::vector<Pack<Real>> back = spectrum;
  fft.inverse(back.data(), scratch.data());
  std::vector<Weights<Real>> weights(n);
  for (Index i = 0; i < n * lanes; ++i) {
    const Real weight = weights[i / lanes].of_lane[i % lanes] =
        static_cast<Real>(i % 5) / static_cast<Real>(n);
    spectrum[i / lanes].set(i % lanes, weight * spectrum[i / lanes].get(i % lanes));
  }
  fft.inverse(spectrum.data(), scratch.data());
  fft.filter(filtered.data(), weights.data(), scratch.data());
  for (Index i = 0; i < n * lanes; ++i) {
    const auto at = [&](const auto& packs) { return packs[i / lanes].get(i % lanes); };
    ASSERT_LT(std::abs(at(back) / static_cast<Real>(n) - at(line)), tolerance);
    ASSERT_LT(std::abs(at(filtered) - at(spectrum)), tolerance);
  }
}

TEST(LaneFft, MatchesTheDirectSumAtEveryLengthAndVectorWidth) {
  std::vector<Index> lengths{64, 105, 109, 121, 128, 143, 192, 208, 218, 230, 256, 288, 320, 343, 368};
  for (Index n = 1; n <= 50; ++n) lengths.push_back(n);
  for (const int bits : {128, 256, 512}) {
    for (const Index n : lengths) {
      check_length<float>(n, bits, 1e-5);
      check_length<double>(n, bits, 1e-13);
    }
  }
}

template <class Real>
void check_rearranging(int vector_bits) {
  const LaneKernels<Real> kernels = lane_kernels<Real>(vector_bits);
  const Array values = test::random_array({lanes, lanes}, 1);
  std::array<Pack<Real>, lanes> rows, columns;
  kernels.split(values.data(), lanes, rows.data(), 1, lanes);
  kernels.transpose(rows.data(), 0, columns.data(), 0, 1);
  for (Index i = 0; i < values.size(); ++i) {
    ASSERT_EQ(Complex(rows[i / lanes].get(i % lanes)), values[i]);
    ASSERT_EQ(Complex(columns[i % lanes].get(i / lanes)), values[i]);
  }
}

TEST(LaneKernels, SplitAndTransposeAtEveryVectorWidth) {
  for (const int bits : {128, 256, 512}) {
    check_rearranging<float>(bits);
    check_rearranging<double>(bits);
  }
}

TEST(Tiling, PacksEveryVoxelIntoItsPlaceAndBack) {
  const Extent extent{19, 33, 5};
  const Array image = test::random_array(Shape(extent), 1);
  for (int axes = 0; axes < 8; ++axes) {
    const Tiling tiling(extent, {(axes & 1) != 0, (axes & 2) != 0, (axes & 4) != 0});
    Buffer<Pack<float>> packs(tiling.tiles() * tiling.tile_packs());
    std::vector<Pack<float>*> tiles;
    for (Index tile = 0; tile < tiling.tiles(); ++tile) tiles.push_back(&packs[tile * tiling.tile_packs()]);
    pack_image<float>(image, 0, tiling, tiles, [](auto, Index) {});

    const Box box{.extent = extent};
    box.for_each([&](const Extent& voxel) {
      const Tiling::Place place = tiling.place(voxel);
      ASSERT_EQ(tiles[place.tile][place.pack].get(place.lane), image[box.offset(voxel)]);
    });
    Index filled = 0;
    for (const auto& pack : packs) filled += lanes - std::count(pack.re.begin(), pack.re.end(), 0.0F);
    EXPECT_EQ(filled, image.size());

    Array back(image.shape());
    unpack_image(packs.data(), tiling.tile_packs(), tiling, 1, back.data());
    EXPECT_TRUE(test::same_bits(back, image));
  }
}

}  // namespace
}  // namespace eigenstep
