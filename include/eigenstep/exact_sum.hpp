#pragma once

#include <array>
#include <cstdint>

namespace eigenstep {

/// A sum of doubles without rounding, so that the order of its terms cannot matter. It is a fixed-point
/// number that spans the whole range of a double, in digits of 32 bits with room for the carries of 2³¹
/// terms.
class ExactSum {
 public:
  ExactSum& operator+=(double term);
  ExactSum& operator+=(const ExactSum& other);

  /// The sum, to within a unit in the last place; NaN if any term was not finite.
  double value() const;

 private:
  friend class Space;
  static constexpr int digit_count = 67;

  /// The digits, least first, and then the count of terms that were not finite.
  std::array<std::int64_t, digit_count + 1> words_{};
};

}  // namespace eigenstep
