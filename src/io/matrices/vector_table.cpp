// Vectors as a table of numbers, one in each column or one in the only row. Complex numbers are spelled
// (1+2j) or 1+2i, or take two columns that are headed as the real and the imaginary part.
#include <algorithm>

#include "io/bytes/messages.hpp"
#include "io/matrices/text_table.hpp"

namespace eigenstep::io {
namespace {

struct VectorColumns {
  TableDialect dialect;
  /// The numbers on a line.
  Index width = 1;
  bool is_complex = false;
  /// Whether the line is one value's real and imaginary part.
  bool is_split = false;
  std::optional<Index> promised;
};

bool is_one_of(std::string_view cell, std::initializer_list<std::string_view> names) {
  return std::find(names.begin(), names.end(), lower_case(cell)) != names.end();
}

/// Whether the first cells of the rows count up from 0 or 1.
bool counts_up(std::span<const TableRow> rows) {
  const auto number = [&](const TableRow& row) { return row.empty() ? -1 : integer_in(row[0]).value_or(-1); };
  Index expected = number(rows[0]);
  if (expected != 0 && expected != 1) return false;
  return std::all_of(rows.begin(), rows.end(),
                     [&](const TableRow& row) { return number(row) == expected++; });
}

/// hypre writes the first and the last index, and then each index with its value.
std::optional<Index> hypre_length(const TableStart& table) {
  const std::vector<TableRow>& rows = table.rows;
  if (!table.dialect.is_plain() || !table.header.empty() || rows.size() < 3) return std::nullopt;
  if (rows[0].size() != 2 || rows[1].size() != 2 || rows[0][0] != rows[1][0]) return std::nullopt;
  const std::optional<Index> first = integer_in(rows[0][0]), last = integer_in(rows[0][1]);
  if (!first || !last || *last - *first + 2 < std::ssize(rows)) return std::nullopt;
  if (!counts_up(std::span(rows).subspan(1))) return std::nullopt;
  return *last - *first + 1;
}

/// Whether the first column numbers the rows. Sets the table's doubt if it may as well be a vector.
bool has_index_column(TableStart& table) {
  const Index width = std::ssize(table.rows[0]);
  if (width < 2 || !table.doubt.empty()) return false;
  const bool counts = counts_up(table.rows);
  const std::string name = std::ssize(table.header) == width ? lower_case(table.header[0]) : "";
  if (is_one_of(name, {"index", "idx", "id", "i", "n", "no", "nr", "row", "node", "dof", "unnamed: 0"})) {
    if (!counts) {
      table.doubt = fmt::format("the column '{}' does not count up from 0 or 1; sort the rows and delete it",
                                printable(name));
    }
    return true;
  }
  if (!counts || table.rows.size() < 2 || table.dialect.skipped_cells > 0) return false;
  // R leaves out the cell above its row names.
  if (std::ssize(table.header) == width - 1) return true;
  if (!name.starts_with('b') && !name.starts_with("rhs") && !is_one_of(name, {"v1", "x1", "re", "real"})) {
    table.doubt =
        "the first column counts up, so it may number the rows or be a vector; say which with a header, as "
        "in 'index b' or 'b1 b2'";
  }
  return false;
}

/// What a first line may be if the table turns out to have one row too many.
std::string describe_first_row(const TableStart& table, Index line) {
  if (!table.header.empty() || !integer_in(table.rows[0][0])) return {};
  return fmt::format("; if line {} is {}, delete it", line,
                     table.rows[0][0] == "0"
                         ? "the header that pandas gives to unnamed columns (header=False "
                           "leaves it out)"
                         : "a header or a count");
}

VectorColumns find_columns(TextFile& file, MatrixContents& contents) {
  TableStart table = inspect_table(file);
  if (table.rows.empty() || table.rows[0].empty()) fail(file.path(), "holds no numbers");
  VectorColumns columns{.is_complex = has_complex_cells(table), .promised = hypre_length(table)};
  contents.surplus_row_hint = describe_first_row(table, file.lines_skipped() + table.lines_above + 1);
  if (!table.header.empty()) {
    contents.missing_row_hint = fmt::format("; line {} is not a number, and was taken as a header",
                                            file.lines_skipped() + table.lines_above);
  }
  if (columns.promised) ++table.lines_above;
  const bool has_index = columns.promised || has_index_column(table);
  columns.dialect = table.dialect;
  if (has_index) {
    ++columns.dialect.skipped_cells;
    --columns.dialect.kept_cells;
  }
  columns.width = std::ssize(table.rows[0]) - (has_index ? 1 : 0);
  columns.is_split = columns.width == 2 && !columns.is_complex && table.header.size() >= 2 &&
                     is_one_of(table.header.end()[-2], {"re", "real"}) &&
                     is_one_of(table.header.back(), {"im", "imag", "imaginary"});
  columns.is_complex |= columns.is_split;

  if (columns.dialect.has_decimal_commas) contents.notes.emplace_back("its commas are decimal signs");
  if (has_index) contents.notes.emplace_back("its first column numbers the rows");
  skip_to_rows(file, table);
  return columns;
}

[[noreturn]] void refuse_width(LineScanner& scanner, Index read, Index width) {
  if (read < width) {
    throw BadLine(fmt::format("it has {}, and the first row has {}", counted(read, "number"), width));
  }
  throw BadLine(
      fmt::format("'{}' follows the {} that the first row has; write one number in each column, "
                  "and a complex one as 1+2j",
                  printable(scanner.word()), counted(width, "number")));
}

template <class Scalar>
EntryList<Scalar> read_columns(TextFile& file, const VectorColumns& columns, const Communicator& ranks) {
  const Index width = columns.is_split ? 1 : columns.width;
  const auto parse_row = [width, &columns](LineScanner& scanner, std::vector<Entry<Scalar>>& entries) {
    for (Index column = 0; column < width; ++column) {
      if (column > 0 && scanner.at_end_of_line()) refuse_width(scanner, column, width);
      if constexpr (std::is_same_v<Scalar, double>) {
        entries.push_back({0, column, scanner.real("the value")});
      } else if (columns.is_split) {
        entries.push_back({0, column, {scanner.real("the real part"), scanner.real("the imaginary part")}});
      } else {
        entries.push_back({0, column, scanner.complex_word("the value")});
      }
    }
    if (scanner.is_at('%')) throw BadLine("the value is a percentage; save it as a plain number");
    if (!scanner.at_end_of_line()) refuse_width(scanner, columns.width, columns.width);
  };
  TextEntries<Scalar> text = parse_table<Scalar>(file, columns.dialect, columns.promised, ranks, parse_row);
  for (std::size_t batch = 0; batch < text.batches.size(); ++batch) {
    Index row = text.places[batch] / width - 1;
    for (Entry<Scalar>& entry : text.batches[batch]) entry.row = entry.column == 0 ? ++row : row;
  }
  return {text.total / width, width, Symmetry::general, std::move(text.batches)};
}

MatrixContents read_vector_table(const MatrixRequest& request) {
  MatrixContents contents;
  VectorColumns columns;
  request.ranks.together([&] { columns = find_columns(request.text, contents); });
  if (columns.is_complex) {
    contents.entries = read_columns<std::complex<double>>(request.text, columns, request.ranks);
  } else {
    contents.entries = read_columns<double>(request.text, columns, request.ranks);
  }
  return contents;
}

}  // namespace

MatrixFormat vector_table_format() {
  return {"a table", [](const MatrixRequest& request) { return request.wants_vector(); }, read_vector_table};
}

}  // namespace eigenstep::io
