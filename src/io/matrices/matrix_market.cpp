#include "io/matrices/matrix_market.hpp"

#include <cctype>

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
};

constexpr const char* usual_banner = "'%%MatrixMarket matrix coordinate real general'";

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return lower;
}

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

Header read_header(TextFile& file) {
  std::optional<Header> header;
  try {
    for (; const auto line = file.peek_line(); file.skip_line()) {
      LineScanner scanner(*line);
      if (!header && line->find_first_not_of(" \t\r\n") != line->npos) header = parse_banner(*line);
      if (scanner.at_end_of_line()) continue;
      if (!header) header = parse_banner(*line);
      parse_sizes(scanner, *header);
      file.skip_line();
      return *header;
    }
  } catch (const BadLine& bad) {
    fail(file.path(), "line {}: {}", file.lines_skipped() + 1, bad.what());
  }
  if (!header)
    fail(file.path(), "is empty; a Matrix Market file begins with a line such as {}", usual_banner);
  fail(file.path(), "line {}: the file ends before the line that gives its sizes", file.lines_skipped());
}

[[noreturn]] void refuse_index(Index index, Index count, const char* what) {
  throw BadLine(fmt::format("{} is {}, outside 1 to {}{}", what, index, count,
                            index == 0 ? "; Matrix Market counts from 1" : "; check the header's sizes"));
}

[[noreturn]] void refuse_surplus(LineScanner& scanner, const Header& header) {
  const char* remedy = header.field == ValueKind::pattern ? "a 'pattern' file lists no values"
                       : header.field == ValueKind::real
                           ? "a line holds one value, unless the banner says 'complex'"
                           : "a line holds one value";
  throw BadLine(fmt::format("'{}' follows the entry; {}", printable(scanner.word()), remedy));
}

[[gnu::always_inline]] inline Index parse_index(LineScanner& scanner, Index count, const char* what) {
  const Index index = scanner.whole_number(what);
  if (index < 1 || index > count) refuse_index(index, count, what);
  return index - 1;
}

/// Why a diagonal entry cannot have this value, if it cannot.
template <class Scalar>
const char* diagonal_fault(Symmetry symmetry, Scalar value) {
  if (symmetry == Symmetry::skew_symmetric && value != Scalar{}) {
    return "a skew-symmetric matrix has zeros on its diagonal; correct the entry, or the banner";
  }
  // A product such as B Bᴴ leaves rounding errors in the imaginary part.
  if (symmetry == Symmetry::hermitian && std::abs(std::imag(value)) > 0x1p-46 * std::abs(std::real(value))) {
    return "a Hermitian matrix has a real diagonal; correct the entry, or the banner";
  }
  return nullptr;
}

template <class Scalar>
void parse_entry(LineScanner& scanner, const Header& header, Entry<Scalar>& entry) {
  if (!header.is_array) {
    entry.row = parse_index(scanner, header.rows, header.is_vector ? "the index" : "the row index");
    if (!header.is_vector) entry.column = parse_index(scanner, header.columns, "the column index");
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

}  // namespace

bool resembles_matrix_market_banner(std::string_view line) {
  const std::string start = lower_case(line.substr(0, 200));
  return start.find("%matrix") != start.npos || start.find("matrixmarket") != start.npos;
}

AnyEntryList read_matrix_market(TextFile& file, const Communicator& ranks) {
  Header header;
  ranks.together([&] { header = read_header(file); });
  if (header.field == ValueKind::complex) return read_entries<std::complex<double>>(file, header, ranks);
  return read_entries<double>(file, header, ranks);
}

}  // namespace eigenstep::io
