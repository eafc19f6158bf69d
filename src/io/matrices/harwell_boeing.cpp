// The Harwell–Boeing format (Duff, Grimes and Lewis, 1992) and its successor, Rutherford–Boeing (1997).
//
//   line 1   a title
//   line 2   the counts of lines: all, pointers, indices, values and, in Harwell–Boeing, right-hand sides
//   line 3   the type, such as RUA, and the counts of rows, columns and entries
//   line 4   the Fortran formats of the pointers, indices, values and right-hand sides
//   line 5   if there are right-hand sides: F (full) or M (sparse), their count, and their entries
//
// Compressed columns follow, counted from 1. Every rank reads the header, and the root reads the rest.
#include "io/bytes/limits.hpp"
#include "io/bytes/line_scanner.hpp"
#include "io/bytes/messages.hpp"
#include "io/bytes/numbers.hpp"
#include "io/matrices/fortran_fields.hpp"
#include "io/matrices/matrix_format.hpp"

namespace eigenstep::io {
namespace {

struct BoeingHeader {
  bool is_complex = false, is_pattern = false;
  Symmetry symmetry = Symmetry::general;
  Index rows = 0, columns = 0, entries = 0;
  FortranFormat pointers, indices, values;

  Index right_hand_sides = 0;
  /// Nothing if they are stored in full.
  std::optional<Index> right_hand_side_entries;
  FortranFormat right_hand_side_values;
};

bool recognises_boeing(const MatrixRequest& request) {
  const std::vector<std::string_view> lines = request.text.peek_lines(4);
  if (lines.size() < 4 || LineScanner(lines[3]).word().substr(0, 1) != "(") return false;
  const std::string type = lower_case(LineScanner(lines[2]).word());
  const auto is_in = [](char letter, std::string_view letters) {
    return letters.find(letter) != letters.npos;
  };
  return type.size() == 3 && is_in(type[0], "rcipq") && is_in(type[1], "suhzr") && is_in(type[2], "ae");
}

Index boeing_size(LineScanner& scanner, const char* what) {
  const Index value = scanner.whole_number(what);
  if (value < 0 || value > limits::elements)
    throw BadLine(fmt::format("{} is {}, outside 0 to 2^48", what, value));
  return value;
}

void parse_type_and_sizes(LineScanner scanner, BoeingHeader& header) {
  const std::string type = lower_case(scanner.word());
  if (type[2] == 'e') {
    throw BadLine("the matrix is a list of finite elements (type ..E); assemble it, and save it as type ..A");
  }
  if (type[0] == 'q') throw BadLine("the values are in another file (type Q..); save the matrix with them");
  header.is_complex = type[0] == 'c';
  header.is_pattern = type[0] == 'p';
  if (type[1] == 's') header.symmetry = Symmetry::symmetric;
  if (type[1] == 'h') header.symmetry = Symmetry::hermitian;
  if (type[1] == 'z') header.symmetry = Symmetry::skew_symmetric;
  header.rows = boeing_size(scanner, "the count of rows");
  header.columns = boeing_size(scanner, "the count of columns");
  header.entries = boeing_size(scanner, "the count of entries");
  if (header.symmetry != Symmetry::general && header.rows != header.columns) {
    throw BadLine(fmt::format("a matrix with a symmetry is square, and this one is {} x {}", header.rows,
                              header.columns));
  }
}

/// The texts in outermost parentheses.
std::vector<std::string_view> formats_on(std::string_view line) {
  std::vector<std::string_view> formats;
  for (std::size_t at = 0, first = 0, depth = 0; at < line.size(); ++at) {
    if (line[at] == '(' && depth++ == 0) first = at;
    if (line[at] == ')' && depth > 0 && --depth == 0) formats.push_back(line.substr(first, at + 1 - first));
  }
  return formats;
}

void parse_formats(std::string_view line, bool has_right_hand_sides, BoeingHeader& header) {
  const std::vector<std::string_view> formats = formats_on(line);
  if (formats.size() < (header.is_pattern ? 2 : 3)) {
    throw BadLine("it must give the formats of the pointers, the indices and the values, such as (16I5)");
  }
  header.pointers = parse_fortran_format(formats[0]);
  header.indices = parse_fortran_format(formats[1]);
  if (!header.is_pattern) header.values = parse_fortran_format(formats[2]);
  if (has_right_hand_sides) header.right_hand_side_values = parse_fortran_format(formats.back());
}

void parse_right_hand_sides(LineScanner scanner, BoeingHeader& header) {
  const std::string type = lower_case(scanner.word());
  if (!type.starts_with('f') && !type.starts_with('m')) {
    throw BadLine(
        fmt::format("the right-hand sides' type is '{}'; it must begin with F or M", printable(type)));
  }
  // The type's second letter may be a blank, as in "F X".
  if (LineScanner rest = scanner; lower_case(rest.word()) == "x") scanner = rest;
  header.right_hand_sides = boeing_size(scanner, "the count of right-hand sides");
  if (type[0] == 'm') header.right_hand_side_entries = boeing_size(scanner, "the count of their entries");
}

BoeingHeader read_boeing_header(TextFile& file) {
  const auto next_line = [&] {
    const std::string line(file.peek_line().value_or("\n"));
    file.skip_line();
    return line;
  };
  BoeingHeader header;
  try {
    next_line();
    // The sizes and formats say how many lines there are. Some programs write these counts wrongly.
    const std::string counts = next_line();
    LineScanner scanner(counts);
    for (int i = 0; i < 4; ++i) scanner.word();
    const bool has_right_hand_sides =
        !scanner.at_end_of_line() && boeing_size(scanner, "the count of lines of right-hand sides") > 0;
    parse_type_and_sizes(LineScanner(next_line()), header);
    parse_formats(next_line(), has_right_hand_sides, header);
    if (has_right_hand_sides) parse_right_hand_sides(LineScanner(next_line()), header);
  } catch (const BadLine& bad) {
    fail(file.path(), "line {}: {}", file.lines_skipped(), bad.what());
  }
  return header;
}

/// The matrix, or its right-hand sides.
struct BoeingPart {
  Index columns;
  Symmetry symmetry;
  /// Nothing if it is stored in full.
  std::optional<Index> entries;
  /// Null for a pattern.
  const FortranFormat* values;
};

void read_boeing_values(TextFile& file, const BoeingHeader& header, const BoeingPart& part,
                        EntryCollector& entries) {
  const Index count =
      part.entries ? *part.entries : count_elements(std::array{header.rows, part.columns}, file.path());
  // A file that is too short for its promise gets a better message at its end.
  if (count + part.columns <= file.most_bytes()) {
    require_room(file.path(), count + part.columns / 4, sizeof(Entry<std::complex<double>>));
  }
  std::vector<Index> starts{1}, rows;
  if (part.entries) {
    FortranFields pointers(file, header.pointers, part.columns + 1, "column pointer");
    pointers.integer(1, 1);
    for (Index column = 1; column <= part.columns; ++column) {
      starts.push_back(pointers.integer(column == part.columns ? count + 1 : starts.back(), count + 1));
    }
    if (starts.back() != count + 1) pointers.refuse("the matrix has entries, but no columns");
    FortranFields indices(file, header.indices, count, "row index");
    for (Index at = 0; at < count; ++at) rows.push_back(indices.integer(1, header.rows) - 1);
  }
  FortranFields values(file, part.values != nullptr ? *part.values : FortranFormat(),
                       header.is_complex ? 2 * count : count, "value");
  for (Index at = 0, column = 0; at < count; ++at) {
    const std::complex value{part.values != nullptr ? values.real() : 1,
                             header.is_complex ? values.real() : 0};
    if (!part.entries) {
      entries.add(at % header.rows, at / header.rows, value);
      continue;
    }
    while (starts[column + 1] <= at + 1) ++column;
    if (const char* fault = rows[at] == column ? diagonal_fault(part.symmetry, value) : nullptr) {
      values.refuse(fault);
    }
    entries.add(rows[at], column, value);
  }
}

MatrixContents read_boeing(const MatrixRequest& request) {
  MatrixContents contents;
  request.ranks.together([&] {
    const BoeingHeader header = read_boeing_header(request.text);
    const auto read = [&](const BoeingPart& part) {
      EntryCollector entries(header.rows, part.columns, header.is_complex, part.symmetry);
      if (request.ranks.is_root()) read_boeing_values(request.text, header, part, entries);
      return std::move(entries).finish();
    };
    contents.entries =
        read({header.columns, header.symmetry, header.entries, header.is_pattern ? nullptr : &header.values});
    if (header.right_hand_sides == 0 || request.wanted == Wanted::matrix) return;
    contents.right_hand_side = read({header.right_hand_sides, Symmetry::general,
                                     header.right_hand_side_entries, &header.right_hand_side_values});
  });
  return contents;
}

}  // namespace

MatrixFormat harwell_boeing_format() { return {"Harwell-Boeing", recognises_boeing, read_boeing}; }

}  // namespace eigenstep::io
