#include "raw/sorting.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "io/bytes/messages.hpp"
#include "raw/geometry.hpp"
#include "raw/repeats.hpp"

namespace eigenstep::io {
namespace {

/// Tells the images along one axis apart, and orders them.
using ImageLabel = std::function<std::uint64_t(const Acquisition&)>;

/// For each label among the images' acquisitions, the index of the first to have it.
std::map<std::uint64_t, Index> first_with_each(const ImageLabel& label, const RawData& raw,
                                               const Sorting& sorting) {
  std::map<std::uint64_t, Index> firsts;
  std::optional<std::uint64_t> previous;
  sorting.for_each(raw, Purpose::image, [&](Index i, const Acquisition& head) {
    if (const std::uint64_t own = label(head); own != std::exchange(previous, own))
      firsts.try_emplace(own, i);
  });
  return firsts;
}

double depth_of(const RawData& raw, Index index, const Sorting& sorting) {
  const double along = dot(raw.acquisitions[index].position, sorting.first.slice_direction);
  return std::isfinite(along) ? along : 0;
}

/// Puts a multiband scan's groups, and the slices of its calibration lines, in the order of their positions.
void sort_single_bands(const ImageLabel& label, const RawData& raw, Sorting& sorting) {
  std::map<std::uint64_t, Index> places;
  sorting.for_each(raw, Purpose::separate_calibration, [&](Index i, const Acquisition& head) {
    if (places.try_emplace(label(head)).second) sorting.single_bands.push_back(i);
  });
  if (places.empty()) return;
  if (std::ssize(places) != std::ssize(sorting.slices) * raw.header.multiband) {
    fail(raw.name,
         "has {} of {} multiband slices each, but calibration lines for {}; it needs single-band lines of "
         "every slice",
         counted(std::ssize(sorting.slices), "group"), raw.header.multiband,
         counted(std::ssize(places), "slice"));
  }
  for (std::vector<Index>* slices : {&sorting.slices, &sorting.single_bands}) {
    std::ranges::sort(*slices, {}, [&](Index i) {
      return std::tuple(depth_of(raw, i, sorting), raw.acquisitions[i].counters.slice, i);
    });
  }
  for (Index i = 0; i < std::ssize(places); ++i) places[label(raw.acquisitions[sorting.single_bands[i]])] = i;
  sorting.for_each(raw, Purpose::separate_calibration, [&](Index i, const Acquisition& head) {
    sorting.images[i] = static_cast<std::int32_t>(places[label(head)]);
  });
}

/// Scanners often number slices in the interleaved order in which they excite them.
void order_slices(const ImageLabel& label, const RawData& raw, Sorting& sorting) {
  std::vector<Index>& slices = sorting.slices;
  for (const auto& [slice, index] : first_with_each(label, raw, sorting)) slices.push_back(index);
  std::ranges::sort(slices, {}, [&](Index i) { return std::pair(raw.acquisitions[i].counters.slice, i); });
  const auto depth = [&](Index index) { return depth_of(raw, index, sorting); };
  if (std::ranges::is_sorted(slices, {}, depth) || std::ranges::is_sorted(slices, std::greater{}, depth))
    return;
  std::ranges::stable_sort(slices, {}, depth);
  sorting.notes.emplace_back("slices put in the order of their positions");
}

void set_length(int axis, Index length, const RawData& raw, Sorting& sorting) {
  sorting.shape[axis] = length;
  if (sorting.shape.images() > sorting.count(Purpose::image))
    fail(raw.name, "its counters describe more images than it has lines, so they cannot be sorted");
}

/// The axes must be added from the fastest to the slowest.
void add_axis(int axis, const ImageLabel& label, const RawData& raw, Sorting& sorting) {
  std::map<std::uint64_t, Index> places;
  Index place = 0;
  if (axis == axis::slice) {
    for (const Index index : sorting.slices) places[label(raw.acquisitions[index])] = place++;
  } else {
    places = first_with_each(label, raw, sorting);
    for (auto& entry : places) entry.second = place++;
  }
  const Index stride = sorting.shape.images();
  set_length(axis, place, raw, sorting);
  if (place > 1) {
    sorting.for_each(raw, Purpose::image, [&](Index i, const Acquisition& head) {
      sorting.images[i] += static_cast<std::int32_t>(places[label(head)] * stride);
    });
  }
  if (axis != axis::slice || !sorting.single_bands.empty()) return;
  sorting.for_each(raw, Purpose::separate_calibration, [&](Index i, const Acquisition& head) {
    const auto found = places.find(label(head));
    if (found == places.end()) sorting.purposes[i] = Purpose::left_out;
    if (found != places.end()) sorting.images[i] = static_cast<std::int32_t>(found->second);
  });
}

/// The nth acquisition of each line goes to the nth image along `axis`.
void add_axis_of_repeats(int axis, const ImageLabel& slice, const RawData& raw, Sorting& sorting) {
  std::map<std::pair<std::array<int, 6>, std::uint64_t>, Index> seen;
  const Index stride = sorting.shape.images();
  Index most = 1;
  sorting.for_each(raw, Purpose::image, [&](Index i, const Acquisition& head) {
    const Acquisition::Counters& at = head.counters;
    const Index repeat =
        seen[{{at.line, at.partition, at.contrast, at.set, at.phase, at.repetition}, slice(head)}]++;
    if (repeat == most) set_length(axis, ++most, raw, sorting);
    sorting.images[i] += static_cast<std::int32_t>(repeat * stride);
  });
  if (most > 1) sorting.notes.push_back(fmt::format("{} repeats kept apart, along axis {}", most, axis));
}

}  // namespace

Sorting sort_acquisitions(const RawData& raw, bool separate_averages) {
  // BART has no axis for ISMRMRD's sets, such as flow encodings, and two for time.
  constexpr int encoding_set = 6, other_images = 7, second_time = 11;
  using Counters = Acquisition::Counters;
  const auto counter = [](std::uint16_t Counters::*member) -> ImageLabel {
    return [member](const Acquisition& head) { return head.counters.*member; };
  };
  Sorting sorting{select_acquisitions(raw)};
  sorting.shape[axis::coil] = sorting.first.coils;
  sorting.images.resize(raw.acquisitions.size());
  const HiddenImages hidden = find_hidden_images(raw, sorting);
  const ImageLabel slice = [&](const Acquisition& head) { return hidden.slice_label(head); };
  order_slices(slice, raw, sorting);
  if (raw.header.multiband > 1) sort_single_bands(slice, raw, sorting);

  add_axis(axis::echo, counter(&Counters::contrast), raw, sorting);
  add_axis(encoding_set, counter(&Counters::set), raw, sorting);
  if (separate_averages) {
    add_axis_of_repeats(other_images, slice, raw, sorting);
  } else if (!hidden.counters.empty()) {
    add_axis(
        other_images, [&](const Acquisition& head) { return hidden.counter_label(head); }, raw, sorting);
    sorting.notes.push_back(fmt::format("{} images with the same lines told apart by {}, along axis {}",
                                        sorting.shape[other_images], hidden.counter_names(), other_images));
  }
  add_axis(axis::time, counter(&Counters::phase), raw, sorting);
  add_axis(sorting.shape[axis::time] > 1 ? second_time : axis::time, counter(&Counters::repetition), raw,
           sorting);
  add_axis(axis::slice, slice, raw, sorting);
  if (hidden.by_position)
    sorting.notes.push_back(fmt::format("{} slices told apart by their positions", sorting.slices.size()));
  return sorting;
}

}  // namespace eigenstep::io
