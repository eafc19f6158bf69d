#pragma once

#include <fast_float/fast_float.h>

#include <eigenstep/types.hpp>

#include <array>
#include <bit>
#include <cmath>
#include <complex>
#include <cstring>

namespace eigenstep::io {

/// What is wrong with a line. Whoever catches it knows the file and the line's number.
class BadLine : public Error {
 public:
  using Error::Error;
};

/// Whether `text` begins with what a spreadsheet shows for a failed formula, such as #N/A or #DIV/0!.
bool begins_with_cell_error(std::string_view text);

/// Reads words and numbers from lines of text, each of which ends in '\n'. A comment runs from % or # to the
/// end of its line, but #N/A and its kind are words. The usual spellings are inline, and every other goes to
/// a slower twin that may throw BadLine.
class LineScanner {
 public:
  explicit LineScanner(std::string_view lines)
      : line_(lines.data()), next_(line_), end_(lines.data() + lines.size()) {}

  bool at_end() const { return next_ == end_; }

  /// Whether the line has nothing more but blanks and a comment.
  bool at_end_of_line() {
    skip_blanks();
    return *next_ == '\n' || *next_ == '%' || (*next_ == '#' && !begins_with_cell_error({next_, end_}));
  }

  bool is_at(char c) const { return *next_ == c; }

  /// The line that it is in, with its '\n'.
  std::string_view whole_line() const {
    return {line_, static_cast<const char*>(std::memchr(next_, '\n', end_ - next_)) + 1};
  }

  void next_line() {
    if (*next_ != '\n') next_ = static_cast<const char*>(std::memchr(next_, '\n', end_ - next_));
    line_ = ++next_;
  }

  /// Empty at the end of the line.
  std::string_view word();

  /// `what` names it in a message, such as "the row index".
  Index whole_number(const char* what) {
    skip_blanks();
    constexpr Index safe_digits = 18;
    std::size_t value = 0;
    const char* digit = next_;
    if (end_ - digit >= 8) digit += leading_digits(digit, value);
    for (; *digit >= '0' && *digit <= '9'; ++digit) value = 10 * value + (*digit - '0');
    if (digit == next_ || digit - next_ > safe_digits || !is_space(*digit)) return unusual_whole_number(what);
    next_ = digit;
    return static_cast<Index>(value);
  }

  /// Always finite.
  double real(const char* what) {
    skip_blanks();
    double value = 0;
    has_short_decimals_ = has_short_decimals_ && short_decimal(value);
    if (has_short_decimals_) return value;
    const auto result = fast_float::from_chars(next_, end_, value);
    if (result.ec != std::errc() || !is_space(*result.ptr) || !std::isfinite(value))
      return unusual_real(what);
    next_ = result.ptr;
    return value;
  }

  /// As NumPy and MATLAB print one: (1+2j), 1-2i, 2j or 1.
  std::complex<double> complex_word(const char* what);

 private:
  static bool is_space(char c) { return static_cast<unsigned char>(c) <= ' '; }
  /// A NUL is none: it is what a crash leaves in a file.
  static bool is_blank(char c) { return is_space(c) && c != '\n' && c != '\0'; }

  /// The count and the value of the digits that eight characters begin with, found in one word.
  static int leading_digits(const char* text, std::size_t& value) {
    constexpr std::uint64_t each = 0x0101010101010101;
    std::uint64_t word = 0;
    std::memcpy(&word, text, sizeof(word));
    word ^= '0' * each;
    // Adding 118 carries any byte above 9 into its top bit.
    const int count = std::countr_zero(((word + 118 * each) | word) & (128 * each)) / 8;
    if (count == 0) return 0;
    word <<= 64 - 8 * count;
    word = (word * 10 + (word >> 8)) & 0x00ff00ff00ff00ff;
    word = (word * 100 + (word >> 16)) & 0x0000ffff0000ffff;
    value = (word * 10000 + (word >> 32)) & 0xffffffff;
    return count;
  }

  /// Such as -1 or 6.25. Short lines make many entries a megabyte, and fast_float's fixed cost then
  /// dominates. Fifteen digits and a power of ten are exact in a double, so their quotient is rounded
  /// correctly.
  bool short_decimal(double& value) {
    static constexpr std::array<Index, 9> powers{1,       10,        100,        1'000,      10'000,
                                                 100'000, 1'000'000, 10'000'000, 100'000'000};
    const bool is_negative = *next_ == '-';
    const char* at = next_ + (is_negative ? 1 : 0);
    if (end_ - at < 18) return false;
    std::size_t whole = 0, fraction = 0;
    const int digits = leading_digits(at, whole);
    at += digits;
    const int decimals = *at == '.' ? leading_digits(++at, fraction) : 0;
    at += decimals;
    if (digits == 0 || digits + decimals > 15 || !is_space(*at)) return false;
    const Index scaled = static_cast<Index>(whole) * powers[decimals] + static_cast<Index>(fraction);
    value = static_cast<double>(is_negative ? -scaled : scaled) / static_cast<double>(powers[decimals]);
    next_ = at;
    return true;
  }

  void skip_blanks() {
    while (is_blank(*next_)) ++next_;
  }

  std::string_view required_word(const char* what);
  Index unusual_whole_number(const char* what);
  double unusual_real(const char* what);

  const char* line_;
  const char* next_;
  const char* end_;
  /// A file that has one longer number mostly has no other kind, so the attempt is not made again.
  bool has_short_decimals_ = true;
};

}  // namespace eigenstep::io
