#include "mri/models/sample_inspection.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>

#include "core/box.hpp"

namespace eigenstep {
namespace {

class SampleInspector {
 public:
  SampleInspector(const SampledLines& sampled, const ArraySource& kspace, Index image,
                  std::span<const Complex> trajectory)
      : lines_(sampled.lines),
        holders_(sampled.holders),
        kspace_(kspace),
        image_(image),
        grid_{.extent = sampled.mask.extent},
        length_(grid_.extent[0]),
        coils_(kspace.shape()[axis::coil]),
        trajectory_(trajectory),
        line_levels_(sampled.line_levels.size()) {
    std::ranges::transform(sampled.line_levels, line_levels_.begin(), as_level);
  }

  SampleFindings inspect() {
    SampleFindings found{};
    if (lines_.largest == 0) return found;
    holders_.ranks().together([&] { find_own_spikes(found); });
    join_spikes(found);
    const bool is_real = all_samples([](Complex value) { return value.imag() == 0; });
    if (is_real) {
      const bool is_positive = all_samples([](Complex value) { return value.real() >= 0; });
      found.kind = is_positive ? SampleKind::magnitudes : SampleKind::real_values;
    }
    if (!is_real) holders_.ranks().together([&] { found.kind = kind(); });
    return found;
  }

 private:
  static double as_level(MagnitudeBits bits) { return std::bit_cast<float>(bits); }
  static Index wrapped(Index index, Index count) { return (index % count + count) % count; }

  const Complex* values(Index line, Index coil) const {
    if (lines_.starts[line] != nullptr) return lines_.starts[line] + coil * lines_.coil_stride;
    std::vector<Complex>& copy = other_lines_[line];
    if (copy.empty()) {
      copy.resize(coils_ * length_);
      kspace_.read(image_, line * length_ / kspace_.shape()[0], length_ / kspace_.shape()[0], copy.data());
    }
    return &copy[coil * length_];
  }

  /// The level of each point of a line: the largest real or imaginary part of any coil there.
  std::vector<MagnitudeBits> point_levels(Index line) const {
    std::vector<MagnitudeBits> parts(2 * length_);
    for (Index coil = 0; coil < coils_; ++coil)
      raise_to_parts(std::span(values(line, coil), length_), parts.data());
    for (Index x = 0; x < length_; ++x) parts[x] = std::max(parts[2 * x], parts[2 * x + 1]);
    parts.resize(length_);
    return parts;
  }

  /// The largest level of a line within one point of x.
  double level_near(Index line, Index x) const {
    double level = 0;
    for (Index coil = 0; line_levels_[line] > 0 && coil < coils_; ++coil) {
      for (const Index step : {-1, 0, 1}) {
        const Complex value = values(line, coil)[wrapped(x + step, length_)];
        level = std::max<double>({level, std::abs(value.real()), std::abs(value.imag())});
      }
    }
    return level;
  }

  bool is_central(const Extent& point) const {
    constexpr Index least_reach = 4;
    for (int d = 0; d < 3; ++d) {
      const bool is_far =
          trajectory_.empty()
              ? std::abs(point[d] - grid_.extent[d] / 2) > std::max(least_reach, grid_.extent[d] / 16)
              : std::abs(trajectory_[3 * grid_.offset(point) + d].real()) > 2 * least_reach;
      if (is_far) return false;
    }
    return true;
  }

  /// A spike may be a few samples wide along the readout, but is confined to its own line.
  bool is_spike(const std::vector<MagnitudeBits>& levels, Index line, Index x) const {
    const double level = as_level(levels[x]);
    const Extent point = grid_.point(line * length_ + x);
    if (is_central(point)) return false;
    int neighbours = 0;
    for (const Index side : {-1, 1}) {
      for (Index step = 1, seen = 0; step < std::min<Index>(length_ / 2, 32) && seen < 4; ++step) {
        const double other = as_level(levels[wrapped(x + side * step, length_)]);
        if (step < 3 ? other > level || (other == level && side < 0) : 4 * other > level) return false;
        if (step >= 3 && other > 0) ++seen, ++neighbours;
      }
      double across = 0;
      for (Index step = 1; step < std::min<Index>(grid_.extent[1], 16) && across == 0; ++step)
        across = level_near(line - point[1] + wrapped(point[1] + side * step, grid_.extent[1]), x);
      if (6 * across > level) return false;
    }
    // A periodic object, such as a grid phantom, has lone peaks too, but in pairs about the centre.
    Extent mirror{};
    for (int d = 0; d < 3; ++d) mirror[d] = wrapped(grid_.extent[d] / 2 * 2 - point[d], grid_.extent[d]);
    const bool has_twin = trajectory_.empty() && mirror != point &&
                          4 * level_near(grid_.offset(mirror) / length_, mirror[0]) > level;
    return neighbours >= 4 && !has_twin;
  }

  /// A spike of this share of the peak adds stripes of that share of the image's mean.
  void find_own_spikes(SampleFindings& found) {
    constexpr double least_share = 0.03;
    const double least = least_share * as_level(lines_.largest);
    for (Index line = holders_.first(); line < holders_.end(); ++line) {
      if (line_levels_[line] < least) continue;
      const auto levels = point_levels(line);
      for (Index x = 0; x < length_; ++x) {
        if (as_level(levels[x]) < least || !is_spike(levels, line, x)) continue;
        ++found.spikes;
        has_spike_[line] = 1;
        if (as_level(levels[x]) <= found.spike_size) continue;
        found.spike_size = as_level(levels[x]);
        found.spike_point = line * length_ + x;
      }
    }
  }

  /// The lines with a spike are left out of the other tests.
  void join_spikes(SampleFindings& found) {
    Index spikes = 0;
    const std::vector<SampleFindings> of_ranks = holders_.ranks().gather(found);
    for (const SampleFindings& of_rank : of_ranks) spikes += of_rank.spikes;
    found = *std::ranges::max_element(of_ranks, {}, &SampleFindings::spike_size);
    found.spikes = spikes;
    share_list(holders_.ranks(), has_spike_);
    std::vector<double> others = line_levels_;
    for (std::size_t line = 0; line < others.size(); ++line) others[line] *= 1 - has_spike_[line];
    const double peak = std::ranges::max(others);
    found.spike_size /= peak > 0 ? peak : as_level(lines_.largest);
    if (peak > 0) line_levels_ = std::move(others);
  }

  template <class Predicate>
  bool all_samples(Predicate holds) const {
    bool all = true;
    for (Index line = holders_.first(); all && line < holders_.end(); ++line) {
      for (Index coil = 0; all && line_levels_[line] > 0 && coil < coils_; ++coil)
        all = std::all_of(values(line, coil), values(line, coil) + length_, holds);
    }
    return holders_.ranks().max(all ? 0 : 1) == 0;
  }

  struct LineShape {
    /// Over how many points the energy is spread, and the correlation of neighbours, which is 0 for noise.
    double width, smoothness;
  };

  LineShape shape_of_line(Index line) const {
    double sum = 0, sum_of_squares = 0;
    std::complex<double> lagged = 0;
    for (Index x = 0; x < length_; ++x) {
      double energy = 0;
      for (Index coil = 0; coil < coils_; ++coil) {
        const std::complex<double> value = values(line, coil)[x],
                                   next = values(line, coil)[(x + 1) % length_];
        energy += std::norm(value);
        lagged += value * std::conj(next);
      }
      sum += energy;
      sum_of_squares += energy * energy;
    }
    return {sum * sum / sum_of_squares, std::abs(lagged) / sum};
  }

  /// For samples that are not all real.
  SampleKind kind() const {
    constexpr Index shortest_axis = 16;
    if (!trajectory_.empty() || length_ < shortest_axis) return SampleKind::kspace;

    // K-space has one sharp peak. Images are bright and smooth on many lines, and spokes peak on every one.
    const Index strongest = std::ranges::max_element(line_levels_) - line_levels_.begin();
    const double peak = line_levels_[strongest];
    const Index strong = std::ranges::count_if(line_levels_, [&](double level) { return 6 * level > peak; });
    const auto [width, smoothness] = shape_of_line(strongest);
    const auto length = static_cast<double>(length_);
    if (strong >= std::max(shortest_axis, 3 * std::ssize(line_levels_) / 10)) {
      if (20 * strong >= 19 * std::ssize(line_levels_) && 10 * width < length) return SampleKind::spokes;
      return smoothness > 0.6 ? SampleKind::images : SampleKind::kspace;
    }
    if (smoothness > 0.8 && width > std::max(16.0, length / 4)) return SampleKind::images;

    const Extent place = grid_.point(strongest * length_);
    for (const int d : {1, 2}) {
      const Index count = grid_.extent[d];
      if (count >= shortest_axis && 10 * width < length && wrapped(place[d] + 1, count) <= 2)
        return SampleKind::unshifted;
    }
    return SampleKind::kspace;
  }

  const KspaceLines& lines_;
  const Shares& holders_;
  const ArraySource& kspace_;
  Index image_;
  Box grid_;
  Index length_, coils_;
  std::span<const Complex> trajectory_;
  /// The largest level of each line, which is 0 if it was not sampled.
  std::vector<double> line_levels_;
  std::vector<std::uint8_t> has_spike_ = std::vector<std::uint8_t>(line_levels_.size());
  mutable std::map<Index, std::vector<Complex>> other_lines_;
};

}  // namespace

SampleFindings inspect_samples(const SampledLines& sampled, const ArraySource& kspace, Index image,
                               std::span<const Complex> trajectory) {
  return SampleInspector(sampled, kspace, image, trajectory).inspect();
}

}  // namespace eigenstep
