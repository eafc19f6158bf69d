#include "mri/maps/calibration.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>

#include "core/box.hpp"
#include "core/parallel.hpp"

namespace eigenstep {
namespace {

/// A part of one slice's k-space, averaged over the frames that sampled each point.
struct Region {
  Box box;
  Array samples;
  /// Σ_c |y_c|² at each point, so 0 where nothing was sampled.
  std::vector<double> energy;

  Index peak_offset() const { return std::max_element(energy.begin(), energy.end()) - energy.begin(); }
  Extent peak() const { return box.point(peak_offset()); }
  double peak_energy() const { return energy[peak_offset()]; }

  bool is_sampled(const Box& part) const {
    for (int d = 0; d < 3; ++d) {
      if (part.first[d] < box.first[d] || part.first[d] + part.extent[d] > box.first[d] + box.extent[d]) {
        return false;
      }
    }
    bool sampled = true;
    part.for_each([&](const Extent& point) { sampled = sampled && energy[box.offset(point)] > 0; });
    return sampled;
  }
};

std::string place_of(const ArraySource& kspace, Index slice) {
  const std::string name = kspace.name().empty() ? "the k-space" : kspace.name();
  return kspace.shape()[axis::slice] > 1 ? fmt::format("{}, slice {}", name, slice) : name;
}

Region read_region(const ArraySource& kspace, Index slice, const Box& box) {
  const Shape& shape = kspace.shape();
  const Index coils = shape[axis::coil], lines = box.extent[1], coil_stride = lines * shape[0];
  const std::vector<Index> images = calibration_images(shape, slice);
  Region region{box, Array(Shape(box.extent, coils)), std::vector<double>(box.size())};
  std::vector<std::vector<Complex>> scratch(available_threads());

  parallel_for(box.extent[2], [&](Index z, int thread) {
    const Box plane{{box.first[0], box.first[1], box.first[2] + z}, {box.extent[0], lines, 1}};
    Complex* sums = &region.samples[z * plane.size()];
    std::vector<int> counts(plane.size());
    scratch[thread].resize(shape.channels() * coil_stride);
    for (const Index image : images) {
      kspace.read(image, plane.first[2] * shape[1] + plane.first[1], lines, scratch[thread].data());
      plane.for_each([&](const Extent& point) {
        const Complex* samples = &scratch[thread][(point[1] - plane.first[1]) * shape[0] + point[0]];
        bool sampled = false;
        for (Index coil = 0; coil < coils; ++coil) {
          const Complex sample = samples[coil * coil_stride];
          require_finite(sample, kspace, slice, point, coil);
          sums[coil * box.size() + plane.offset(point)] += sample;
          sampled = sampled || sample != Complex(0);
        }
        counts[plane.offset(point)] += sampled ? 1 : 0;
      });
    }
    for (Index coil = 0; coil < coils; ++coil) {
      for (Index i = 0; i < plane.size(); ++i) {
        Complex& mean = sums[coil * box.size() + i];
        if (counts[i] > 1) mean /= static_cast<float>(counts[i]);
        region.energy[z * plane.size() + i] += std::norm(std::complex<double>(mean));
      }
    }
  });
  return region;
}

Box box_around(const Extent& centre, Index reach, const Extent& grid) {
  Box box;
  for (int d = 0; d < 3; ++d) {
    box.extent[d] = std::min(2 * reach + 1, grid[d]);
    box.first[d] = std::clamp<Index>(centre[d] - reach, 0, grid[d] - box.extent[d]);
  }
  return box;
}

/// The middle of the phase axes, and the echo's peak along the readout, whose lines are read whole anyway.
Extent likely_peak(const ArraySource& kspace, Index slice) {
  const Extent grid = kspace.shape().extent(), middle{grid[0] / 2, grid[1] / 2, grid[2] / 2};
  Box lines = box_around(middle, 1, grid);
  lines.first[0] = 0;
  lines.extent[0] = grid[0];
  return {read_region(kspace, slice, lines).peak()[0], middle[1], middle[2]};
}

/// The strongest sample of the whole slice, if any is not zero.
std::optional<Extent> search_for_peak(const ArraySource& kspace, Index slice) {
  const Extent grid = kspace.shape().extent();
  std::vector<std::pair<double, Extent>> peaks(grid[2]);
  parallel_for(grid[2], [&](Index z, int) {
    const Region plane = read_region(kspace, slice, {{0, 0, z}, {grid[0], grid[1], 1}});
    peaks[z] = {plane.peak_energy(), plane.peak()};
  });
  const auto [energy, peak] = *std::max_element(peaks.begin(), peaks.end());
  return energy > 0 ? std::optional(peak) : std::nullopt;
}

/// Whether the region has a sharp peak near `expected`, which the flank of a distant centre has not.
bool holds_centre(const Region& region, const Extent& expected) {
  const Extent peak = region.peak();
  for (int d = 0; d < 3; ++d) {
    if (std::abs(peak[d] - expected[d]) > 4) return false;
  }
  const double total = std::accumulate(region.energy.begin(), region.energy.end(), 0.0);
  return region.peak_energy() > 10 * total / static_cast<double>(region.box.size());
}

/// The fully sampled block of the least useful size that holds the most energy.
std::optional<Box> strongest_block(const Region& region) {
  const Box& box = region.box;
  // Sums over blocks, an axis at a time. A point that is unsampled or outside makes a sum -∞.
  constexpr double missing = -std::numeric_limits<double>::infinity();
  std::vector<double> sums = region.energy;
  std::replace(sums.begin(), sums.end(), 0.0, missing);
  Box block;
  Index stride = 1;
  for (int d = 0; d < 3; stride *= box.extent[d++]) {
    block.extent[d] = std::min(least_calibration_size, box.extent[d]);
    box.for_each([&](const Extent& point) {
      double* sum = &sums[box.offset(point)];
      if (point[d] + block.extent[d] > box.first[d] + box.extent[d]) *sum = missing;
      for (Index step = 1; step < block.extent[d] && *sum > missing; ++step) *sum += sum[step * stride];
    });
  }
  const auto best = std::max_element(sums.begin(), sums.end());
  block.first = box.point(best - sums.begin());
  return *best > missing ? std::optional(block) : std::nullopt;
}

/// Adds fully sampled layers to the block, on each axis in turn and first on the side nearer to `centre`.
Box grow(Box block, const Region& region, const Extent& centre, Index size) {
  for (bool grew = true; grew;) {
    grew = false;
    for (int d = 0; d < 3; ++d) {
      if (block.extent[d] >= size) continue;
      const Index below = block.first[d] - 1, above = block.first[d] + block.extent[d];
      const bool below_is_nearer = centre[d] - below <= above - centre[d];
      for (const Index position : {below_is_nearer ? below : above, below_is_nearer ? above : below}) {
        Box layer = block;
        layer.first[d] = position;
        layer.extent[d] = 1;
        if (!region.is_sampled(layer)) continue;
        block.first[d] = std::min(block.first[d], position);
        ++block.extent[d];
        grew = true;
        break;
      }
    }
  }
  return block;
}

Error no_centre(const std::string& place, const Region& region) {
  const Extent peak = region.peak();
  const Box found = grow({peak, {1, 1, 1}}, region, peak, std::numeric_limits<Index>::max());
  Extent needed{};
  for (int d = 0; d < 3; ++d) needed[d] = std::min(least_calibration_size, region.box.extent[d]);
  return Error(fmt::format(
      "{}: there is no fully sampled centre to estimate coil maps from. The fully sampled block at the peak "
      "({}) is {}, and at least {} is needed. Give a calibration scan with --calibration, or the maps with "
      "--maps",
      place, fmt::join(peak, ", "), fmt::join(found.extent, " x "), fmt::join(needed, " x ")));
}

}  // namespace

void require_finite(Complex sample, const ArraySource& kspace, Index slice, const Extent& point, Index coil) {
  if (std::isfinite(sample.real()) && std::isfinite(sample.imag())) return;
  throw Error(fmt::format("{}: the sample at ({}) of coil {} is NaN or infinite", place_of(kspace, slice),
                          fmt::join(point, ", "), coil));
}

std::vector<Index> calibration_images(const Shape& shape, Index slice) {
  Index slice_stride = 1;
  for (int d = axis::echo; d < axis::slice; ++d) slice_stride *= shape[d];
  std::vector<Index> images;
  for (Index image = 0; image < shape.images(); image += shape[axis::echo]) {
    if (image / slice_stride % shape[axis::slice] == slice) images.push_back(image);
  }
  return images;
}

Array find_calibration(const ArraySource& kspace, Index slice, Index size) {
  const Extent grid = kspace.shape().extent();
  // A little more than the block, so that one which is off the peak still fits.
  const Index reach = size / 2 + 4;
  const Extent expected = likely_peak(kspace, slice);
  Region region = read_region(kspace, slice, box_around(expected, reach, grid));
  std::optional<Box> seed = strongest_block(region);
  if (!seed || !holds_centre(region, expected)) {
    const std::optional<Extent> peak = search_for_peak(kspace, slice);
    if (!peak) return {};
    Region at_peak = read_region(kspace, slice, box_around(*peak, reach, grid));
    // A spike on a lone line may be stronger than the true centre.
    if (const std::optional<Box> block = strongest_block(at_peak); block || !seed) {
      region = std::move(at_peak);
      seed = block;
    }
  }
  if (!seed) throw no_centre(place_of(kspace, slice), region);

  const Box block = grow(*seed, region, region.peak(), size);
  const Index coils = kspace.shape()[axis::coil];
  Array calibration(Shape(block.extent, coils));
  Complex* next = calibration.data();
  for (Index coil = 0; coil < coils; ++coil) {
    const Complex* samples = &region.samples[coil * region.box.size()];
    block.for_each([&](const Extent& point) { *next++ = samples[region.box.offset(point)]; });
  }
  return calibration;
}

}  // namespace eigenstep
