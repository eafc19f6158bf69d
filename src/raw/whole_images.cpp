#include "raw/whole_images.hpp"

#include <algorithm>
#include <map>

#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

struct SequenceLoop {
  std::uint16_t Acquisition::Counters::*counter;
  std::string_view name, plural;
};

constexpr std::array sequence_loops =
    std::to_array<SequenceLoop>({{&Acquisition::Counters::repetition, "repetition"},
                                 {&Acquisition::Counters::average, "average"},
                                 {&Acquisition::Counters::set, "set"},
                                 {&Acquisition::Counters::phase, "phase"},
                                 {&Acquisition::Counters::slice, "slice"},
                                 {&Acquisition::Counters::contrast, "echo", "echoes"}});

/// The count of lines in each pass of a loop, if it is the outermost one: no value of its counter comes back.
std::vector<Index> passes_of(const SequenceLoop& loop, const RawData& raw, const Selection& selection) {
  std::vector<Index> lines;
  std::vector<bool> seen(1 << 16);
  int present = -1;
  bool comes_back = false;
  selection.for_each(raw, Purpose::image, [&](Index, const Acquisition& head) {
    const int value = head.counters.*loop.counter;
    comes_back = comes_back || (value != present && seen[value]);
    if (comes_back) return;
    if (value != present) lines.push_back(0);
    seen[present = value] = true;
    ++lines.back();
  });
  return comes_back ? std::vector<Index>{} : lines;
}

bool images_have_equal_lines(const RawData& raw, const Selection& selection) {
  std::map<std::array<int, 4>, Index> lines;
  selection.for_each(raw, Purpose::image, [&](Index, const Acquisition& head) {
    ++lines[{head.counters.slice, head.counters.contrast, head.counters.phase, head.counters.set}];
  });
  return std::ranges::all_of(lines, [&](auto& entry) { return entry.second == lines.begin()->second; });
}

void warn_of_short_last_repetition(const RawData& raw, Selection& selection) {
  const std::vector<Index> lines = passes_of(sequence_loops[0], raw, selection);
  // The first may have calibration lines that the others lack.
  if (lines.size() < 3 || !std::equal(lines.begin() + 2, lines.end() - 1, lines.begin() + 1)) return;
  if (10 * lines.back() > 9 * lines[1] || lines[0] < lines[1]) return;
  selection.warnings.push_back(fmt::format(
      "the last repetition has {} and the others {}, as after an aborted scan; its images are not whole",
      counted(lines.back(), "line"), lines[1]));
}

}  // namespace

void keep_whole_images(const RawData& raw, Selection& selection) {
  if (raw.cut_short.empty()) return warn_of_short_last_repetition(raw, selection);
  Acquisition last{};
  selection.for_each(raw, Purpose::image, [&](Index, const Acquisition& head) { last = head; });
  const auto warn = [&](const std::string& outcome) {
    selection.warnings.push_back(fmt::format("the file {}; {}", raw.cut_short, outcome));
  };
  if (last.is(Acquisition::last_in_measurement)) return warn("no line of an image is missing");

  for (const SequenceLoop& loop : sequence_loops) {
    const std::vector<Index> lines = passes_of(loop, raw, selection);
    // A pass of one line is the start of an inner loop.
    if (lines.size() < 2 || lines[0] < 2) continue;
    const bool last_is_whole = lines.back() >= lines[lines.size() - 2];
    selection.for_each(raw, Purpose::image, [&](Index i, const Acquisition& head) {
      if (!last_is_whole && head.counters.*loop.counter == last.counters.*loop.counter)
        selection.purposes[i] = Purpose::left_out;
    });
    const Index whole = std::ssize(lines) - (last_is_whole ? 0 : 1);
    return warn(fmt::format("the image has what is whole: {}", counted(whole, loop.name, loop.plural)));
  }
  if (last.is(Acquisition::last_in_slice) && images_have_equal_lines(raw, selection))
    return warn("the images that it holds are whole");
  fail(raw.name, "{}, before any image is whole; copy it again", raw.cut_short);
}

}  // namespace eigenstep::io
