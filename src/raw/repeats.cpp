#include "raw/repeats.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <numeric>
#include <set>

#include "io/bytes/messages.hpp"
#include "raw/readouts.hpp"

namespace eigenstep::io {
namespace {

constexpr int segment_counter = 8;

std::uint64_t mixed(std::uint64_t hash, std::uint64_t value) {
  hash = (hash ^ value) * 0x9e3779b97f4a7c15;
  return hash ^ hash >> 29;
}

/// Whether two acquisitions have the same trajectory, or none.
bool have_one_path(const RawData& raw, Index a, Index b) {
  std::vector<std::vector<float>> paths;
  raw.read(std::array{a, b}, [&](const Readout& readout) {
    paths.emplace_back(readout.trajectory.begin(), readout.trajectory.end());
  });
  return paths[0] == paths[1];
}

/// Spokes with equal counters may well run in different directions.
bool are_repeats(const RawData& raw, const Selection& selection, Index a, Index b) {
  return selection.is_cartesian() || (selection.first.trajectory_dimensions > 1 && have_one_path(raw, a, b));
}

struct Disagreement {
  /// The share of the echo's energy that the mean loses, beyond what noise explains, and the share that it
  /// would lose if each repeat were turned to the first one's phase.
  double loss = 0, loss_in_phase = 0;
  double largest_degrees = 0;
};

Disagreement compare_repeats(const RawData& raw, std::span<const Index> repeats) {
  using Sum = std::complex<double>;
  const Array first = samples_of(raw, repeats[0]);
  const Index length = first.shape()[0];
  const auto count = static_cast<double>(repeats.size());
  std::vector<Sum> mean(first.size()), turned_mean(first.size());
  std::vector<double> energy(length);
  Disagreement found;
  for (const Index repeat : repeats) {
    const Array own = samples_of(raw, repeat);
    if (own.shape() != first.shape()) return {};
    Sum overlap = 0;
    for (Index i = 0; i < own.size(); ++i) overlap += Sum(first[i]) * std::conj(Sum(own[i]));
    found.largest_degrees =
        std::max(found.largest_degrees, std::abs(std::arg(overlap)) * 180 / std::numbers::pi);
    const Sum turn = std::polar(1 / count, std::arg(overlap));
    for (Index i = 0; i < own.size(); ++i) {
      mean[i] += Sum(own[i]) / count;
      turned_mean[i] += Sum(own[i]) * turn;
      energy[i % length] += std::norm(Sum(own[i])) / count;
    }
  }
  // The echo is the samples within a tenth of the peak's energy, and most of the others are noise.
  const double strong = *std::ranges::max_element(energy) / 10;
  const auto loss_of = [&](const std::vector<Sum>& average) {
    std::vector<double> lost = energy;
    for (Index i = 0; i < first.size(); ++i) lost[i % length] -= std::norm(average[i]);
    std::vector<double> sorted = lost;
    std::ranges::nth_element(sorted, sorted.begin() + length / 2);
    double excess = 0, total = 0;
    for (Index x = 0; x < length; ++x) {
      if (energy[x] < strong) continue;
      excess += lost[x] - 4 * sorted[length / 2];
      total += energy[x];
    }
    return total > 0 ? excess / total : 0;
  };
  found.loss = loss_of(mean);
  found.loss_in_phase = loss_of(turned_mean);
  return found;
}

}  // namespace

std::uint64_t HiddenImages::counter_label(const Acquisition& head) const {
  std::uint64_t label = 0;
  for (const int counter : counters)
    label = label << 16 | (counter == segment_counter ? head.counters.segment : head.counters.user[counter]);
  return label;
}

std::uint64_t HiddenImages::slice_label(const Acquisition& head) const {
  std::uint64_t label = head.counters.slice;
  for (int d = 0; by_position && d < 3; ++d) {
    // To a tenth of a millimetre, and about half a degree.
    label = mixed(label, std::llround(10 * double{head.position[d]}));
    label = mixed(label, std::llround(100 * double{head.slice_direction[d]}));
  }
  return label;
}

std::string HiddenImages::counter_names() const {
  std::vector<std::string> names;
  for (const int counter : counters)
    names.push_back(counter == segment_counter ? "idx.segment" : fmt::format("idx.user[{}]", counter));
  return list_of(names, "and");
}

HiddenImages find_hidden_images(const RawData& raw, const Selection& selection) {
  // One repetition shows the pattern.
  std::vector<Index> lines;
  selection.for_each(raw, Purpose::image, [&](Index i, const Acquisition& head) {
    if (head.counters.repetition == selection.first.counters.repetition) lines.push_back(i);
  });
  struct Census {
    double places, groups;
    std::array<Index, 2> a_repeat;
  };
  const auto census = [&](const HiddenImages& apart) {
    std::unordered_map<std::uint64_t, Index> places;
    std::set<std::pair<std::uint64_t, std::uint64_t>> groups;
    std::array<Index, 2> a_repeat{};
    for (const Index i : lines) {
      const Acquisition head = raw.acquisitions[i];
      const Acquisition::Counters& at = head.counters;
      groups.emplace(apart.slice_label(head), apart.counter_label(head));
      std::uint64_t place = mixed(mixed(1, apart.slice_label(head)), apart.counter_label(head));
      for (const int counter : {at.line, at.partition, at.average, at.contrast, at.phase, at.set})
        place = mixed(place, counter);
      if (const auto [entry, is_new] = places.try_emplace(place, i); !is_new) a_repeat = {entry->second, i};
    }
    return Census{static_cast<double>(places.size()), static_cast<double>(groups.size()), a_repeat};
  };

  HiddenImages hidden;
  Census now = census(hidden);
  const auto has_repeats = [&] { return 1.4 * now.places < static_cast<double>(lines.size()); };
  const auto adopt_if_it_splits = [&](const HiddenImages& trial) {
    const Census then = census(trial);
    const double gain = then.places / now.places;
    // An image has several lines, so a counter that changes with each is not one of images.
    if (gain < 1.4 || gain < 0.7 * then.groups / now.groups ||
        2 * then.groups > static_cast<double>(lines.size()))
      return;
    hidden = trial;
    now = then;
  };
  if (has_repeats()) adopt_if_it_splits({.by_position = true});
  if (!has_repeats() || !are_repeats(raw, selection, now.a_repeat[0], now.a_repeat[1])) return hidden;
  for (int counter = 0; counter <= segment_counter && has_repeats() && hidden.counters.size() < 4;
       ++counter) {
    HiddenImages trial = hidden;
    trial.counters.push_back(counter);
    adopt_if_it_splits(trial);
  }
  return hidden;
}

void check_repeats(const RawData& raw, Sorting& sorting, const std::array<Index, 2>& centre) {
  constexpr Index most_images = 8, most_repeats = 32;
  constexpr double tolerated_loss = 0.01;
  const Index step = (sorting.shape.images() + most_images - 1) / most_images;
  struct Nearest {
    std::array<Index, 3> place{std::numeric_limits<Index>::max()};
    std::vector<Index> repeats;
  };
  std::vector<Nearest> nearest(most_images);
  sorting.for_each(raw, Purpose::image, [&](Index i, const Acquisition& head) {
    if (sorting.images[i] % step != 0) return;
    const Index y = head.counters.line, z = head.counters.partition;
    const std::array place{std::abs(y - centre[0]) + std::abs(z - centre[1]), y, z};
    Nearest& best = nearest[sorting.images[i] / step];
    if (place < best.place) best = {place};
    if (place == best.place && std::ssize(best.repeats) < most_repeats) best.repeats.push_back(i);
  });
  Disagreement worst;
  for (Nearest& line : nearest) {
    if (line.repeats.size() < 2) continue;
    const Index first = line.repeats[0];
    // The two directions of an EPI readout differ until they are corrected.
    const auto is_reversed = [&](Index i) { return raw.acquisitions[i].is(Acquisition::reversed); };
    std::erase_if(line.repeats, [&](Index i) {
      return is_reversed(i) != is_reversed(first) || !are_repeats(raw, sorting, first, i);
    });
    if (line.repeats.size() < 2) continue;
    if (const Disagreement own = compare_repeats(raw, line.repeats); own.loss > worst.loss) worst = own;
  }
  if (worst.loss < tolerated_loss) return;
  const std::string cause =
      worst.loss_in_phase < worst.loss / 4
          ? fmt::format("the averages have phases of their own, up to {:.0f} degrees apart",
                        worst.largest_degrees)
          : "the repeats of a line differ, as those of different images or of a moving object do";
  sorting.warnings.push_back(fmt::format(
      "{}, and their mean loses {:.0f} % of the signal's energy; --separate-averages gives an image for each",
      cause, 100 * worst.loss));
}

}  // namespace eigenstep::io
