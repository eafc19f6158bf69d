// The Matrix Market exchange format (Boisvert, Pozo and Remington, 1996), with its `vector` objects, and with
// the %%AMGX line by which NVIDIA's AMGX appends a diagonal, b and x to the entries.
#include <algorithm>

#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"
#include "io/matrices/text_entries.hpp"

namespace eigenstep::io {
namespace {

enum class ValueKind { real, complex, pattern };

struct Header {
  bool is_vector = false;
  bool is_array = false;
  ValueKind field = ValueKind::real;
  Symmetry symmetry = Symmetry::general;
  Index rows = 0;
  Index columns = 1;
  Index entries = 0;

  /// What the %%AMGX line says: the first index, and the vectors that follow the entries, in this order.
  Index base = 1;
  bool has_diagonal = false, has_right_hand_side = false, has_solution = false;
};

constexpr const char* usual_banner = "'%%MatrixMarket matrix coordinate real general'";

template <class Meaning>
Meaning keyword(LineScanner& scanner, const char* what,
                std::initializer_list<std::pair<const char*, Meaning>> meanings) {
  const std::string word = lower_case(scanner.word());
  std::vector<std::string> known;
  for (const auto& [name, meaning] : meanings) {
    if (word == name) return meaning;
    known.emplace_back(name);
  }
  throw BadLine(fmt::format("the banner's {} is {}; it must be {}", what,
                            word.empty() ? "missing" : "'" + printable(word) + "'", list_of(known, "or")));
}

Header parse_banner(std::string_view line) {
  const std::size_t name = line.find_first_not_of("% \t");
  LineScanner scanner(line.substr(name));
  if (line.find('%') > name || lower_case(scanner.word()) != "matrixmarket") {
    throw BadLine(fmt::format("'{}' is not a Matrix Market banner, such as {}",
                              printable(line.substr(0, line.find_first_of("\r\n"))), usual_banner));
  }
  Header header;
  header.is_vector = keyword<bool>(scanner, "object", {{"matrix", false}, {"vector", true}});
  header.is_array = keyword<bool>(scanner, "format", {{"coordinate", false}, {"array", true}});
  header.field = keyword<ValueKind>(scanner, "field",
                                    {{"real", ValueKind::real},
                                     {"double", ValueKind::real},
                                     {"integer", ValueKind::real},
                                     {"unsigned-integer", ValueKind::real},
                                     {"complex", ValueKind::complex},
                                     {"pattern", ValueKind::pattern}});
  header.symmetry = keyword<Symmetry>(scanner, "symmetry",
                                      {{"general", Symmetry::general},
                                       {"symmetric", Symmetry::symmetric},
                                       {"skew-symmetric", Symmetry::skew_symmetric},
                                       {"hermitian", Symmetry::hermitian}});
  if (header.is_vector && header.symmetry != Symmetry::general) {
    throw BadLine("a vector has no symmetry; end the banner with 'general'");
  }
  if (header.is_array && header.field == ValueKind::pattern) {
    throw BadLine("an array lists values, so its field cannot be 'pattern'");
  }
  return header;
}

/// The rows that an array file leaves out at the top of a column.
Index rows_left_out(const Header& header, Index column) {
  if (header.symmetry == Symmetry::general) return 0;
  return header.symmetry == Symmetry::skew_symmetric ? column + 1 : column;
}

/// The values that an array file lists before a column.
Index values_before(const Header& header, Index column) {
  if (header.symmetry == Symmetry::general) return header.rows * column;
  return (header.rows - rows_left_out(header, 0)) * column - column * (column - 1) / 2;
}

void parse_sizes(LineScanner& scanner, Header& header) {
  const auto size = [&](const char* what) {
    const Index value = scanner.whole_number(what);
    if (value < 0) throw BadLine(fmt::format("{} is {}, and cannot be negative", what, value));
    if (value > limits::elements) throw BadLine(fmt::format("{} is {}, past the limit of 2^48", what, value));
    return value;
  };
  header.rows = size(header.is_vector ? "the length" : "the count of rows");
  if (!header.is_vector) header.columns = size("the count of columns");
  if (!header.is_array) header.entries = size("the count of entries");
  if (!scanner.at_end_of_line()) {
    throw BadLine(fmt::format("'{}' follows the sizes; check the banner's object and format",
                              printable(scanner.word())));
  }
  if (header.symmetry != Symmetry::general && header.rows != header.columns) {
    throw BadLine(fmt::format("a matrix with a symmetry is square, and this one is {} x {}", header.rows,
                              header.columns));
  }
  if (!header.is_array) return;
  if (header.columns > 0 && header.rows > limits::elements / header.columns) {
    throw BadLine(
        fmt::format("an array of {} x {} is past the limit of 2^48 values", header.rows, header.columns));
  }
  header.entries = values_before(header, header.columns);
}

void parse_amgx_line(std::string_view line, Header& header) {
  LineScanner scanner(line.substr(2));
  bool has_blocks = false;
  for (scanner.word(); !scanner.at_end_of_line();) {
    const std::string word = lower_case(scanner.word());
    header.has_diagonal |= word == "diagonal";
    header.has_right_hand_side |= word == "rhs";
    header.has_solution |= word == "solution";
    if (word == "base0") header.base = 0;
    has_blocks |= word != "1" && word.find_first_not_of("0123456789") == word.npos;
  }
  if (header.has_diagonal && (has_blocks || header.symmetry != Symmetry::general)) {
    throw BadLine(
        "a diagonal that is stored apart is read only for a general matrix with blocks of 1 x 1; "
        "list it among the entries");
  }
}

Header read_header(TextFile& file) {
  std::optional<Header> header;
  try {
    for (; const auto line = file.peek_line(); file.skip_line()) {
      LineScanner scanner(*line);
      if (!header && line->find_first_not_of(" \t\r\n") != line->npos) header = parse_banner(*line);
      if (header && !header->is_array && (line->starts_with("%%AMGX") || line->starts_with("%%NVAMG"))) {
        parse_amgx_line(*line, *header);
      }
      if (scanner.at_end_of_line()) continue;
      if (!header) header = parse_banner(*line);
      parse_sizes(scanner, *header);
      file.skip_line();
      return *header;
    }
  } catch (const BadLine& bad) {
    fail(file.path(), "line {}: {}", file.lines_skipped() + 1, bad.what());
  }
  fail(file.path(), "line {}: the file ends before the line that gives its sizes", file.lines_skipped());
}

[[noreturn]] void refuse_index(Index index, Index base, Index count, const char* what) {
  throw BadLine(fmt::format("{} is {}, outside {} to {}{}", what, index, base, base + count - 1,
                            index == 0 ? "; Matrix Market counts from 1" : "; check the header's sizes"));
}

[[noreturn]] void refuse_surplus(LineScanner& scanner, const Header& header) {
  const char* remedy = header.field == ValueKind::pattern ? "a 'pattern' file lists no values"
                       : header.field == ValueKind::real
                           ? "a line holds one value, unless the banner says 'complex'"
                           : "a line holds one value";
  throw BadLine(fmt::format("'{}' follows the entry; {}", printable(scanner.word()), remedy));
}

[[gnu::always_inline]] inline Index parse_index(LineScanner& scanner, Index base, Index count,
                                                const char* what) {
  const Index index = scanner.whole_number(what);
  if (index < base || index >= base + count) refuse_index(index, base, count, what);
  return index - base;
}

template <class Scalar>
[[gnu::always_inline]] inline void parse_entry(LineScanner& scanner, const Header& header,
                                               Entry<Scalar>& entry) {
  if (!header.is_array) {
    entry.row =
        parse_index(scanner, header.base, header.rows, header.is_vector ? "the index" : "the row index");
    if (!header.is_vector)
      entry.column = parse_index(scanner, header.base, header.columns, "the column index");
  }
  entry.value = header.field == ValueKind::pattern ? 1 : scanner.real("the value");
  if constexpr (!std::is_same_v<Scalar, double>) entry.value.imag(scanner.real("the imaginary part"));
  if (!scanner.at_end_of_line()) refuse_surplus(scanner, header);
  if (entry.row == entry.column && !header.is_array) {
    if (const char* fault = diagonal_fault(header.symmetry, entry.value)) throw BadLine(fault);
  }
}

/// An array lists its values down the columns, and only the lower triangle if it has a symmetry.
template <class Scalar>
void place_array_values(std::span<Entry<Scalar>> batch, Index place, const Header& header,
                        const std::string& path) {
  Index column = 0;
  for (Index beyond = header.columns; beyond - column > 1;) {
    const Index middle = (column + beyond) / 2;
    (values_before(header, middle) <= place ? column : beyond) = middle;
  }
  Index row = rows_left_out(header, column) + place - values_before(header, column);
  for (Entry<Scalar>& entry : batch) {
    if (row == header.rows) row = rows_left_out(header, ++column);
    entry.row = row++;
    entry.column = column;
    if (const char* fault = entry.row == column ? diagonal_fault(header.symmetry, entry.value) : nullptr) {
      fail(path, "entry ({0}, {0}): {1}", column + 1, fault);
    }
  }
}

template <class Scalar>
EntryList<Scalar> read_entries(TextFile& file, const Header& header, const Communicator& ranks) {
  TextEntries<Scalar> text = parse_entries<Scalar>(
      file, header.entries, ranks, [&header](LineScanner& scanner, std::vector<Entry<Scalar>>& entries) {
        parse_entry(scanner, header, entries.emplace_back());
      });
  if (header.is_array) {
    ranks.together([&] {
      parallel_for(std::ssize(text.batches), [&](Index batch, int) {
        place_array_values<Scalar>(text.batches[batch], text.places[batch], header, file.path());
      });
    });
  }
  return {header.rows, header.columns, header.symmetry, std::move(text.batches)};
}

/// The row of a value that follows the entries, and so has no indices.
constexpr Index appended = -1;

/// AMGX itself writes the length of a vector on the line before it, and its manual does not.
template <class Scalar>
void parse_amgx_entry(LineScanner& scanner, const Header& header, Entry<Scalar>& entry) {
  LineScanner rest = scanner;
  rest.word();
  if (header.field == ValueKind::complex) rest.word();
  if (!rest.at_end_of_line()) return parse_entry(scanner, header, entry);
  entry = {appended, 0, scanner.real("the value")};
  if constexpr (!std::is_same_v<Scalar, double>) {
    if (!scanner.at_end_of_line()) entry.value.imag(scanner.real("the imaginary part"));
  }
}

/// Where b lies among all the entries and values of the file. It is empty if the file has none.
Range locate_amgx_right_hand_side(const Header& header, Index total, const std::string& path) {
  const Index first = header.entries + (header.has_diagonal ? header.rows : 0);
  const Index b = header.has_right_hand_side ? header.rows : 0, x = header.has_solution ? header.columns : 0;
  const Index lengths = (b > 0 ? 1 : 0) + (x > 0 ? 1 : 0);
  if (total == first) return {};
  if (total == first + b + x) return {first, first + b};
  if (total == first + b + x + lengths) return {first + 1, first + 1 + b};
  fail(path,
       "has {} lines after its sizes, but its header promises {} and then {}; it may have been cut short",
       total, counted(header.entries, "entry", "entries"), counted(first - header.entries + b + x, "value"));
}

template <class Scalar>
MatrixContents read_amgx_system(TextFile& file, const Header& header, const Communicator& ranks) {
  TextEntries<Scalar> text = parse_entries<Scalar>(
      file, std::nullopt, ranks, [&header](LineScanner& scanner, std::vector<Entry<Scalar>>& entries) {
        parse_amgx_entry(scanner, header, entries.emplace_back());
      });
  const Range b = locate_amgx_right_hand_side(header, text.total, file.path());
  std::vector<Entry<Scalar>> kept, values;
  ranks.together([&] {
    for (std::size_t batch = 0; batch < text.batches.size(); ++batch) {
      for (Index place = text.places[batch]; const Entry<Scalar>& entry : text.batches[batch]) {
        const Index past = place - header.entries;
        if ((entry.row == appended) != (past >= 0)) {
          fail(file.path(), "its header promises {}, but entry {} has {}",
               counted(header.entries, "entry", "entries"), place + 1,
               past < 0 ? "no indices" : "indices too");
        }
        if (past < 0) kept.push_back(entry);
        if (header.has_diagonal && past >= 0 && past < std::min(header.rows, header.columns)) {
          kept.push_back({past, past, entry.value});
        }
        if (b.contains(place)) values.push_back({place - b.first, 0, entry.value});
        ++place;
      }
      text.batches[batch] = take_batch(kept);
    }
  });
  MatrixContents contents{
      EntryList<Scalar>{header.rows, header.columns, header.symmetry, std::move(text.batches)}};
  if (b.empty()) return contents;
  EntryList<Scalar> vector{header.rows, 1};
  vector.batches.push_back(take_batch(values));
  contents.right_hand_side = std::move(vector);
  return contents;
}

template <class Scalar>
MatrixContents read_body(TextFile& file, const Header& header, const Communicator& ranks) {
  const bool has_vectors = header.has_diagonal || header.has_right_hand_side || header.has_solution;
  if (has_vectors && !header.is_vector) return read_amgx_system<Scalar>(file, header, ranks);
  return {read_entries<Scalar>(file, header, ranks)};
}

/// It takes any attempt at a banner, even below a comment. As bare triplets the file would lose its symmetry.
bool recognises_matrix_market(const MatrixRequest& request) {
  for (; const auto line = request.text.peek_line(); request.text.skip_line()) {
    if (line->find_first_not_of(" \t\r\n") != line->npos) break;
  }
  bool is_first = true;
  for (const std::string_view line : request.text.peek_lines(64)) {
    const std::string start = lower_case(line.substr(0, 200));
    const auto has = [&](std::string_view words) { return start.find(words) != start.npos; };
    if (!request.wants_vector() && (has("matrix coordinate ") || has("%%matrixmarket"))) return true;
    if (std::exchange(is_first, false) && (has("%matrix") || has("matrixmarket"))) return true;
  }
  return false;
}

MatrixContents read_matrix_market(const MatrixRequest& request) {
  Header header;
  request.ranks.together([&] { header = read_header(request.text); });
  if (header.field == ValueKind::complex)
    return read_body<std::complex<double>>(request.text, header, request.ranks);
  return read_body<double>(request.text, header, request.ranks);
}

}  // namespace

MatrixFormat matrix_market_format() {
  return {"Matrix Market", recognises_matrix_market, read_matrix_market};
}

}  // namespace eigenstep::io
