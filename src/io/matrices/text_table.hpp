// Tables of numbers as programs and spreadsheets save them: with titles, a header, row labels, quotes, and
// blanks, tabs, commas or semicolons between the cells.
#pragma once

#include <limits>

#include "io/matrices/text_entries.hpp"

namespace eigenstep::io {

/// How a line is cut into numbers.
struct TableDialect {
  /// A blank stands for any run of blanks and tabs.
  char delimiter = ' ';
  bool has_quotes = false;
  bool has_decimal_commas = false;
  /// The cells at the start of each line that hold no values: empty ones, and row labels.
  Index skipped_cells = 0;
  /// The most cells after those that hold values. Any others are remarks.
  Index kept_cells = std::numeric_limits<Index>::max();

  bool is_plain() const { return delimiter == ' ' && !has_quotes && skipped_cells == 0; }
};

using TableRow = std::vector<std::string_view>;

/// What the first few hundred lines say about a table. The cells point into the file's text, so they last
/// until its next line is read or skipped. They leave out the dialect's skipped cells.
struct TableStart {
  TableDialect dialect;
  /// The last line of text above the numbers. Empty if there is none.
  TableRow header;
  /// Empty if the file has no numbers.
  std::vector<TableRow> rows;
  /// The lines before the first of `rows`, from where the file stands.
  Index lines_above = 0;
  /// Why the first row cannot be read, or could be read in two ways. Empty if it is clear.
  std::string doubt;
};

/// Skips blank lines and comments, and looks at what follows. It does not communicate.
TableStart inspect_table(TextFile& file);

/// The value of a cell that is written as digits alone.
std::optional<Index> integer_in(std::string_view cell);

/// Whether any cell of the rows is written as a complex number.
bool has_complex_cells(const TableStart& table);

/// Moves the file to the row that `lines_above` precedes. Throws Error if the table is in doubt.
void skip_to_rows(TextFile& file, const TableStart& table);

/// The numbers of a line, with blanks between them and '\n' after. It lasts until the thread's next call.
std::string_view plain_numbers(std::string_view line, const TableDialect& dialect);

/// As parse_entries, but `parse_row` sees each line as plain numbers, whatever the dialect.
template <class Scalar, class ParseRow>
TextEntries<Scalar> parse_table(TextFile& file, const TableDialect& dialect, std::optional<Index> promised,
                                const Communicator& ranks, const ParseRow& parse_row) {
  if (dialect.is_plain()) return parse_entries<Scalar>(file, promised, ranks, parse_row);
  return parse_entries<Scalar>(file, promised, ranks, [&](LineScanner& line, auto& entries) {
    LineScanner numbers(plain_numbers(line.whole_line(), dialect));
    if (!numbers.at_end_of_line()) parse_row(numbers, entries);
  });
}

}  // namespace eigenstep::io
