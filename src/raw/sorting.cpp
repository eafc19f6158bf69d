#include "raw/sorting.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

using Counters = Acquisition::Counters;

struct Auxiliary {
  Acquisition::Flag flag;
  std::string_view name;
};

constexpr std::array auxiliaries =
    std::to_array<Auxiliary>({{Acquisition::navigator, "navigator scan"},
                              {Acquisition::phase_correction, "phase-correction scan"},
                              {Acquisition::dummy, "dummy scan"},
                              {Acquisition::position_feedback, "feedback scan"},
                              {Acquisition::real_time_feedback, "feedback scan"},
                              {Acquisition::surface_coil_correction, "surface-coil correction scan"},
                              {Acquisition::phase_stabilisation_reference, "phase-stabilisation scan"},
                              {Acquisition::phase_stabilisation, "phase-stabilisation scan"}});

void assign_purposes(const RawData& raw, Sorting& sorting) {
  std::map<std::string_view, Index> left_out;
  for (const Acquisition& head : raw.acquisitions) {
    const auto* auxiliary =
        std::find_if(auxiliaries.begin(), auxiliaries.end(), [&](auto& kind) { return head.is(kind.flag); });
    Purpose purpose = Purpose::image;
    if (head.is(Acquisition::noise)) {
      purpose = Purpose::noise;
    } else if (auxiliary != auxiliaries.end() || head.samples == 0) {
      purpose = Purpose::left_out;
      ++left_out[auxiliary != auxiliaries.end() ? auxiliary->name : "empty acquisition"];
    } else if (head.is(Acquisition::calibration) && !head.is(Acquisition::calibration_and_imaging)) {
      purpose = Purpose::separate_calibration;
    }
    sorting.purposes.push_back(purpose);
  }
  std::vector<std::string> kinds;
  for (const auto& [name, count] : left_out) kinds.push_back(counted(count, name));
  if (!kinds.empty()) sorting.notes.push_back("left out " + list_of(kinds, "and"));
}

[[noreturn]] void refuse(const RawData& raw, std::string_view kind) {
  fail(raw.name, "{} is not supported; prepare the k-space elsewhere, and give it as .cfl, .npy or .mat",
       kind);
}

void check_acquisition(const RawData& raw, Index index, const Acquisition& first, Purpose purpose) {
  const Acquisition& head = raw.acquisitions[index];
  if (head.encoding >= raw.header.encodings.size()) {
    fail(raw.name, "acquisition {} refers to encoding {}, which the header lacks", index, head.encoding);
  }
  if (raw.header.encodings[head.encoding].trajectory == "epi") refuse(raw, "EPI (echo-planar imaging)");
  if (head.is(Acquisition::reversed)) refuse(raw, "a scan with reversed lines, as in EPI or bipolar echoes,");
  for (int flag = Acquisition::first_compression; flag <= Acquisition::last_compression; ++flag) {
    if (head.is(flag)) refuse(raw, "a scan with compressed acquisitions");
  }
  if (purpose == Purpose::image && head.encoding != first.encoding) {
    refuse(raw, "a scan with images in several encoding spaces");
  }
  if (head.coils != first.coils) {
    refuse(raw,
           fmt::format("a change from {} to {} coils, at acquisition {},", first.coils, head.coils, index));
  }
  if (head.coils < 1 || head.coils > limits::coils) {
    fail(raw.name, "acquisition {} has {} coils, and must have from 1 to {}", index, head.coils,
         limits::coils);
  }
  if (head.kept_samples() < 1) fail(raw.name, "acquisition {} discards all of its samples", index);
}

/// Calibration lines from the same sequence as the image are data like any other.
void embed_calibration(const RawData& raw, Index encoding, Sorting& sorting) {
  const auto place = [](const Counters& at) {
    return std::array{at.line, at.partition, at.slice, at.contrast, at.phase, at.repetition, at.set};
  };
  std::set<std::array<std::uint16_t, 7>> calibrated;
  Index shared_lines = 0;
  const std::string& mode = sorting.encoding.calibration_mode;
  bool apart = mode == "separate" || mode == "external";
  for (std::size_t i = 0; i < raw.acquisitions.size(); ++i) {
    const Acquisition& head = raw.acquisitions[i];
    if (sorting.purposes[i] == Purpose::image && head.is(Acquisition::calibration_and_imaging))
      ++shared_lines;
    if (sorting.purposes[i] != Purpose::separate_calibration) continue;
    calibrated.insert(place(head.counters));
    apart = apart || head.encoding != encoding;
  }
  // Whatever the header says, a line that was acquired once for each purpose shows a separate scan.
  for (std::size_t i = 0; i < raw.acquisitions.size() && !apart; ++i) {
    apart = sorting.purposes[i] == Purpose::image && calibrated.contains(place(raw.acquisitions[i].counters));
  }
  const Index lines = sorting.count(Purpose::separate_calibration);
  if (apart && lines > 0) {
    sorting.notes.push_back(counted(lines, "separate calibration line") + ", used only for the maps");
    return;
  }
  std::replace(sorting.purposes.begin(), sorting.purposes.end(), Purpose::separate_calibration,
               Purpose::image);
  if (lines + shared_lines > 0) {
    sorting.notes.push_back(counted(lines + shared_lines, "embedded calibration line") +
                            ", used for the image too");
  }
}

/// For each value that a counter takes among the images' acquisitions, the index of the first to have it.
std::map<Index, Index> values_of(std::uint16_t Counters::*counter, const RawData& raw,
                                 const Sorting& sorting) {
  std::map<Index, Index> values;
  for (Index i = 0; i < std::ssize(raw.acquisitions); ++i) {
    if (sorting.purposes[i] == Purpose::image) values.try_emplace(raw.acquisitions[i].counters.*counter, i);
  }
  return values;
}

/// Scanners often number slices in the interleaved order in which they excite them.
void order_slices(const RawData& raw, Sorting& sorting) {
  for (const auto& [slice, index] : values_of(&Counters::slice, raw, sorting))
    sorting.slices.push_back(index);
  const Acquisition::Vector normal = raw.acquisitions[sorting.slices[0]].slice_direction;
  const auto depth = [&](Index index) {
    const Acquisition::Vector& at = raw.acquisitions[index].position;
    const float along = at[0] * normal[0] + at[1] * normal[1] + at[2] * normal[2];
    return std::isfinite(along) ? along : 0;
  };
  const auto is_before = [&](Index a, Index b) { return depth(a) < depth(b); };
  if (std::is_sorted(sorting.slices.begin(), sorting.slices.end(), is_before) ||
      std::is_sorted(sorting.slices.rbegin(), sorting.slices.rend(), is_before)) {
    return;
  }
  std::stable_sort(sorting.slices.begin(), sorting.slices.end(), is_before);
  sorting.notes.emplace_back("slices put in the order of their positions");
}

void assign_images(const RawData& raw, Sorting& sorting) {
  // BART has no axis for ISMRMRD's sets, such as flow encodings, and two for time.
  constexpr int encoding_set = 6, second_time = 11;
  const bool has_phases = values_of(&Counters::phase, raw, sorting).size() > 1;
  const std::array<std::pair<std::uint16_t Counters::*, int>, 5> axes{
      {{&Counters::contrast, axis::echo},
       {&Counters::set, encoding_set},
       {&Counters::phase, axis::time},
       {&Counters::repetition, has_phases ? second_time : axis::time},
       {&Counters::slice, axis::slice}}};
  sorting.images.resize(raw.acquisitions.size());
  for (const auto& [counter, axis] : axes) {
    std::map<Index, Index> places = values_of(counter, raw, sorting);
    Index place = 0;
    if (axis == axis::slice) {
      for (const Index index : sorting.slices) places[raw.acquisitions[index].counters.slice] = place++;
    } else {
      for (auto& entry : places) entry.second = place++;
    }
    const Index stride = sorting.shape.images();
    sorting.shape[axis] = place;
    if (sorting.shape.images() > sorting.count(Purpose::image)) {
      fail(raw.name, "its counters describe more images than it has lines; convert the scan again");
    }
    for (std::size_t i = 0; i < raw.acquisitions.size(); ++i) {
      const auto found = places.find(raw.acquisitions[i].counters.*counter);
      if (sorting.purposes[i] == Purpose::image) sorting.images[i] += found->second * stride;
      if (sorting.purposes[i] != Purpose::separate_calibration || axis != axis::slice) continue;
      if (found == places.end()) sorting.purposes[i] = Purpose::left_out;
      if (found != places.end()) sorting.images[i] = found->second;
    }
  }
}

}  // namespace

Index Sorting::count(Purpose purpose) const { return std::count(purposes.begin(), purposes.end(), purpose); }

Sorting sort_acquisitions(const RawData& raw) {
  Sorting sorting;
  assign_purposes(raw, sorting);
  const auto first_image = std::find(sorting.purposes.begin(), sorting.purposes.end(), Purpose::image);
  if (first_image == sorting.purposes.end()) {
    fail(raw.name, "has {} but no line of an image; a noise or calibration scan cannot be reconstructed",
         counted(std::ssize(raw.acquisitions), "acquisition"));
  }
  const Acquisition& first = raw.acquisitions[first_image - sorting.purposes.begin()];
  for (Index i = 0; i < std::ssize(raw.acquisitions); ++i) {
    const Purpose purpose = sorting.purposes[i];
    if (purpose == Purpose::image || purpose == Purpose::separate_calibration) {
      check_acquisition(raw, i, first, purpose);
    }
  }
  if (raw.header.multiband) refuse(raw, "a multiband (simultaneous multi-slice) scan");
  sorting.encoding = raw.header.encodings[first.encoding];
  sorting.shape[axis::coil] = first.coils;
  embed_calibration(raw, first.encoding, sorting);
  order_slices(raw, sorting);
  assign_images(raw, sorting);
  return sorting;
}

}  // namespace eigenstep::io
