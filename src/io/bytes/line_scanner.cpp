#include "io/bytes/line_scanner.hpp"

#include <algorithm>
#include <optional>

#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

/// Also with a plus sign, and with Fortran's exponents: 1.5D+01, and 1.5-100 for three digits.
std::optional<double> parse_real(std::string_view word) {
  if (word.starts_with('+') && !word.starts_with("+-")) word.remove_prefix(1);
  std::string text(word);
  if (const auto letter = text.find_first_of("dD"); letter != text.npos) text[letter] = 'e';
  const std::size_t sign = text.find_last_of("+-");
  if (text.size() > 4 && sign == text.size() - 4 && text.find('.') < sign &&
      text.find_first_of("eE") == text.npos) {
    text.insert(sign, 1, 'e');
  }
  double value = 0;
  const auto result = fast_float::from_chars(text.data(), text.data() + text.size(), value);
  if (result.ec == std::errc::invalid_argument || result.ptr != text.data() + text.size())
    return std::nullopt;
  return value;
}

[[noreturn]] void refuse(const char* what, std::string_view word, std::string_view reason) {
  const bool has_separator = word.find_first_of(",;") != word.npos;
  const bool is_ascii = std::all_of(word.begin(), word.end(), [](char c) { return (c & 0x80) == 0; });
  const char* remedy = has_separator ? "; write decimals with a point, and put blanks between numbers"
                       : is_ascii    ? ""
                                     : "; use plain ASCII digits, signs and blanks";
  throw BadLine(fmt::format("{} is '{}', which is not {}{}", what, printable(word), reason, remedy));
}

double finite_real(std::string_view part, std::string_view word, const char* what) {
  const std::optional<double> value = parse_real(part);
  if (!value) refuse(what, word, "a number");
  if (!std::isfinite(*value)) refuse(what, word, "finite in double precision");
  return *value;
}

}  // namespace

bool begins_with_cell_error(std::string_view text) {
  constexpr std::size_t longest = 16;
  const std::string_view word = text.substr(0, text.substr(0, longest).find_first_of(" \t\r\n,;\""));
  if (word.size() < 3 || word.size() > longest || word[0] != '#') return false;
  // They are translated, but keep their capitals and their last sign.
  const bool is_capitals =
      std::none_of(word.begin(), word.end(), [](char c) { return c >= 'a' && c <= 'z'; });
  return is_capitals &&
         (word.ends_with('!') || word.ends_with('?') || word.starts_with("#N/") || word == "#NV");
}

std::string_view LineScanner::word() {
  if (at_end_of_line()) return {};
  const char* first = next_;
  if (*next_ == '#') ++next_;
  while (!is_blank(*next_) && *next_ != '\n' && *next_ != '%' && *next_ != '#') ++next_;
  return {first, next_};
}

std::string_view LineScanner::required_word(const char* what) {
  const std::string_view text = word();
  if (text.empty()) throw BadLine(fmt::format("{} is missing", what));
  return text;
}

Index LineScanner::unusual_whole_number(const char* what) {
  const std::string_view text = required_word(what);
  const std::optional<double> value = parse_real(text);
  if (!value || *value != std::floor(*value)) refuse(what, text, "a whole number");
  if (std::abs(*value) > 0x1p53) refuse(what, text, "below the limit of 2^53");
  return static_cast<Index>(*value);
}

double LineScanner::unusual_real(const char* what) {
  const std::string_view text = required_word(what);
  return finite_real(text, text, what);
}

std::complex<double> LineScanner::complex_word(const char* what) {
  const std::string_view whole = required_word(what);
  std::string_view text = whole;
  if (text.starts_with('(') && text.ends_with(')')) text = text.substr(1, text.size() - 2);
  // A real number keeps its parentheses, and is refused: spreadsheets write negative numbers so.
  if (!text.ends_with('j') && !text.ends_with('i')) return finite_real(whole, whole, what);
  text.remove_suffix(1);
  const auto starts_a_part = [&](std::size_t at) {
    return (text[at] == '+' || text[at] == '-') && std::string_view("eEdD").find(text[at - 1]) == text.npos;
  };
  for (std::size_t at = 1; at < text.size(); ++at) {
    if (!starts_a_part(at)) continue;
    return {finite_real(text.substr(0, at), whole, what), finite_real(text.substr(at), whole, what)};
  }
  return {0, finite_real(text, whole, what)};
}

}  // namespace eigenstep::io
