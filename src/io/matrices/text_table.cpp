#include "io/matrices/text_table.hpp"

#include <algorithm>
#include <charconv>

#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

constexpr Index inspected_lines = 256;
constexpr std::string_view white_space = " \t\r\n\v\f";

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool contains(std::string_view text, char c) { return text.find(c) != text.npos; }

std::string_view trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(white_space), text.size()));
  return text.substr(0, text.find_last_not_of(white_space) + 1);
}

/// A comment begins with # or % at the start of a line, or after a blank.
std::string_view without_comment(std::string_view line) {
  bool is_quoted = false;
  for (std::size_t at = 0; at < line.size(); ++at) {
    is_quoted ^= line[at] == '"';
    if (is_quoted || (line[at] != '#' && line[at] != '%')) continue;
    if ((at == 0 || contains(white_space, line[at - 1])) && !begins_with_cell_error(line.substr(at))) {
      return line.substr(0, at);
    }
  }
  return line;
}

/// The cells lose their quotes and outer blanks. Empty cells at the end are dropped.
void split_cells(std::string_view line, char delimiter, TableRow& cells) {
  cells.clear();
  const auto is_delimiter = [&](char c) {
    return delimiter == ' ' ? c != '\0' && static_cast<unsigned char>(c) <= ' ' : c == delimiter;
  };
  for (std::size_t first = 0, last = 0; first < line.size(); first = ++last) {
    for (bool is_quoted = false; last < line.size() && (is_quoted || !is_delimiter(line[last])); ++last) {
      is_quoted ^= line[last] == '"';
    }
    std::string_view cell = trimmed(line.substr(first, last - first));
    if (cell.empty() && delimiter == ' ') continue;
    if (cell.size() > 1 && cell.front() == cell.back() && contains("\"'", cell.front())) {
      cell = trimmed(cell.substr(1, cell.size() - 2));
    }
    cells.push_back(cell);
  }
  // pandas writes a NaN that is alone on its line as "".
  const std::size_t kept = trimmed(line) == "\"\"" ? 1 : 0;
  while (cells.size() > kept && cells.back().empty()) cells.pop_back();
}

/// Whether a cell is meant as a value, though it may be a bad or a missing one. Any other is a name.
bool is_value(std::string_view cell) {
  if (cell.starts_with("\u2212") || begins_with_cell_error(cell)) return true;
  cell.remove_prefix(std::min(cell.find_first_not_of("(+-.,"), cell.size()));
  if (!cell.empty() && is_digit(cell[0])) return true;
  const std::string word = lower_case(cell.substr(0, 9));
  return word == "nan" || word == "na" || word == "n/a" || word == "inf" || word == "infinity" ||
         word == "null" || word == "none";
}

bool is_name(std::string_view cell) { return !cell.empty() && !is_value(cell); }

/// The lines that begin or end with a value, whatever the delimiter. Titles and headers mostly do neither.
std::vector<std::string_view> lines_of_values(const std::vector<std::string_view>& lines) {
  constexpr std::string_view marks = " \t\r\n,;\"'";
  const auto begins_with_value = [&](std::string_view line) {
    line.remove_prefix(std::min(line.find_first_not_of(marks), line.size()));
    return is_value(line.substr(0, line.find_first_of(marks)));
  };
  const auto ends_with_value = [&](std::string_view line) {
    line = line.substr(0, line.find_last_not_of(marks) + 1);
    return is_value(line.substr(line.find_last_of(marks) + 1));
  };
  std::vector<std::string_view> found;
  std::copy_if(lines.begin(), lines.end(), std::back_inserter(found), begins_with_value);
  // Rows may have names, but a title may end with a number too.
  if (found.size() < 2) std::copy_if(lines.begin(), lines.end(), std::back_inserter(found), ends_with_value);
  return found;
}

/// Such as -12,5 or 1,5E-03, or the same with no comma.
bool may_have_decimal_comma(std::string_view cell) {
  if (cell.find_first_not_of("0123456789+-eE,") != cell.npos) return false;
  const std::size_t comma = cell.find(',');
  if (comma == cell.npos) return true;
  return comma == cell.rfind(',') && comma > 0 && is_digit(cell[comma - 1]) && comma + 1 < cell.size() &&
         is_digit(cell[comma + 1]) && cell.find_first_of("eE") > comma;
}

/// Such as 1,234.
bool may_group_thousands(std::string_view cell) {
  if (cell.starts_with('-')) cell.remove_prefix(1);
  const std::size_t comma = cell.find(',');
  return comma <= 3 && cell.size() == comma + 4 && cell[0] != '0' && integer_in(cell.substr(comma + 1));
}

char choose_delimiter(const std::vector<std::string_view>& lines) {
  const auto has_unquoted = [&](char mark) {
    return std::any_of(lines.begin(), lines.end(), [&](std::string_view line) {
      bool is_quoted = false;
      return contains(line, mark) && std::any_of(line.begin(), line.end(), [&](char c) {
               return !(is_quoted ^= c == '"') && c == mark;
             });
    });
  };
  if (has_unquoted(';')) return ';';
  const auto has_tabs_alone = [](std::string_view line) {
    return contains(trimmed(line), '\t') && !contains(line, ' ') && line.find(",\t") == line.npos;
  };
  // Tabs that only align the numbers count as blanks. They delimit if a cell may be empty or hold a comma.
  const bool has_comma = has_unquoted(',');
  if (!lines.empty() && has_tabs_alone(lines.back()) && (has_comma || lines.front().starts_with('\t'))) {
    return '\t';
  }
  return has_comma ? ',' : ' ';
}

/// Where the values stand in a table's rows, as its last rows show.
struct RowShape {
  std::size_t size;
  /// The empty columns on the left.
  std::size_t margin = 0;
  /// Whether each row begins with a name.
  bool has_names = false;
};

RowShape shape_of_rows(const std::vector<TableRow>& rows) {
  const TableRow& last = rows.back();
  RowShape shape{last.size()};
  while (shape.margin + 1 < last.size() && last[shape.margin].empty()) ++shape.margin;
  const auto is_named = [&](const TableRow& row) {
    return row.size() > shape.margin + 1 && is_name(row[shape.margin]);
  };
  shape.has_names = is_named(last) && (rows.size() < 3 || is_named(rows[rows.size() - 2]));
  return shape;
}

/// Whether a row is a title or a header. A row of values with one bad cell must not pass for one.
bool is_heading(const TableRow& row, const RowShape& shape) {
  const auto first_value = std::find_if(row.begin(), row.end(), is_value);
  if (first_value == row.end()) return true;
  if (first_value <= row.begin() + static_cast<Index>(std::min(shape.margin, row.size()))) return false;
  if (row.size() != shape.size) return std::any_of(row.begin(), row.end(), is_name);
  // pandas numbers the columns that have no names.
  Index number = 0;
  return (!shape.has_names || row[shape.margin].empty()) &&
         std::all_of(first_value, row.end(),
                     [&](std::string_view cell) { return integer_in(cell) == number++; });
}

/// Leaves out the empty columns and the labels on the left. `line` is the text of the first row.
void drop_labels(TableStart& table, const RowShape& shape, std::string_view line) {
  const auto margin = static_cast<Index>(shape.margin), width = std::ssize(table.rows[0]);
  const auto has_margin = [&](const TableRow& row) {
    return std::ssize(row) > margin && std::count(row.begin(), row.begin() + margin, "") == margin;
  };
  if (!std::all_of(table.rows.begin(), table.rows.end(), has_margin)) return;
  const bool is_unnamed = std::ssize(table.header) >= width && table.header[margin].empty();
  const bool is_quoted = line.starts_with('"') && std::count(line.begin(), line.end(), '"') == 2 &&
                         integer_in(table.rows[0][0]) && !table.header.empty();
  const Index skipped = margin + (width > margin + 1 && (shape.has_names || is_unnamed || is_quoted) ? 1 : 0);
  const auto skip = [&](TableRow& row) { row.erase(row.begin(), row.begin() + skipped); };
  if (std::ssize(table.header) >= width) skip(table.header);
  std::for_each(table.rows.begin(), table.rows.end(), skip);
  table.dialect.skipped_cells = skipped;
}

/// Leaves out the columns on the right that have a header and hold only text.
void drop_remarks(TableStart& table) {
  std::size_t width = 0;
  for (const TableRow& row : table.rows) {
    width = std::max<std::size_t>(width, row.rend() - std::find_if(row.rbegin(), row.rend(), is_value));
  }
  const auto is_longer = [&](const TableRow& row) { return row.size() > width; };
  if (width == 0 || table.header.size() <= width ||
      std::none_of(table.rows.begin(), table.rows.end(), is_longer)) {
    return;
  }
  table.dialect.kept_cells = static_cast<Index>(width);
  table.header.resize(width);
  for (TableRow& row : table.rows) row.resize(std::min(row.size(), width));
}

/// Cuts the lines into the header and the rows.
TableStart cut_table(const std::vector<std::string_view>& lines, TableDialect dialect) {
  std::vector<TableRow> rows;
  std::vector<Index> line_numbers;
  for (Index line = 0; line < std::ssize(lines); ++line) {
    split_cells(lines[line], dialect.delimiter, rows.emplace_back());
    rows.back().empty() ? rows.pop_back() : line_numbers.push_back(line);
  }
  if (rows.empty()) return {dialect};
  const RowShape shape = shape_of_rows(rows);
  const auto first = std::find_if(rows.begin(), rows.end(), [&](const TableRow& row) {
    return &row == &rows.back() ? std::any_of(row.begin(), row.end(), is_value) : !is_heading(row, shape);
  });
  if (first == rows.end()) return {dialect};

  TableStart table{dialect, first == rows.begin() ? TableRow() : first[-1]};
  table.lines_above = line_numbers[first - rows.begin()];
  table.rows.assign(std::make_move_iterator(first), std::make_move_iterator(rows.end()));
  const std::string_view line = trimmed(lines[table.lines_above]);
  drop_labels(table, shape, line);
  if (dialect.delimiter == ' ') return table;
  drop_remarks(table);
  const std::size_t width = table.rows[0].size();
  if (table.header.size() > width &&
      line.substr(0, line.find_last_not_of('"') + 1).ends_with(dialect.delimiter)) {
    table.doubt = fmt::format("the cell in the column '{}' is empty", printable(table.header[width]));
  }
  return table;
}

bool any_cell(const TableStart& table, FunctionRef<bool(std::string_view)> test) {
  return std::any_of(table.rows.begin(), table.rows.end(),
                     [&](const TableRow& row) { return std::any_of(row.begin(), row.end(), test); });
}

/// "1,5" is two cells or one number. This is the table with commas as decimal signs, unless they cannot be.
std::optional<TableStart> with_decimal_commas(const std::vector<std::string_view>& lines,
                                              const TableStart& split) {
  if (split.dialect.skipped_cells > 0 || split.header.size() > 1) return std::nullopt;
  TableStart whole = cut_table(lines, {.delimiter = ';', .has_quotes = split.dialect.has_quotes});
  if (whole.rows.empty() || any_cell(whole, std::not_fn(may_have_decimal_comma))) return std::nullopt;
  const bool all_have_commas = !any_cell(whole, [](std::string_view cell) { return !contains(cell, ','); });
  const bool has_padded_fraction = any_cell(whole, [](std::string_view cell) {
    const std::size_t comma = cell.find(",0");
    return comma != cell.npos && comma + 2 < cell.size() && is_digit(cell[comma + 2]);
  });
  if (all_have_commas && whole.header.empty() && !has_padded_fraction) {
    whole.doubt = fmt::format(
        "'{}' may be one number with a decimal comma, or two columns; add a header that names each column, "
        "or write decimals with a point",
        printable(whole.rows[0][0]));
  }
  return whole;
}

/// A comma that is left in a cell is a decimal sign, unless it may group thousands.
void judge_commas(TableStart& table, bool has_semicolons) {
  std::string_view example;
  table.dialect.has_decimal_commas =
      any_cell(table, [&](std::string_view cell) { return contains(example = cell, ','); });
  if (!table.dialect.has_decimal_commas || has_semicolons || !table.doubt.empty()) return;
  if (!any_cell(table,
                [](std::string_view cell) { return contains(cell, ',') && !may_group_thousands(cell); })) {
    table.doubt = fmt::format(
        "the comma in '{}' may mark decimals or thousands; write decimals with a point, and no thousands",
        printable(example));
  }
}

}  // namespace

TableStart inspect_table(TextFile& file) {
  for (; const auto line = file.peek_line(); file.skip_line()) {
    if (!LineScanner(*line).at_end_of_line()) break;
  }
  std::vector<std::string_view> lines = file.peek_lines(inspected_lines);
  for (std::string_view& line : lines) line = without_comment(line);
  const std::vector<std::string_view> values = lines_of_values(lines);
  const auto has_quotes = [](std::string_view line) { return contains(line, '"') || contains(line, '\''); };
  const TableDialect dialect{choose_delimiter(values), std::any_of(lines.begin(), lines.end(), has_quotes)};

  TableStart table = cut_table(lines, dialect);
  if (dialect.delimiter == ',') {
    if (auto other = with_decimal_commas(lines, table)) table = std::move(*other);
  }
  judge_commas(table, dialect.delimiter == ';');
  return table;
}

std::optional<Index> integer_in(std::string_view cell) {
  Index value = 0;
  if (cell.empty() || !is_digit(cell[0]) || cell.size() > 15) return std::nullopt;
  const auto parsed = std::from_chars(cell.data(), cell.data() + cell.size(), value);
  return parsed.ptr == cell.data() + cell.size() ? std::optional(value) : std::nullopt;
}

bool has_complex_cells(const TableStart& table) {
  return any_cell(table, [](std::string_view cell) { return !cell.empty() && contains("ji)", cell.back()); });
}

void skip_to_rows(TextFile& file, const TableStart& table) {
  for (Index line = 0; line < table.lines_above; ++line) file.skip_line();
  if (!table.doubt.empty()) fail(file.path(), "line {}: {}", file.lines_skipped() + 1, table.doubt);
}

std::string_view plain_numbers(std::string_view line, const TableDialect& dialect) {
  thread_local TableRow cells;
  thread_local std::string numbers;
  split_cells(without_comment(line), dialect.delimiter, cells);
  numbers.clear();
  if (!cells.empty() && std::ssize(cells) <= dialect.skipped_cells) throw BadLine("the value is missing");
  const Index kept = std::min(std::ssize(cells) - dialect.skipped_cells, dialect.kept_cells);
  for (Index column = dialect.skipped_cells; column < dialect.skipped_cells + kept; ++column) {
    const std::string_view cell = cells[column];
    if (cell.empty()) throw BadLine(fmt::format("the cell in column {} is empty", column + 1));
    if (dialect.has_decimal_commas && contains(cell, '.')) {
      throw BadLine(
          fmt::format("'{}' has a point, and the file has commas in its numbers; write all "
                      "decimals with a point, and do not mark thousands",
                      printable(cell)));
    }
    if (cell.find_first_of(" \t%#") != cell.npos) {
      throw BadLine(fmt::format("the value is '{}', which is not a number", printable(cell)));
    }
    numbers.append(cell).push_back(' ');
  }
  if (dialect.has_decimal_commas || dialect.delimiter == ';')
    std::replace(numbers.begin(), numbers.end(), ',', '.');
  return numbers += '\n';
}

}  // namespace eigenstep::io
