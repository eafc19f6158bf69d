#include "mri/models/off_resonance.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "core/box.hpp"
#include "core/parallel.hpp"
#include "fourier/trajectory.hpp"
#include "mri/models/interpolation.hpp"
#include "mri/models/magnitude.hpp"

namespace eigenstep {
namespace {

/// The most turns by which two voxels may drift apart during a readout. The cost grows in proportion.
constexpr double most_turns = 150;

void require_real(const Array& values, const std::string& name, const char* unit) {
  if (std::ranges::any_of(values, [](Complex value) { return std::abs(value.imag()) > 0; }))
    throw Error(fmt::format("{}: the values are complex, and must be real, in {}", name, unit));
}

/// The field on the grid that is solved on. The image may be cut from that, or have smaller voxels.
Array field_on_grid(const Scan& scan, const Extent& grid) {
  const ArraySource& given = *scan.model.field_map;
  const Extent fine = scan.interpolated_grid.value_or(grid), image = scan.crop.value_or(fine);
  const Index slices = scan.kspace->shape()[axis::slice] * scan.model.multiband;
  const auto lengths_of = [](const Shape& shape) {
    std::vector<Index> lengths;
    for (int d = 0; d < axis::count; ++d) {
      if (shape[d] != 1) lengths.push_back(shape[d]);
    }
    return lengths;
  };
  Shape shape;
  shape[axis::slice] = slices;
  for (const Extent& extent : {grid, image}) {
    std::ranges::copy(extent, &shape[0]);
    if (lengths_of(shape) != lengths_of(given.shape())) continue;
    Array field(shape);
    std::ranges::copy(Array::copy_of(given), field.begin());
    require_real(field, name_of(given, "the field map"), "hertz");
    return extent == grid ? std::move(field) : interpolate_linearly(field, grid, fine);
  }
  throw Error(
      fmt::format("{} ({}) does not fit the image ({}): a field map needs the image's grid and slices",
                  name_of(given, "the field map"), fmt::join(lengths_of(given.shape()), " x "),
                  fmt::join(lengths_of(shape), " x ")));
}

/// How far apart in the given times the neighbours along each of the k-space's three axes are.
std::optional<Extent> time_strides(const Scan& scan, const Array& times) {
  const Extent samples = scan.kspace->shape().extent(), given = times.shape().extent();
  const Extent lengths = squeezed(given);
  int readout = scan.trajectory ? readout_axis(*scan.trajectory) : 0;
  while (readout < 2 && samples[readout] == 1) ++readout;
  Extent strides{};
  bool is_aligned = true;
  for (Index d = 0, stride = 1; d < 3; stride *= given[d++]) {
    is_aligned &= given[d] == 1 || given[d] == samples[d];
    strides[d] = given[d] > 1 ? stride : 0;
  }
  if (is_aligned) return strides;
  strides = {};
  if (lengths[1] == 1) {
    // A list is for the readout or, as in EPI, for the lines.
    for (int d = readout; d < (scan.trajectory ? readout + 1 : 3); ++d) {
      strides[d] = 1;
      if (lengths[0] == samples[d]) return strides;
      strides[d] = 0;
    }
    if (lengths[0] != Box{.extent = samples}.size()) return {};
  }
  const Extent in_order{1, samples[0], samples[0] * samples[1]}, transposed{0, samples[2], 1};
  const bool fits = lengths == squeezed(samples) || lengths[1] == 1 ||
                    (scan.trajectory && lengths[0] == samples[1] && lengths[1] * lengths[2] == samples[2]);
  if (!scan.trajectory || lengths != Extent{samples[2], samples[1], 1})
    return fits ? std::optional(in_order) : std::nullopt;
  const bool rises_along_readout = times[in_order[readout] % times.size()] != times[0];
  return fits && rises_along_readout ? in_order : transposed;
}

}  // namespace

OffResonance::OffResonance(const Scan& scan, const Extent& grid, double tolerance, Remarks& remarks)
    : name_(name_of(*scan.model.field_map, "the field map")),
      samples_(scan.kspace->shape().extent()),
      accuracy_(std::clamp(tolerance / 4, 2e-6, 1e-4)),
      field_(field_on_grid(scan, grid)) {
  if (!scan.model.sample_times)
    throw Error("a field map needs the time of each sample: give them, in seconds, with --sample-times");
  read_times(scan, remarks);
}

void OffResonance::read_times(const Scan& scan, Remarks& remarks) {
  const std::string name = name_of(*scan.model.sample_times, "the list of times");
  const Array given = Array::copy_of(*scan.model.sample_times);
  const Shape &shape = given.shape(), &data = scan.kspace->shape();
  const Index echoes = shape[axis::echo];
  std::optional<Extent> strides;
  if (!given.empty() && shape.size() == shape.voxels() * echoes &&
      (echoes == 1 || echoes == data[axis::echo]))
    strides = time_strides(scan, given);
  if (!strides) {
    throw Error(fmt::format(
        "{} ({}) does not fit {} ({}): give a time for each sample of the readout, or for every sample", name,
        shape.to_string(), name_of(*scan.kspace, "the k-space"), data.to_string()));
  }
  require_real(given, name, "seconds");
  if (!is_finite(largest_part(given))) throw Error(name + ": a value is NaN or infinite");

  const auto time_at = [&](const Extent& point, Index echo) {
    const Extent& step = *strides;
    return given[echo * shape.voxels() + point[0] * step[0] + point[1] * step[1] + point[2] * step[2]].real();
  };
  Box varying;
  for (int d = 0; d < 3; ++d) varying.extent[d] = (*strides)[d] > 0 ? samples_[d] : 1;
  for (int d = 0; d < 3; ++d) {
    bool is_constant = true;
    varying.for_each([&](const Extent& point) {
      Extent start = point;
      start[d] = 0;
      for (Index echo = 0; echo < echoes; ++echo) is_constant &= time_at(point, echo) == time_at(start, echo);
    });
    if (is_constant) varying.extent[d] = 1;
  }
  times_shape_ = Shape(varying.extent);
  times_shape_[axis::echo] = echoes;
  for (Index echo = 0; echo < echoes; ++echo)
    varying.for_each([&](const Extent& point) { times_.push_back(time_at(point, echo)); });

  // No signal lasts for long, so the span tells the unit.
  constexpr double longest_readout = 0.5;
  const auto [first, last] = std::ranges::minmax(times_);
  duration_ = last - first;
  if (duration_ <= longest_readout) return;
  const bool is_micro = duration_ > 1e3 * longest_readout;
  remarks.warnings.push_back(
      fmt::format("the times in {} span {:.4g}, too much for seconds, and are taken as {}", name, duration_,
                  is_micro ? "microseconds" : "milliseconds"));
  for (double& time : times_) time *= is_micro ? 1e-6 : 1e-3;
  duration_ *= is_micro ? 1e-6 : 1e-3;
}

void OffResonance::restrict_to(const ArraySource& maps, Remarks& remarks) {
  const Shape& shape = maps.shape();
  const Index voxels = shape.voxels(), lines = voxels / shape[0], slices = shape[axis::slice];
  const Index piece_lines = std::max<Index>(16, 4096 / shape[0]);
  std::vector<std::uint8_t> has_maps(voxels * slices);
  parallel_for((lines + piece_lines - 1) / piece_lines, [&](Index task, int /*thread*/) {
    const Index first = task * piece_lines, size = std::min(piece_lines, lines - first) * shape[0];
    std::vector<Complex> piece(size * shape.channels());
    for (Index image = 0; image < shape.images(); ++image) {
      maps.read(image, first, size / shape[0], piece.data());
      std::uint8_t* marks = &has_maps[position_along(shape, axis::slice, image) * voxels + first * shape[0]];
      for (Index channel = 0; channel < shape.channels(); ++channel) {
        for (Index i = 0; i < size; ++i) marks[i] |= piece[channel * size + i] != Complex{} ? 1 : 0;
      }
    }
  });
  std::vector<float> inside;
  for (Index i = 0; i < field_.size(); ++i) {
    if (has_maps[i % std::ssize(has_maps)] == 0) {
      field_[i] = NAN;
    } else if (!std::isfinite(inside.emplace_back(field_[i].real()))) {
      throw Error(fmt::format(
          "{}: voxel ({}) of slice {} is NaN or infinite, and lies inside the coil maps. Fill it in", name_,
          fmt::join(Box{.extent = field_.shape().extent()}.point(i % voxels), ", "), i / voxels));
    }
  }
  if (!inside.empty()) judge_field(std::move(inside), remarks);
}

void OffResonance::judge_field(std::vector<float> inside, Remarks& remarks) const {
  const auto [lowest, highest] = std::ranges::minmax(inside);
  const std::string range =
      fmt::format("from {:.4g} to {:.4g} Hz, over {:.3g} ms", lowest, highest, 1e3 * duration_);
  if ((double{highest} - lowest) * duration_ > most_turns) {
    throw Error(
        fmt::format("{} runs {}, and so turns the phase more than {} times. It must be in hertz, without "
                    "noise outside the "
                    "object, and the times in seconds",
                    name_, range, most_turns));
  }
  remarks.notes.push_back("off-resonance " + range);
  for (float& value : inside) value = std::abs(value);
  const auto typical = inside.begin() + std::ssize(inside) * 9 / 10;
  std::nth_element(inside.begin(), typical, inside.end());
  const float largest = std::max(-lowest, highest);
  if (*typical > 300) {
    remarks.warnings.push_back(
        fmt::format("a tenth of {} is beyond ±{:.0f}, which is much for hertz. If it is in radians a second, "
                    "divide it by 2π",
                    name_, *typical));
  } else if (largest > 0 && largest < 7) {
    remarks.warnings.push_back(
        fmt::format("{} stays within ±{:.3g}, which is little for hertz. If it is a phase, or in ppm or "
                    "kilohertz, convert it",
                    name_, largest));
  }
  if (duration_ < 5e-5) {
    remarks.warnings.push_back(fmt::format(
        "the sample times span only {:.3g} seconds, so the field map corrects nothing. Check their unit",
        duration_));
  }
}

void OffResonance::add_to(SignalTerms& terms, std::span<const SamplePlace> places,
                          std::span<const Index> slices, std::span<const Index> echoes) const {
  const Index voxels = field_.shape().voxels();
  terms.field = Array(Shape(field_.shape().extent(), 1, std::ssize(slices)));
  for (std::size_t band = 0; band < slices.size(); ++band)
    std::copy_n(field_.data() + slices[band] * voxels, voxels, terms.field.data() + band * voxels);
  float lowest = HUGE_VALF, highest = -HUGE_VALF;
  for (const Complex value : terms.field) {
    lowest = std::fmin(lowest, value.real());
    highest = std::fmax(highest, value.real());
  }
  if (lowest > highest) lowest = highest = 0;
  const float centre = lowest / 2 + highest / 2;
  for (Complex& value : terms.field) value = std::isnan(value.real()) ? 0 : value.real() - centre;

  // Only the times of this problem's echoes count.
  const Index each = times_shape_.voxels();
  const bool differ = times_shape_[axis::echo] > 1, is_one_echo = echoes.front() == echoes.back();
  const std::span<const double> times =
      differ && is_one_echo ? std::span(times_).subspan(echoes.front() * each, each) : times_;
  terms.forward = fit_time_segments(times, highest - lowest, accuracy_);
  terms.normal = fit_time_segments(times, 2 * (highest - lowest), accuracy_);
  terms.demodulation.clear();
  for (const double time : times) terms.demodulation.push_back(turned_back(centre * time));

  const Box all{.extent = samples_}, varying{.extent = times_shape_.extent()};
  for (std::size_t j = 0; j < places.size(); ++j) {
    Extent point = all.point(places[j].point);
    for (int d = 0; d < 3; ++d) point[d] = varies_along(d) ? point[d] : 0;
    const Index echo = differ && !is_one_echo ? echoes[places[j].frame] : 0;
    terms.samples[j].time = static_cast<std::int32_t>(echo * each + varying.offset(point));
  }
}

}  // namespace eigenstep
