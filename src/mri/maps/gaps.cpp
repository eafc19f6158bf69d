#include "mri/maps/gaps.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <numeric>

#include "core/box.hpp"
#include "core/parallel.hpp"

namespace eigenstep {
namespace {

/// The largest real or imaginary part of any coil at a point, as the bits of a float without its sign.
using Level = std::uint32_t;
constexpr int mantissa_bits = 23;

std::vector<Level> point_levels(const Complex* values, Index count, Index coils) {
  const auto level_of = [](float part) { return std::bit_cast<Level>(part) & 0x7fffffff; };
  std::vector<Level> levels(count);
  for (Index coil = 0; coil < coils; ++coil, values += count) {
    for (Index i = 0; i < count; ++i)
      levels[i] = std::max({levels[i], level_of(values[i].real()), level_of(values[i].imag())});
  }
  return levels;
}

/// How many points have a level with each binary exponent. Points that are zero or not finite are not
/// counted.
struct Octaves {
  std::array<Index, 256> counts{};

  void add_line(const ArraySource& kspace, Index image, Index line) {
    const Shape& shape = kspace.shape();
    const Index length = squeezed(shape.extent())[0];
    Buffer<Complex> values(length * shape.channels());
    kspace.read(image, line * length / shape[0], length / shape[0], values.data());
    for (const Level level : point_levels(values.data(), length, shape.channels())) {
      if (level != 0 && level >> mantissa_bits < 255) ++counts[level >> mantissa_bits];
    }
  }

  Index below(int exponent) const {
    return std::accumulate(counts.begin(), counts.begin() + exponent, Index{0});
  }
  Index total() const { return below(counts.size()); }

  /// Samples fall off steadily to their own noise, whereas rounding noise lies apart from them. This is the
  /// exponent in the middle of two all but empty octaves, at least `depth` below the peak, or 0.
  int valley(int depth) const {
    int top = counts.size() - 1, best = 0;
    while (top > 0 && counts[top] == 0) --top;
    const auto inside = [&](int exponent) { return counts[exponent] + counts[exponent - 1]; };
    for (int exponent = top - depth; exponent > 1; --exponent) {
      const Index smaller_side = std::min(below(exponent - 1), total() - below(exponent + 1));
      const bool separates = 50 * smaller_side > total() && 200 * inside(exponent) <= smaller_side;
      if (separates && (best == 0 || inside(exponent) < inside(best))) best = exponent;
    }
    return best;
  }
};

/// A source with zeros at the points whose level is below their image's threshold.
class ClearedGaps final : public ArraySource {
 public:
  ClearedGaps(std::shared_ptr<const ArraySource> source, std::vector<Level> thresholds)
      : source_(std::move(source)), thresholds_(std::move(thresholds)) {}

  const Shape& shape() const override { return source_->shape(); }
  std::string name() const override { return source_->name(); }

  void read(Index image, Index first_line, Index lines, Complex* out) const override {
    source_->read(image, first_line, lines, out);
    const Index count = lines * shape()[0], coils = shape().channels();
    const std::vector<Level> levels = point_levels(out, count, coils);
    for (Index coil = 0; coil < coils; ++coil) {
      for (Index i = 0; i < count; ++i) {
        if (levels[i] < thresholds_[image]) out[coil * count + i] = 0;
      }
    }
  }

 private:
  std::shared_ptr<const ArraySource> source_;
  std::vector<Level> thresholds_;
};

/// From the central line of the middle image and a few others, which may well miss the peak.
bool may_have_rounding_noise(const ArraySource& kspace) {
  constexpr Index other_lines = 12;
  constexpr int least_depth = 10;
  const Extent extent = squeezed(kspace.shape().extent());
  const Index lines = extent[1] * extent[2], centre = extent[2] / 2 * extent[1] + extent[1] / 2;
  Octaves octaves;
  // Two neighbours at a time, so that no regular pattern can hide its gaps.
  for (Index i = 0; i < std::min(lines, other_lines + 1); ++i) {
    const Index step = i / 2 * (2 * lines / (other_lines + 1)) + i % 2;
    octaves.add_line(kspace, kspace.shape().images() / 2, (centre + step) % lines);
  }
  return octaves.valley(least_depth) > 0;
}

/// Returns the share of the points that it clears.
double clear_gaps(std::shared_ptr<const ArraySource>& kspace) {
  // 2⁻¹⁶ of the peak is some hundred roundings.
  constexpr int least_depth = 16;
  if (!kspace || kspace->shape().size() == 0 || !may_have_rounding_noise(*kspace)) return 0;
  const Shape& shape = kspace->shape();
  std::vector<Level> thresholds;
  Index cleared = 0;
  for (Index image = 0; image < shape.images(); ++image) {
    std::vector<Octaves> parts(available_threads());
    parallel_for(shape.voxels() / squeezed(shape.extent())[0],
                 [&](Index line, int thread) { parts[thread].add_line(*kspace, image, line); });
    Octaves octaves;
    for (const Octaves& part : parts) {
      std::ranges::transform(part.counts, octaves.counts, octaves.counts.begin(), std::plus{});
    }
    const int exponent = octaves.valley(least_depth);
    thresholds.push_back(static_cast<Level>(exponent) << mantissa_bits);
    cleared += octaves.below(exponent);
  }
  const double share = static_cast<double>(cleared) / static_cast<double>(shape.voxels() * shape.images());
  if (cleared > 0) kspace = std::make_shared<ClearedGaps>(kspace, std::move(thresholds));
  return share;
}

}  // namespace

std::optional<std::string> clear_rounding_noise(Scan& scan) {
  const double of_kspace = clear_gaps(scan.kspace), of_calibration = clear_gaps(scan.calibration);
  if (of_kspace == 0 && of_calibration == 0) return {};
  return fmt::format("gaps found: {:.0f} % of the {} holds only rounding noise, and counts as not sampled",
                     100 * (of_kspace > 0 ? of_kspace : of_calibration),
                     of_kspace > 0 ? "k-space" : "calibration scan");
}

}  // namespace eigenstep
