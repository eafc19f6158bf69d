#include "io/matrices/bare_text.hpp"

#include "io/bytes/messages.hpp"
#include "io/matrices/text_entries.hpp"

namespace eigenstep::io {
namespace {

/// What the first line of numbers says about the file.
struct TextShape {
  bool is_row = false;
  bool is_complex = false;
};

TextShape find_shape(TextFile& file) {
  for (; const auto line = file.peek_line(); file.skip_line()) {
    TextShape shape;
    Index words = 0;
    for (LineScanner scanner(*line); !scanner.at_end_of_line(); ++words) {
      const std::string_view word = scanner.word();
      shape.is_complex |= word.ends_with('j') || word.ends_with('i') || word.ends_with(')');
    }
    shape.is_row = words > 1;
    if (words > 0) return shape;
  }
  fail(file.path(), "holds no numbers");
}

template <class Scalar>
EntryList<Scalar> read_values(TextFile& file, bool is_row, const Communicator& ranks) {
  // Until the values are placed, `column` is each one's place in its line.
  const auto parse_line = [is_row](LineScanner& scanner, std::vector<Entry<Scalar>>& entries) {
    for (Index column = 0; !scanner.at_end_of_line(); ++column) {
      if (column > 0 && !is_row) {
        throw BadLine(
            fmt::format("'{}' follows the value; write one number a line", printable(scanner.word())));
      }
      if constexpr (std::is_same_v<Scalar, double>) {
        entries.push_back({0, column, scanner.real("the value")});
      } else {
        entries.push_back({0, column, scanner.complex_word("the value")});
      }
    }
  };
  TextEntries<Scalar> text = parse_entries<Scalar>(file, std::nullopt, ranks, parse_line);
  ranks.together([&] {
    for (std::size_t batch = 0; batch < text.batches.size(); ++batch) {
      Index row = text.places[batch];
      for (Entry<Scalar>& entry : text.batches[batch]) {
        if (is_row && entry.column != row) {
          fail(file.path(),
               "line {}: it has several numbers and more lines follow, so this is a table and not a vector; "
               "write one number a line, and a complex one as 1+2j",
               file.lines_skipped() + 1);
        }
        entry = {row++, 0, entry.value};
      }
    }
  });
  return {text.total, 1, Symmetry::general, std::move(text.batches)};
}

}  // namespace

AnyEntryList read_bare_text(TextFile& file, const Communicator& ranks) {
  TextShape shape;
  ranks.together([&] { shape = find_shape(file); });
  if (shape.is_complex) return read_values<std::complex<double>>(file, shape.is_row, ranks);
  return read_values<double>(file, shape.is_row, ranks);
}

}  // namespace eigenstep::io
