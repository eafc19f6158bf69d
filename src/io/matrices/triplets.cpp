// A matrix as lines of `row column value`, or `row column real imaginary`, with no banner. The first line
// may give the sizes, or the four bounds of hypre's IJ format: the first and last row, and the first and last
// column.
#include <unistd.h>

#include <algorithm>

#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"
#include "io/matrices/text_table.hpp"

namespace eigenstep::io {
namespace {

struct TripletStart {
  TableDialect dialect;
  bool is_complex = false, has_imaginary_column = false;
  /// From hypre's bounds.
  std::optional<Range> rows, columns;
  /// The rows, the columns and perhaps the entries, if the first line gives them.
  std::vector<Index> sizes;
  /// The first line's number, and its cells if they are all whole numbers.
  Index line = 0;
  std::vector<Index> first;
};

/// Empty unless every cell is a whole number.
std::vector<Index> integers_in(const TableRow& row) {
  std::vector<Index> numbers;
  for (const std::string_view cell : row) {
    const std::optional<Index> number = integer_in(cell);
    if (!number) return {};
    numbers.push_back(*number);
  }
  return numbers;
}

/// An index may be written as 2.0, as numpy.savetxt and MATLAB's save -ascii do.
bool is_triplet(const TableRow& row) {
  if (row.size() != 3 && row.size() != 4) return false;
  const std::string indices = fmt::format("{} {}\n", row[0], row[1]);
  try {
    LineScanner scanner(indices);
    return scanner.whole_number("") >= 0 && scanner.whole_number("") >= 0;
  } catch (const BadLine&) {
    return false;
  }
}

bool recognises_triplets(const MatrixRequest& request) {
  if (request.wants_vector()) return false;
  const std::vector<TableRow> rows = inspect_table(request.text).rows;
  return 2 * std::count_if(rows.begin(), rows.end(), is_triplet) >= std::max<Index>(std::ssize(rows), 1);
}

void take_hypre_bounds(const std::vector<Index>& bounds, const std::string& path, TripletStart& start) {
  const bool has_second_part =
      path.ends_with(".00000") && access((path.substr(0, path.size() - 1) + '1').c_str(), F_OK) == 0;
  if (bounds[0] > 1 || bounds[2] > 1 || has_second_part) {
    fail(path,
         "line {}: hypre's bounds give rows {} to {}, which are one rank's part of a matrix; join all the "
         "parts without their first lines, as 'tail -q -n +2' does",
         start.line, bounds[0], bounds[1]);
  }
  start.rows = {bounds[0], bounds[1] + 1};
  start.columns = {bounds[2], bounds[3] + 1};
}

TripletStart read_triplet_start(TextFile& file) {
  TableStart table = inspect_table(file);
  TripletStart start{.dialect = table.dialect, .line = file.lines_skipped() + table.lines_above + 1};
  const std::vector<Index>& first = start.first = integers_in(table.rows[0]);
  const std::size_t width = table.rows[table.rows.size() > 1 ? 1 : 0].size();
  start.is_complex = width == 4 || has_complex_cells(table);
  if (first.size() == 4 && width == 3) {
    take_hypre_bounds(first, file.path(), start);
  } else if (first.size() == 2 || (first.size() == 3 && width == 4)) {
    start.sizes = first;
  }
  if (table.header.size() == width && width >= 3) {
    const std::string name = lower_case(table.header[0]), second = lower_case(table.header[1]);
    if (name.starts_with("col") || name.starts_with("val") || (name == "j" && second == "i")) {
      table.doubt = fmt::format("the first column is '{}'; put the columns in the order row, column, value",
                                printable(name));
    }
  }
  if (start.rows || !start.sizes.empty()) ++table.lines_above;
  start.has_imaginary_column = width == 4;
  skip_to_rows(file, table);
  return start;
}

[[noreturn]] void refuse_triplet_index(Index index, Range allowed, const char* what) {
  throw BadLine(fmt::format("{} is {}, outside {} to {}", what, index, allowed.first, allowed.last - 1));
}

Index triplet_index(LineScanner& scanner, Range allowed, const char* what) {
  const Index index = scanner.whole_number(what);
  if (!allowed.contains(index)) refuse_triplet_index(index, allowed, what);
  return index;
}

/// The indices of a file as they are written, over all ranks.
struct IndexSpan {
  bool has_zero = false;
  Index last_row = 0, last_column = 0;
};

/// Leaves out the file's first `skipped` entries.
template <class Scalar>
IndexSpan span_of(const TextEntries<Scalar>& text, Index skipped, const Communicator& ranks) {
  IndexSpan span;
  for (std::size_t batch = 0; batch < text.batches.size(); ++batch) {
    for (Index i = std::max<Index>(skipped - text.places[batch], 0); i < text.batches[batch].size(); ++i) {
      const Entry<Scalar>& entry = text.batches[batch][i];
      span = {span.has_zero || entry.row == 0 || entry.column == 0, std::max(span.last_row, entry.row),
              std::max(span.last_column, entry.column)};
    }
  }
  for (const IndexSpan& other : ranks.gather(span)) {
    span = {span.has_zero || other.has_zero, std::max(span.last_row, other.last_row),
            std::max(span.last_column, other.last_column)};
  }
  return span;
}

/// Three whole numbers on the first line are the sizes if they fit the rest: no index is larger, and the
/// third counts the other lines. They are then taken out of `text`.
template <class Scalar>
void take_line_of_sizes(TextEntries<Scalar>& text, TripletStart& start, const MatrixRequest& request) {
  const Index rows = start.first[0], columns = start.first[1], count = start.first[2];
  const IndexSpan rest = span_of(text, 1, request.ranks);
  if (text.total < 2 || rest.last_row > rows || rest.last_column > columns) return;
  if (count != text.total - 1) {
    if (count < std::max(rows, columns) || std::min(rows, columns) < 3) return;
    fail(request.path(),
         "line {}: '{} {} {}' looks like the sizes, but {} follow; correct the count or, if the line is an "
         "entry, write its value as {}.0",
         start.line, rows, columns, count, counted(text.total - 1, "entry", "entries"), count);
  }
  start.sizes = {rows, columns};
  for (std::size_t batch = 0; batch < text.batches.size(); ++batch) {
    if (text.places[batch] > 0 || text.batches[batch].size() == 0) continue;
    std::vector<Entry<Scalar>> others(text.batches[batch].begin() + 1, text.batches[batch].end());
    text.batches[batch] = take_batch(others);
  }
}

template <class Scalar>
TextEntries<Scalar> parse_triplets(const MatrixRequest& request, const TripletStart& start) {
  const auto allowed = [&](const std::optional<Range>& bounds, std::size_t axis) {
    return bounds.value_or(Range{0, (start.sizes.empty() ? limits::elements : start.sizes[axis]) + 1});
  };
  const auto parse_row = [rows = allowed(start.rows, 0), columns = allowed(start.columns, 1), &start](
                             LineScanner& scanner, std::vector<Entry<Scalar>>& entries) {
    Entry<Scalar>& entry = entries.emplace_back();
    entry.row = triplet_index(scanner, rows, "the row index");
    entry.column = triplet_index(scanner, columns, "the column index");
    if constexpr (std::is_same_v<Scalar, double>) {
      entry.value = scanner.real("the value");
    } else if (start.has_imaginary_column) {
      entry.value = Scalar{scanner.real("the value"), scanner.real("the imaginary part")};
    } else {
      entry.value = scanner.complex_word("the value");
    }
    if (scanner.is_at('%')) throw BadLine("the value is a percentage; save it as a plain number");
    if (!scanner.at_end_of_line())
      throw BadLine(fmt::format("'{}' follows the entry", printable(scanner.word())));
  };
  const std::optional<Index> promised =
      start.sizes.size() == 3 ? std::optional(start.sizes[2]) : std::nullopt;
  return parse_table<Scalar>(request.text, start.dialect, promised, request.ranks, parse_row);
}

template <class Scalar>
MatrixContents read_triplets_as(const MatrixRequest& request, TripletStart start) {
  TextEntries<Scalar> text = parse_triplets<Scalar>(request, start);
  if (start.first.size() == 3 && start.sizes.empty()) take_line_of_sizes(text, start, request);
  const IndexSpan span = span_of(text, 0, request.ranks);
  const Index base = span.has_zero ? 0 : 1;
  Range rows{base, span.last_row + 1}, columns{base, span.last_column + 1};
  std::string note = fmt::format("read as lines of row, column and value, counted from {}", base);
  if (start.rows && start.columns) {
    rows = *start.rows;
    columns = *start.columns;
    note = "read in hypre's IJ format";
  } else if (!start.sizes.empty()) {
    if (rows.size() > start.sizes[0] || columns.size() > start.sizes[1]) {
      fail(request.path(), "line {}: it gives the sizes {} x {}, but the indices run from 0 to {} and {}",
           start.line, start.sizes[0], start.sizes[1], span.last_row, span.last_column);
    }
    rows.last = base + start.sizes[0];
    columns.last = base + start.sizes[1];
    note += fmt::format(", with the sizes on line {}", start.line);
  } else if (text.total == (start.has_imaginary_column ? 4 : 3) &&
             std::max(rows.size(), columns.size()) > text.total) {
    fail(request.path(),
         "line {0}: these may be a dense matrix of {1} x {1}, or {1} entries of a larger one; save it as "
         "Matrix Market or .npy",
         start.line, text.total);
  }
  for (Buffer<Entry<Scalar>>& batch : text.batches) {
    for (Entry<Scalar>& entry : batch)
      entry = {entry.row - rows.first, entry.column - columns.first, entry.value};
  }
  return {
      .entries = EntryList<Scalar>{rows.size(), columns.size(), Symmetry::general, std::move(text.batches)},
      .notes = {note}};
}

MatrixContents read_triplets(const MatrixRequest& request) {
  TripletStart start;
  request.ranks.together([&] { start = read_triplet_start(request.text); });
  if (start.is_complex) return read_triplets_as<std::complex<double>>(request, start);
  return read_triplets_as<double>(request, start);
}

}  // namespace

MatrixFormat triplets_format() { return {"triplets", recognises_triplets, read_triplets}; }

}  // namespace eigenstep::io
