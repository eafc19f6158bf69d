#include <eigenstep/exact_sum.hpp>

#include <bit>
#include <cmath>
#include <limits>
#include <span>

namespace eigenstep {
namespace {

constexpr int digit_bits = 32;
constexpr std::int64_t digit_mask = (std::int64_t{1} << digit_bits) - 1;
/// The lowest digit counts in units of the smallest subnormal number.
constexpr int lowest_exponent = -1074;

/// Brings every digit but the highest, which keeps the sign, into [0, 2³²).
void carry(std::span<std::int64_t> digits) {
  for (std::size_t i = 0; i + 1 < digits.size(); ++i) {
    digits[i + 1] += digits[i] >> digit_bits;
    digits[i] &= digit_mask;
  }
}

}  // namespace

ExactSum& ExactSum::operator+=(double term) {
  if (!std::isfinite(term)) {
    ++words_.back();
    return *this;
  }
  // term = ±significand · 2^(position + lowest_exponent)
  const auto bits = std::bit_cast<std::uint64_t>(term);
  const int biased_exponent = static_cast<int>(bits >> 52 & 0x7ff);
  const std::uint64_t hidden_bit = std::uint64_t{1} << 52;
  const std::uint64_t significand = (bits & (hidden_bit - 1)) | (biased_exponent > 0 ? hidden_bit : 0);
  const int position = biased_exponent > 0 ? biased_exponent - 1 : 0;

  const int digit = position / digit_bits, shift = position % digit_bits;
  const std::int64_t sign = term < 0 ? -1 : 1;
  const auto upper = static_cast<std::int64_t>(significand >> (digit_bits - shift));
  words_[digit] += sign * static_cast<std::int64_t>(significand << shift & digit_mask);
  words_[digit + 1] += sign * (upper & digit_mask);
  words_[digit + 2] += sign * (upper >> digit_bits);
  return *this;
}

ExactSum& ExactSum::operator+=(const ExactSum& other) {
  for (std::size_t i = 0; i < words_.size(); ++i) words_[i] += other.words_[i];
  return *this;
}

double ExactSum::value() const {
  if (words_.back() != 0) return std::numeric_limits<double>::quiet_NaN();
  auto words = words_;
  const std::span digits(words.data(), digit_count);
  carry(digits);
  const bool negative = digits.back() < 0;
  if (negative) {
    for (std::int64_t& digit : digits) digit = -digit;
    carry(digits);
  }
  int top = digit_count - 1;
  while (top > 2 && digits[top] == 0) --top;
  // Three digits hold at least 65 significant bits.
  const auto at = [&](int i) { return static_cast<double>(digits[i]); };
  const double leading = at(top) * 0x1p64 + (at(top - 1) * 0x1p32 + at(top - 2));
  return std::ldexp(negative ? -leading : leading, (top - 2) * digit_bits + lowest_exponent);
}

}  // namespace eigenstep
