#include "raw/selection.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"
#include "raw/whole_images.hpp"

namespace eigenstep::io {
namespace {

struct Auxiliary {
  Acquisition::Flag flag;
  std::string_view name;
};

constexpr std::array auxiliaries =
    std::to_array<Auxiliary>({{Acquisition::phase_correction, "phase-correction scan"},
                              {Acquisition::navigator, "navigator scan"},
                              {Acquisition::dummy, "dummy scan"},
                              {Acquisition::position_feedback, "feedback scan"},
                              {Acquisition::real_time_feedback, "feedback scan"},
                              {Acquisition::phase_stabilisation_reference, "phase-stabilisation scan"},
                              {Acquisition::phase_stabilisation, "phase-stabilisation scan"}});

/// A line's place in k-space and among the images.
using LinePlace = std::array<std::uint16_t, 7>;

LinePlace place_of(const Acquisition& head) {
  const Acquisition::Counters& at = head.counters;
  return {at.line, at.partition, at.slice, at.contrast, at.phase, at.repetition, at.set};
}

class Selector {
 public:
  explicit Selector(const RawData& raw) : raw_(raw) {}

  Selection run() {
    assign_by_flags();
    tell_surface_coil_scans();
    keep_one_coil_array();
    const auto first = std::find(done_.purposes.begin(), done_.purposes.end(), Purpose::image);
    if (first == done_.purposes.end() && !raw_.cut_short.empty())
      fail(raw_.name, "{}, before any line of an image; copy it again", raw_.cut_short);
    if (first == done_.purposes.end()) {
      fail(raw_.name, "has {} but no line of an image; a noise or calibration scan cannot be reconstructed",
           counted(raw_.acquisitions.size(), "acquisition"));
    }
    done_.first = raw_.acquisitions[first - done_.purposes.begin()];
    for_each_line([&](Index i, const Acquisition& head) { check(i, head); });
    if (raw_.header.multiband < 1)
      refuse("a multiband scan in a Siemens file, or in an ISMRMRD file without its multiband_factor,");
    done_.encoding = raw_.header.encodings[done_.first.encoding];
    embed_calibration();
    find_epi_navigators();
    describe_left_out();
    keep_whole_images(raw_, done_);
    return std::move(done_);
  }

 private:
  template <class Visit>
  void for_each_line(const Visit& visit) {
    done_.for_each(raw_, Purpose::image, visit);
    done_.for_each(raw_, Purpose::separate_calibration, visit);
  }

  void leave_out(Index acquisition, std::string_view kind) {
    done_.purposes[acquisition] = Purpose::left_out;
    ++left_out_[kind];
  }

  static const Auxiliary* auxiliary_of(const Acquisition& head) {
    const auto* found =
        std::find_if(auxiliaries.begin(), auxiliaries.end(), [&](auto& kind) { return head.is(kind.flag); });
    return found == auxiliaries.end() ? nullptr : found;
  }

  void assign_by_flags() {
    done_.purposes.assign(raw_.acquisitions.size(), Purpose::image);
    done_.for_each(raw_, Purpose::image, [&](Index i, const Acquisition& head) {
      if (head.is(Acquisition::noise)) {
        done_.purposes[i] = Purpose::noise;
      } else if (const Auxiliary* auxiliary = auxiliary_of(head)) {
        leave_out(i, auxiliary->name);
      } else if (head.samples == 0) {
        leave_out(i, "empty acquisition");
      } else if (head.is(Acquisition::calibration) && !head.is(Acquisition::calibration_and_imaging)) {
        done_.purposes[i] = Purpose::separate_calibration;
      }
    });
  }

  /// Siemens' converter also sets this flag on lines of the image, where it stands for the vendor's "raw data
  /// correction". Those have the size of the other lines, and fill gaps between them.
  void tell_surface_coil_scans() {
    const auto is_flagged = [](const Acquisition& head) {
      return head.is(Acquisition::surface_coil_correction);
    };
    std::set<std::pair<LinePlace, int>> places;
    std::set<std::pair<int, int>> sizes, other_sizes;
    Index flagged = 0, repeated = 0;
    done_.for_each(raw_, Purpose::image, [&](Index, const Acquisition& head) {
      (is_flagged(head) ? sizes : other_sizes).emplace(head.samples, head.coils);
      if (is_flagged(head)) places.emplace(place_of(head), head.counters.average);
      flagged += is_flagged(head) ? 1 : 0;
    });
    if (flagged == 0) return;
    done_.for_each(raw_, Purpose::image, [&](Index, const Acquisition& head) {
      if (!is_flagged(head) && places.contains({place_of(head), head.counters.average})) ++repeated;
    });
    if (other_sizes.empty() || (10 * repeated < flagged && std::ranges::includes(other_sizes, sizes))) {
      done_.notes.push_back(counted(flagged, "line") +
                            " with flag 29 (Siemens' raw data correction) taken as lines of the image");
      return;
    }
    for_each_line([&](Index i, const Acquisition& head) {
      if (is_flagged(head)) leave_out(i, "surface-coil correction scan");
    });
  }

  /// Lines from the body coil may lie among the array's. The array is what gives most of the data.
  void keep_one_coil_array() {
    std::map<Index, Index> samples;
    done_.for_each(raw_, Purpose::image,
                   [&](Index, const Acquisition& head) { samples[head.coils] += head.coils; });
    if (samples.empty()) return;
    const Index coils =
        std::ranges::max_element(samples, {}, [](auto& entry) { return entry.second; })->first;
    for_each_line([&](Index i, const Acquisition& head) {
      if (head.coils != coils) leave_out(i, "body-coil or other-coil line");
    });
  }

  [[noreturn]] void refuse(std::string_view kind) const {
    fail(raw_.name, "{} is not supported; prepare the k-space elsewhere, and give it as .cfl, .npy or .mat",
         kind);
  }

  void check(Index index, const Acquisition& head) const {
    if (head.encoding >= raw_.header.encodings.size()) {
      fail(raw_.name, "acquisition {} refers to encoding {}, which the header lacks", index, head.encoding);
    }
    for (int flag = Acquisition::first_compression; flag <= Acquisition::last_compression; ++flag) {
      if (head.is(flag)) refuse("a scan with compressed acquisitions");
    }
    if (done_.purposes[index] == Purpose::image && head.encoding != done_.first.encoding) {
      refuse("a scan with images in several encoding spaces");
    }
    if (head.coils < 1 || head.coils > limits::coils) {
      fail(raw_.name, "acquisition {} has {} coils, and must have from 1 to {}", index, head.coils,
           limits::coils);
    }
    if (head.kept_samples() < 1) fail(raw_.name, "acquisition {} discards all of its samples", index);
  }

  /// Calibration lines from the same sequence as the image are data like any other.
  void embed_calibration() {
    std::set<LinePlace> calibrated;
    const std::string& mode = done_.encoding.calibration_mode;
    bool apart = mode == "separate" || mode == "external" || raw_.header.multiband > 1;
    done_.for_each(raw_, Purpose::separate_calibration, [&](Index, const Acquisition& head) {
      calibrated.insert(place_of(head));
      apart = apart || head.encoding != done_.first.encoding;
    });
    Index shared = 0;
    done_.for_each(raw_, Purpose::image, [&](Index, const Acquisition& head) {
      shared += head.is(Acquisition::calibration_and_imaging) ? 1 : 0;
      // Whatever the header says, a line that was acquired once for each purpose shows a separate scan.
      apart = apart || calibrated.contains(place_of(head));
    });
    const Index lines = done_.count(Purpose::separate_calibration);
    if (apart && lines > 0) {
      done_.notes.push_back(counted(lines, "separate calibration line") + ", used only for the maps" +
                            (shared > 0 ? fmt::format(", and {} used for the image too", shared) : ""));
      return;
    }
    std::ranges::replace(done_.purposes, Purpose::separate_calibration, Purpose::image);
    if (lines + shared > 0) {
      done_.notes.push_back(counted(lines + shared, "embedded calibration line") +
                            ", used for the image too");
    }
  }

  void find_epi_navigators() {
    const auto image_of = [](const Acquisition& head) {
      LinePlace place = place_of(head);
      place[0] = place[1] = 0;
      return place;
    };
    done_.for_each(raw_, Purpose::image, [&](Index, const Acquisition& head) {
      done_.is_epi =
          done_.is_epi || (head.is(Acquisition::reversed) != done_.first.is(Acquisition::reversed) &&
                           image_of(head) == image_of(done_.first));
    });
    if (!done_.is_epi || !done_.is_cartesian()) return;
    // Some programs call the phase-correction scans navigators.
    const Auxiliary& kind = auxiliaries[left_out_.contains(auxiliaries[0].name) ? 0 : 1];
    done_.for_each(raw_, Purpose::left_out, [&](Index i, const Acquisition& head) {
      const bool fits = head.samples == done_.first.samples && head.coils == done_.first.coils;
      if (auxiliary_of(head) != &kind || !fits || head.kept_samples() < 1) return;
      done_.purposes[i] = Purpose::epi_navigator;
      --left_out_[kind.name];
    });
  }

  void describe_left_out() {
    std::vector<std::string> kinds;
    for (const auto& [name, count] : left_out_) {
      if (count > 0) kinds.push_back(counted(count, name));
    }
    if (kinds.empty()) return;
    done_.notes.push_back("left out " + list_of(kinds, "and"));
    const Index unused = done_.count(Purpose::left_out), used = done_.count(Purpose::image);
    if (3 * unused < used) return;
    done_.warnings.push_back(
        fmt::format("{} of {} acquisitions were left out: {}. If they are lines of the image, it is wrong; "
                    "check their flags",
                    unused, raw_.acquisitions.size(), list_of(kinds, "and")));
  }

  const RawData& raw_;
  Selection done_;
  std::map<std::string_view, Index> left_out_;
};

}  // namespace

Index Selection::count(Purpose purpose) const { return std::ranges::count(purposes, purpose); }

Selection select_acquisitions(const RawData& raw) { return Selector(raw).run(); }

}  // namespace eigenstep::io
