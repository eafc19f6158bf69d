#include "raw/cartesian_layout.hpp"

#include <cmath>
#include <map>

#include "core/memory.hpp"
#include "fourier/fft.hpp"
#include "io/bytes/messages.hpp"
#include "raw/readouts.hpp"

namespace eigenstep::io {
namespace {

constexpr std::array counted_names{"samples", "lines", "partitions"};

Index counter_along(int d, const Acquisition& head) {
  return d == axis::phase1 ? head.counters.line : head.counters.partition;
}

class LayoutPlanner {
 public:
  LayoutPlanner(const RawData& raw, Sorting& sorting)
      : raw_(raw), sorting_(sorting), encoding_(sorting.encoding) {}

  CartesianLayout run() {
    // The partitions come first, so that the lines can be looked at in the central one.
    for (const int d : {axis::phase2, axis::phase1}) layout_.image[d - 1] = image_axis(d);
    if (sorting_.count(Purpose::separate_calibration) > 0) {
      for (const int d : {axis::phase1, axis::phase2}) layout_.calibration[d - 1] = calibration_axis(d);
    }
    if (sorting_.is_epi || encoding_.trajectory == "epi") settle_epi_readout();
    layout_.read = {encoding_.has_matrix ? encoding_.encoded.matrix[0] : sorting_.first.kept_samples()};
    settle_reversed_centre();
    measure_readouts();
    if (!encoding_.has_matrix) take_matrix_from_data();
    check_coverage();
    if (may_be_oversampled(encoding_)) settle_oversampling();
    choose_grid();
    return layout_;
  }

 private:
  const FrequencyRange& range_along(int d) const {
    return d == axis::read ? samples_ : layout_.image[d - 1].range;
  }

  void measure(PhaseAxis& along, int d, Purpose purpose) const {
    along.range = {};
    sorting_.for_each(raw_, purpose, [&](Index, const Acquisition& head) {
      along.range.include(along(counter_along(d, head)));
    });
  }

  /// The energy at each counter, in the middle image of the first frame.
  std::map<Index, double> energies_along(int d) const {
    const Index per_slice = sorting_.shape.images() / sorting_.shape[axis::slice];
    const Index image = sorting_.shape[axis::slice] / 2 * per_slice;
    std::map<Index, double> energies;
    sorting_.for_each(raw_, Purpose::image, [&](Index i, const Acquisition& head) {
      if (sorting_.images[i] != image ||
          (d == axis::phase1 && std::abs(layout_.image[1](head.counters.partition)) > 1))
        return;
      double& energy = energies[counter_along(d, head)];
      energy = std::max(energy, energy_of(raw_, i));
    });
    return energies;
  }

  /// The counter of the strongest line, if it stands out.
  std::optional<Index> peak_along(int d) const {
    const std::map<Index, double> energies = energies_along(d);
    if (energies.size() < 8) return {};
    const auto peak = *std::ranges::max_element(energies, {}, [](auto& entry) { return entry.second; });
    const auto strong =
        std::ranges::count_if(energies, [&](auto& entry) { return 4 * entry.second >= peak.second; });
    if (raw_.header.is_pulseq && d == axis::phase1) warn_of_several_peaks(energies, peak);
    return 3 * strong < std::ssize(energies) ? std::optional(peak.first) : std::nullopt;
  }

  void warn_of_several_peaks(const std::map<Index, double>& energies, std::pair<Index, double> peak) const {
    const auto is_another = [&](const std::pair<const Index, double>& line) {
      return std::abs(line.first - peak.first) > std::max<Index>(8, sorting_.first.samples / 8) &&
             4 * line.second > peak.second;
    };
    if (std::ranges::none_of(energies, is_another)) return;
    sorting_.warnings.emplace_back(
        "the readouts were taken as the lines of one Cartesian image, but several pass through the centre of "
        "k-space. Spokes and spirals need --traj, and several slices, echoes or frames need Pulseq's labels");
  }

  PhaseAxis image_axis(int d) const {
    PhaseAxis along;
    measure(along, d, Purpose::image);
    const FrequencyRange counters = along.range;
    const auto is_inside = [&](Index counter) {
      return counter >= counters.lowest && counter <= counters.highest;
    };
    const Index stated = encoding_.centre[d - 1].value_or(0);
    const Index by_vendor = sorting_.first.counters.user[Acquisition::siemens_centre + d - 1];
    const Index middle = encoding_.has_matrix ? encoding_.encoded.matrix[d] / 2 : (counters.highest + 1) / 2;
    along.centre = stated > 0 ? stated : middle;
    const auto name = d == axis::phase1 ? "line" : "partition";
    if (counters.width() == 1) {
      along.centre = counters.lowest;
    } else if (by_vendor > 0 && is_inside(by_vendor) &&
               (raw_.header.is_siemens || (by_vendor != along.centre && peak_along(d) == by_vendor))) {
      if (stated > 0 && stated != by_vendor) {
        sorting_.notes.push_back(
            fmt::format("centre {} {} from the acquisitions, not the header's {}", name, by_vendor, stated));
      }
      along.centre = by_vendor;
    } else if (stated == 0 && counters.highest >= 1 << 15) {
      along = {0, 1 << 16};
    } else if (stated == 0) {
      // A centre of 0 usually means that it was not set. The echo may lie a few lines from the nominal
      // centre.
      const std::optional<Index> peak = peak_along(d);
      const bool is_whole = encoding_.has_matrix && counters.width() == encoding_.encoded.matrix[d];
      if (peak && is_whole && (*peak <= 1 || *peak == counters.highest)) {
        along = {0, counters.width()};
      } else if (peak && ((!is_whole && std::abs(*peak - middle) > 2) || !is_inside(middle))) {
        along.centre = *peak;
      } else if (!is_inside(middle)) {
        along.centre = counters.lowest + counters.width() / 2;
      }
      if (along.centre != middle)
        sorting_.notes.push_back(fmt::format("centre {} {} from the data", name, along.centre));
    }
    measure(along, d, Purpose::image);
    if (along.range.lowest > 0 || along.range.highest < 0) {
      fail(raw_.name,
           "its lines along phase axis {} run from {} to {}, and miss the centre that the header gives", d,
           along.range.lowest, along.range.highest);
    }
    return along;
  }

  PhaseAxis calibration_axis(int d) const {
    const Index first =
        std::ranges::find(sorting_.purposes, Purpose::separate_calibration) - sorting_.purposes.begin();
    const Acquisition head = raw_.acquisitions[first];
    const Index by_vendor = head.counters.user[Acquisition::siemens_centre + d - 1];
    PhaseAxis along = layout_.image[d - 1];
    if (raw_.header.is_siemens && by_vendor > 0) {
      along = {by_vendor};
    } else if (head.encoding != sorting_.first.encoding) {
      const RawEncoding& own = raw_.header.encodings[head.encoding];
      along = {own.centre[d - 1].value_or(0) > 0 ? *own.centre[d - 1] : own.encoded.matrix[d] / 2};
    }
    measure(along, d, Purpose::separate_calibration);
    // A separate scan may count its lines from its own first.
    if (along.range.lowest > 1 || along.range.highest < -1 || along.range.width() == 1) {
      along.centre += along.range.lowest + along.range.width() / 2;
      measure(along, d, Purpose::separate_calibration);
    }
    return along;
  }

  /// An EPI header may give the image's resolution as the encoded matrix, whatever the count of samples.
  void settle_epi_readout() {
    if (!encoding_.has_matrix) return;
    RawSpace& encoded = encoding_.encoded;
    const Index samples = sorting_.first.samples;
    if (encoding_.gradient) {
      ReadoutGradient lobe = *encoding_.gradient;
      if (lobe.sampling_time == 0) lobe.sampling_time = double{sorting_.first.dwell_microseconds} * samples;
      const double whole = lobe.ramp_up + lobe.flat_top + lobe.ramp_down;
      if (lobe.delay == 0) lobe.delay = std::max(0.0, (whole - lobe.sampling_time) / 2);
      const double end = lobe.delay + lobe.sampling_time;
      const bool has_ramps = lobe.ramp_up + lobe.ramp_down > 0;
      if (has_ramps && !(lobe.sampling_time > whole / 100 && end < 1.05 * whole && lobe.delay < whole / 2 &&
                         samples > 1)) {
        sorting_.warnings.emplace_back(
            "the header's times for the readout gradient do not fit its samples, so ramp sampling is not "
            "corrected, and the image may be stretched and blurred along the readout");
      } else if (has_ramps && (lobe.delay < lobe.ramp_up || end > lobe.ramp_up + lobe.flat_top)) {
        layout_.ramps = lobe;
      }
    }
    if (layout_.ramps) {
      const Grids grids = grids_of(encoding_);
      encoded.matrix[0] = 2 * std::max<Index>(1, encoded.matrix[0] * grids.image[0] / grids.encoded[0]);
      encoded.field_of_view[0] = 2 * encoding_.image.field_of_view[0];
      sorting_.notes.push_back(fmt::format("ramp sampling: {} samples regridded", samples));
    } else if (const Index kept = sorting_.first.kept_samples(); 8 * kept > 9 * encoded.matrix[0]) {
      encoded.field_of_view[0] *= static_cast<double>(kept) / static_cast<double>(encoded.matrix[0]);
      encoded.matrix[0] = kept;
    }
  }

  /// The acquisition nearest to the centre of k-space among those that `suit`, or -1.
  Index most_central(FunctionRef<bool(Index, const Acquisition&)> suit) const {
    std::pair<Index, Index> best{std::numeric_limits<Index>::max(), -1};
    sorting_.for_each(raw_, Purpose::image, [&](Index i, const Acquisition& head) {
      const Index distance = std::abs(layout_.image[0](head.counters.line)) +
                             std::abs(layout_.image[1](head.counters.partition));
      if (distance < best.first && suit(i, head)) best = {distance, i};
    });
    return best.second;
  }

  /// Siemens gives a reversed line's centre sample for the line turned round, and others as it is stored.
  void settle_reversed_centre() {
    const Index line =
        most_central([](Index, const Acquisition& head) { return head.is(Acquisition::reversed); });
    if (line < 0) return;
    sorting_.notes.emplace_back("reversed lines turned round");
    const Acquisition head = raw_.acquisitions[line];
    const Index stated = head.centre_sample, mirrored = head.samples - 1 - stated;
    if (std::abs(stated - mirrored) <= 2) {
      layout_.read.reversed_centre_is_as_stored = stated != head.samples / 2 && mirrored == head.samples / 2;
      return;
    }
    const std::vector<double> profile = energy_profile(samples_of(raw_, line));
    const Index echo = head.discard_after + (std::ranges::max_element(profile) - profile.begin());
    layout_.read.reversed_centre_is_as_stored = std::abs(echo - mirrored) < std::abs(echo - stated);
  }

  void measure_readouts() {
    const auto check = [&](Index i, const Acquisition& head) {
      const bool is_image = sorting_.purposes[i] == Purpose::image;
      const RawSpace& own = raw_.header.encodings[head.encoding].encoded;
      for (int d = 0; d < 3 && head.encoding != sorting_.first.encoding; ++d) {
        const double view = encoding_.encoded.field_of_view[d];
        if (std::abs(own.field_of_view[d] - view) > 0.01 * view)
          fail(raw_.name, "calibration with another field of view than the image's is not supported");
      }
      const Index first = layout_.read.first_frequency(head), last = first + head.kept_samples() - 1;
      if (first > 0 || last < 0)
        fail(raw_.name, "a readout of {} samples has its centre at sample {}", head.samples,
             head.centre_sample);
      if (layout_.ramps && is_image && head.samples != sorting_.first.samples)
        fail(raw_.name,
             "ramp sampling with readouts of different lengths is not supported; see acquisition {}", i);
      if (!is_image) return;
      samples_.include(first);
      samples_.include(last);
    };
    sorting_.for_each(raw_, Purpose::image, check);
    sorting_.for_each(raw_, Purpose::separate_calibration, check);
    if (layout_.ramps) samples_ = {-encoding_.encoded.matrix[0] / 2, encoding_.encoded.matrix[0] / 2 - 1};
  }

  void take_matrix_from_data() {
    Extent& matrix = encoding_.encoded.matrix;
    for (int d = 0; d < 3; ++d) {
      const FrequencyRange& range = range_along(d);
      // Undersampling may leave out the outermost lines, and an odd matrix is rare.
      matrix[d] = range.grid_length() + (range.grid_length() == range.width() ? 0 : range.grid_length() % 2);
    }
    encoding_.image.matrix = matrix;
    encoding_.has_matrix = true;
    const auto& view = encoding_.image.field_of_view;
    const double aspect = view[0] > 0 && view[1] > 0 ? view[1] / view[0] : 1;
    const double finer = aspect * static_cast<double>(matrix[0]) / static_cast<double>(matrix[1]);
    if (finer > 1.8 && matrix[0] % 2 == 0) encoding_.image.matrix[0] /= 2;
    sorting_.notes.push_back(fmt::format("{}, so the matrix of {} is from the data",
                                         raw_.header.is_pulseq
                                             ? "the protocol of a Pulseq sequence does not describe it"
                                             : "the header gives no encoded size",
                                         Shape(matrix).to_string()));
  }

  /// A header that does not describe the data would give a wrong picture, or a huge empty one.
  void check_coverage() const {
    const Extent &stated = encoding_.encoded.matrix, fine = grids_of(encoding_).encoded;
    const Extent found{range_along(0).width(), range_along(1).width(), range_along(2).width()};
    require_memory(static_cast<double>(fine[0]) * static_cast<double>(fine[1]) *
                       static_cast<double>(fine[2]) * sizeof(Complex),
                   fmt::format("{}: an image of {}", raw_.name, describe_lengths(fine)));
    bool fits = sorting_.count(Purpose::image) * 1000 >= fine[1] * fine[2] * sorting_.shape.images();
    for (int d = 0; d < 3; ++d)
      fits = fits && 8 * found[d] <= 9 * std::max(stated[d], fine[d]) && 16 * found[d] >= fine[d];
    if (fits) return;
    fail(raw_.name, "its {} span {}, which does not fit the header's encoded size of {}; {}",
         counted(sorting_.count(Purpose::image), "line"), describe_lengths(found), describe_lengths(stated),
         found[1] * found[2] == 1 ? "spectroscopy is not supported, and spokes need --traj"
                                  : "if they are spokes, give their trajectory with --traj");
  }

  /// Oversampling leaves the outer half of the field of view empty. The central line is the object's
  /// projection.
  void settle_oversampling() {
    constexpr Index most_slices = 8;
    constexpr double empty = 0.005;
    const Index length = encoding_.encoded.matrix[0], slices = sorting_.shape[axis::slice];
    double inner = 0, outer = 0;
    for (Index slice = 0; slice < slices; slice += (slices + most_slices - 1) / most_slices) {
      const Array line = samples_of(raw_, most_central([&](Index i, const Acquisition&) {
                                      return sorting_.slice_of_image(sorting_.images[i]) == slice;
                                    }));
      const Index kept = line.shape()[0], coils = line.shape()[axis::coil];
      Array projection(Shape{length, 1, 1, coils});
      for (Index coil = 0; coil < coils; ++coil)
        std::copy_n(&line[coil * kept], std::min(kept, length), &projection[coil * length]);
      centred_dft(projection, Direction::inverse);
      const std::vector<double> profile = energy_profile(projection);
      for (Index x = 0; x < length; ++x) {
        double& part = 4 * std::abs(x - length / 2) > length + 4 ? outer : inner;
        part = std::max(part, profile[x]);
      }
    }
    if (outer > empty * inner) {
      encoding_.image.matrix[0] = length;
      sorting_.notes.emplace_back(
          "twice the samples along the readout taken as its true resolution, since the object reaches into "
          "the outer half");
    } else {
      sorting_.notes.emplace_back(
          "twice the samples along the readout taken as oversampling, since the outer half is empty");
    }
  }

  bool has_gaps(int d) const {
    const PhaseAxis& along = layout_.image[d - 1];
    std::vector<bool> seen(along.range.width());
    sorting_.for_each(raw_, Purpose::image, [&](Index, const Acquisition& head) {
      seen[along(counter_along(d, head)) - along.range.lowest] = true;
    });
    return std::ranges::count(seen, false) > 0;
  }

  /// Frequencies that no line reaches would be left to λ, and ripple. So the grid is no finer than the data.
  void choose_grid() {
    Grids& grids = layout_.grids = grids_of(encoding_);
    if (grids.image[0] == 1) grids.image[0] = grids.encoded[0];
    Extent acquired = grids.encoded;
    for (int d = 0; d < 3; ++d) {
      const Index reached = range_along(d).grid_length(), stated = encoding_.encoded.matrix[d];
      const Index length =
          d != axis::read && !has_gaps(d) ? reached + reached % 2 : std::max(stated, reached);
      const bool keeps_view = d != axis::read || length * grids.image[0] % grids.encoded[0] == 0;
      if (16 * length < 15 * grids.encoded[d] && keeps_view) acquired[d] = length;
    }
    layout_.encoded_samples = acquired[0];
    layout_.grid = {acquired[0] * grids.image[0] / grids.encoded[0], acquired[1], acquired[2]};
    if (layout_.grid[0] < acquired[0]) {
      sorting_.notes.push_back(
          fmt::format("readout oversampling removed: {} to {} samples", acquired[0], layout_.grid[0]));
    }
    for (int d = 0; d < 3; ++d) describe_coverage(d, acquired[d]);
  }

  void describe_coverage(int d, Index length) {
    const FrequencyRange& range = range_along(d);
    const Index missing = length - range.width();
    const std::string covered = fmt::format("{} of {} {}", range.width(), length, counted_names[d]);
    if (missing < 0) {
      sorting_.notes.push_back(fmt::format("k-space cut to the image's resolution: {}", covered));
    } else if (missing > length / 16 && std::abs(range.lowest + range.highest) > length / 16) {
      sorting_.notes.push_back(
          fmt::format("{}: {}", d == axis::read ? "asymmetric echo" : "partial Fourier", covered));
    } else if (missing > length / 16) {
      sorting_.notes.push_back(fmt::format("k-space padded to the image's resolution: it spans {}", covered));
    }
  }

  const RawData& raw_;
  Sorting& sorting_;
  RawEncoding& encoding_;
  CartesianLayout layout_{};
  FrequencyRange samples_;
};

}  // namespace

Index ReadAxis::first_frequency(const Acquisition& head) const {
  const bool is_reversed = head.is(Acquisition::reversed);
  if (head.centre_sample > 0) {
    const Index stated = head.centre_sample;
    const Index centre = is_reversed && reversed_centre_is_as_stored ? head.samples - 1 - stated : stated;
    return (is_reversed ? head.discard_after : head.discard_before) - centre;
  }
  // It is not set. A short echo of an image lacks its start, and a short calibration line both ends.
  const Index kept = head.kept_samples();
  const bool lacks_start =
      kept < stated_length && 2 * kept > stated_length && !head.is(Acquisition::calibration);
  return lacks_start ? stated_length - stated_length / 2 - kept : -(kept / 2);
}

CartesianLayout lay_out(const RawData& raw, Sorting& sorting) { return LayoutPlanner(raw, sorting).run(); }

}  // namespace eigenstep::io
