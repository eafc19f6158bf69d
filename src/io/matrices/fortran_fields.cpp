#include "io/matrices/fortran_fields.hpp"

#include <algorithm>
#include <charconv>

#include "io/bytes/line_scanner.hpp"
#include "io/bytes/messages.hpp"
#include "io/matrices/matrix_format.hpp"

namespace eigenstep::io {
namespace {

bool is_decimal_digit(char c) { return c >= '0' && c <= '9'; }
bool is_exponent_letter(char c) {
  return c == 'E' || c == 'e' || c == 'D' || c == 'd' || c == 'Q' || c == 'q';
}

/// Removes the whole number that `text` begins with, if it begins with one.
std::optional<Index> take_count(std::string_view& text) {
  std::int16_t value = 0;
  const auto parsed = std::from_chars(text.data(), text.data() + text.size(), value);
  if (parsed.ec != std::errc()) return std::nullopt;
  text.remove_prefix(parsed.ptr - text.data());
  return value;
}

bool take_prefix(std::string_view& text, std::string_view prefix) {
  const bool is_there = text.starts_with(prefix);
  if (is_there) text.remove_prefix(prefix.size());
  return is_there;
}

/// Cuts at blanks, and at a minus sign that follows a whole number with its exponent. False if a piece is
/// not a number by itself, as in "1.0E 05".
bool cut_at_blanks(std::string_view line, std::vector<std::string_view>& fields) {
  for (std::size_t first = 0, last = 0; (first = line.find_first_not_of(" \t", last)) != line.npos;) {
    bool has_exponent = false;
    for (last = first; last < line.size() && line[last] != ' ' && line[last] != '\t'; ++last) {
      if (has_exponent && line[last] == '-' && is_decimal_digit(line[last - 1])) break;
      has_exponent |= is_exponent_letter(line[last]);
    }
    if (!is_decimal_digit(line[last - 1]) && line[last - 1] != '.') return false;
    fields.push_back(line.substr(first, last - first));
  }
  return true;
}

}  // namespace

FortranFormat parse_fortran_format(std::string_view text) {
  std::string letters = lower_case(text);
  std::erase_if(letters, [](char c) { return c == ' ' || c == ')'; });
  FortranFormat format{.width = 0, .letter = '\0'};
  std::string_view rest = letters;
  bool is_valid = true;
  while (is_valid && !rest.empty()) {
    if (take_prefix(rest, ",")) continue;
    const Index count = take_count(rest).value_or(1);
    if (take_prefix(rest, "p")) {
      format.scale = count;
    } else if (take_prefix(rest, "x")) {
      format.width += count;
    } else if (format.letter != '\0' || rest.empty()) {
      is_valid = false;
    } else if (take_prefix(rest, "(")) {
      format.per_line *= count;
    } else {
      format.per_line *= count;
      format.letter = rest[0];
      if (!take_prefix(rest, "es") && !take_prefix(rest, "en")) rest.remove_prefix(1);
      const Index width = take_count(rest).value_or(0);
      is_valid = width > 0;
      format.width += width;
      if (take_prefix(rest, ".")) format.decimals = take_count(rest).value_or(0);
      if (take_prefix(rest, "e")) take_count(rest);
    }
    is_valid = is_valid && format.per_line > 0 && format.per_line < 1 << 15;
  }
  if (!is_valid || format.width < 1 || format.letter == '\0' ||
      std::string_view("ifedg").find(format.letter) == std::string_view::npos) {
    throw BadLine(
        fmt::format("the format '{}' is not one descriptor with its count, such as (16I5) or "
                    "(1P,4E20.12)",
                    printable(text)));
  }
  return format;
}

FortranFields::FortranFields(TextFile& file, const FortranFormat& format, Index count, const char* what)
    : file_(file), format_(format), count_(count), what_(what) {}

void FortranFields::refuse(std::string_view cause) const {
  fail(file_.path(), "line {}: {}", file_.lines_skipped(), cause);
}

void FortranFields::cut_line() {
  for (line_.clear(); line_.empty(); file_.skip_line()) {
    const auto line = file_.peek_line();
    if (!line) {
      refuse(fmt::format("the file ends before {} {} of {}; it may have been cut short", what_, taken_ + 1,
                         count_));
    }
    line_ = line->substr(0, line->find_last_not_of(" \t\r\n") + 1);
  }
  const Index expected = std::min(format_.per_line, count_ - taken_);
  next_ = 0;
  fields_.clear();
  if (cut_at_blanks(line_, fields_) && std::ssize(fields_) == expected) return;
  fields_.clear();
  for (Index field = 0; field < expected; ++field) {
    const std::size_t first = std::min<std::size_t>(field * format_.width, line_.size());
    fields_.push_back(std::string_view(line_).substr(first, format_.width));
  }
}

std::string_view FortranFields::next_field() {
  if (next_ == fields_.size()) cut_line();
  std::string_view field = fields_[next_++];
  ++taken_;
  field.remove_prefix(std::min(field.find_first_not_of(' '), field.size()));
  if (field.empty()) {
    refuse(
        fmt::format("{} {} of {} is missing; check the header's sizes and formats", what_, taken_, count_));
  }
  return field.substr(0, field.find_last_not_of(' ') + 1);
}

Index FortranFields::integer(Index lowest, Index highest) {
  const std::string_view field = next_field();
  Index value = 0;
  const auto parsed = std::from_chars(field.data(), field.data() + field.size(), value);
  if (parsed.ec != std::errc() || parsed.ptr != field.data() + field.size()) {
    refuse(fmt::format("the {} is '{}', which is not a whole number; check the header's sizes and formats",
                       what_, printable(field)));
  }
  if (value < lowest || value > highest) {
    refuse(fmt::format("the {} is {}, outside {} to {}", what_, value, lowest, highest));
  }
  return value;
}

double FortranFields::real() {
  const std::string_view field = next_field();
  // The exponent may begin with any of its letters or with its sign alone, and a blank may stand for its +.
  std::size_t letter = 1;
  while (letter < field.size() && (is_decimal_digit(field[letter]) || field[letter] == '.')) ++letter;
  const std::string_view mantissa = field.substr(0, letter);
  std::string_view exponent = field.substr(letter);
  const bool has_exponent = !exponent.empty();
  if (has_exponent && is_exponent_letter(exponent[0])) exponent.remove_prefix(1);
  if (exponent.starts_with(' ') && field[letter] != ' ') exponent.remove_prefix(1);

  const bool may_be_cut =
      taken_ == count_ && had_exponent_ && (format_.letter == 'e' || format_.letter == 'd');
  if (may_be_cut && exponent.size() < 3 && std::ssize(line_) < std::ssize(fields_) * format_.width &&
      !file_.peek_line()) {
    refuse(fmt::format("the last {}, '{}', is not whole; the file may have been cut short", what_,
                       printable(field)));
  }
  had_exponent_ = exponent.size() >= 3 && (had_exponent_ || taken_ == 1);

  number_ = mantissa.substr(mantissa.starts_with('+') ? 1 : 0);
  if (has_exponent) {
    number_.append(1, 'e').append(exponent);
  } else if (format_.letter != 'i') {
    const bool has_implied_point = format_.letter == 'f' && mantissa.find('.') == mantissa.npos;
    // Only F writes a scaled value without an exponent.
    const Index shift =
        (format_.letter == 'f' ? format_.scale : 0) + (has_implied_point ? format_.decimals : 0);
    if (shift != 0) number_ += fmt::format("e{}", -shift);
  }
  double value = 0;
  const auto parsed = fast_float::from_chars(number_.data(), number_.data() + number_.size(), value);
  if (parsed.ec == std::errc::invalid_argument || parsed.ptr != number_.data() + number_.size() ||
      !std::isfinite(value)) {
    refuse(fmt::format("the {} is '{}', which is not a finite number", what_, printable(field)));
  }
  return value;
}

}  // namespace eigenstep::io
