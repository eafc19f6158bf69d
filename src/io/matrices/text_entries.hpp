// The body of a text file, parsed on all ranks and threads, with the true line number in any message.
#pragma once

#include <atomic>

#include "core/parallel.hpp"
#include "io/bytes/line_scanner.hpp"
#include "io/matrices/matrix_format.hpp"

namespace eigenstep::io {

/// What was found in one piece. Lines and entries count from its start until `place_pieces` has run.
struct PieceSummary {
  /// An entry that follows a blank line or a comment, or shares its line.
  struct Anchor {
    Index entry;
    Index line;
  };

  Index line_of(Index entry) const;

  Index number = 0;
  Index lines = 0;
  Index entries = 0;
  std::vector<Anchor> anchors{{0, 0}};
  /// What is wrong with the line after `lines`, if anything.
  std::string fault;
  /// The entries of all earlier pieces, on any rank.
  Index entries_before = 0;
};

/// Sets `entries_before`, and returns the count of all entries. Throws the file's first fault on every rank,
/// and it is one if that count is not `promised`.
Index place_pieces(std::span<PieceSummary> pieces, const TextFile& file, std::optional<Index> promised,
                   const Communicator& ranks);

template <class Scalar>
struct TextEntries {
  std::vector<Buffer<Entry<Scalar>>> batches;
  /// For each batch, the place of its first entry in the file.
  std::vector<Index> places;
  Index total = 0;
};

/// Calls parse_line(scanner, entries) for each line that holds anything. It appends what it finds.
template <class Scalar, class ParseLine>
TextEntries<Scalar> parse_entries(TextFile& file, std::optional<Index> promised, const Communicator& ranks,
                                  const ParseLine& parse_line) {
  TextEntries<Scalar> result;
  std::vector<PieceSummary> summaries;
  std::mutex mutex;
  std::atomic<bool> refused = false;

  const auto parse_piece = [&](const TextFile::Piece& piece, std::vector<Entry<Scalar>>& entries) {
    PieceSummary summary{.number = piece.number};
    try {
      for (LineScanner scanner(piece.text); !scanner.at_end(); scanner.next_line(), ++summary.lines) {
        if (scanner.at_end_of_line()) continue;
        const PieceSummary::Anchor here{std::ssize(entries), summary.lines};
        if (here.line - here.entry != summary.anchors.back().line - summary.anchors.back().entry) {
          summary.anchors.push_back(here);
        }
        parse_line(scanner, entries);
      }
    } catch (const BadLine& bad) {
      summary.fault = bad.what();
    }
    summary.entries = std::ssize(entries);
    return summary;
  };

  const auto parse_pieces = [&](Index, int) {
    TextFile::Piece piece;
    std::vector<Entry<Scalar>> entries;
    while (!refused && file.next_piece(piece)) {
      PieceSummary summary = parse_piece(piece, entries);
      Buffer<Entry<Scalar>> batch = take_batch(entries);
      const std::lock_guard lock(mutex);
      result.total += summary.entries;
      if (!summary.fault.empty() || (promised && result.total > *promised)) refused = true;
      require_room(file.path(), result.total, sizeof(Entry<Scalar>));
      result.batches.push_back(std::move(batch));
      summaries.push_back(std::move(summary));
    }
  };

  ranks.together([&] {
    // A file that is too short for its promise gets a better message at its end.
    if (promised && *promised <= file.most_bytes() / 2)
      require_room(file.path(), *promised / ranks.size(), sizeof(Entry<Scalar>));
    parallel_for(available_threads(), parse_pieces);
  });
  result.total = place_pieces(summaries, file, promised, ranks);
  for (const PieceSummary& summary : summaries) result.places.push_back(summary.entries_before);
  return result;
}

}  // namespace eigenstep::io
