#include "io/matrices/text_entries.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "io/bytes/messages.hpp"

namespace eigenstep::io {

Index PieceSummary::line_of(Index entry) const {
  const auto anchor =
      std::find_if(anchors.rbegin(), anchors.rend(), [&](const Anchor& a) { return a.entry <= entry; });
  return anchor->line + (entry - anchor->entry);
}

Index place_pieces(std::span<PieceSummary> pieces, const TextFile& file, std::optional<Index> promised,
                   const Communicator& ranks) {
  Index count = 0;
  for (const PieceSummary& piece : pieces) count = std::max(count, piece.number + 1);
  count = static_cast<Index>(ranks.max(static_cast<double>(count)));
  const auto sums_before = [&](Index PieceSummary::*member) {
    std::vector<std::int64_t> sums(count + 1);
    for (const PieceSummary& piece : pieces) sums[piece.number + 1] = piece.*member;
    ranks.sum(sums);
    std::partial_sum(sums.begin(), sums.end(), sums.begin());
    return sums;
  };
  const std::vector<std::int64_t> lines_before = sums_before(&PieceSummary::lines);
  const std::vector<std::int64_t> entries_before = sums_before(&PieceSummary::entries);

  // A rank stops at its first fault, so counts are right up to the earliest fault of all, and no further.
  std::pair<Index, Index> earliest{std::numeric_limits<Index>::max(), 0};  // a piece, and a line in it
  std::string cause;
  const auto note = [&](const PieceSummary& piece, Index line, const std::string& fault) {
    if (std::pair(piece.number, line) >= earliest) return;
    earliest = {piece.number, line};
    cause = fault;
  };
  for (PieceSummary& piece : pieces) {
    piece.entries_before = entries_before[piece.number];
    if (!piece.fault.empty()) note(piece, piece.lines, piece.fault);
    const Index room = promised.value_or(-1) - piece.entries_before;
    if (room >= 0 && room < piece.entries) {
      note(piece, piece.line_of(room),
           fmt::format("the header promises {}, and this is one more; correct the header's sizes",
                       counted(*promised, "entry", "entries")));
    }
  }
  const std::vector<Index> faulty_pieces = ranks.gather(earliest.first);
  ranks.together([&] {
    if (cause.empty() || earliest.first > *std::min_element(faulty_pieces.begin(), faulty_pieces.end()))
      return;
    const Index line = file.lines_skipped() + lines_before[earliest.first] + earliest.second + 1;
    fail(file.path(), "line {}: {}", line, cause);
  });

  const Index total = entries_before.back();
  if (promised && total < *promised) {
    fail(file.path(),
         "line {}: the file ends after {}, but its header promises {}; it may have been cut short",
         file.lines_skipped() + lines_before.back(), counted(total, "entry", "entries"), *promised);
  }
  return total;
}

}  // namespace eigenstep::io
