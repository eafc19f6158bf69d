// Numbers that were written under a Fortran format such as (16I5) or (1P,4D20.12).
#pragma once

#include <string>
#include <vector>

#include "io/bytes/text_file.hpp"

namespace eigenstep::io {

/// One edit descriptor, repeated along each line.
struct FortranFormat {
  Index per_line = 1;
  /// With any blanks that nX puts before or after it.
  Index width = 1;
  /// In lower case: i, f, e, d or g.
  char letter = 'i';
  /// The digits after the point, which F leaves implied if a field has no point.
  Index decimals = 0;
  /// The k of kP. Under F, a field is 10^k times its value.
  Index scale = 0;
};

/// Throws BadLine if `text` is no such format.
FortranFormat parse_fortran_format(std::string_view text);

/// Reads `count` numbers from the file's next line on.
///
/// Fields may touch, so they are cut at the format's columns. But some programs write narrower fields than
/// they declare, so a line whose blanks separate just the right count of numbers is cut there.
class FortranFields {
 public:
  /// `what` names one of them in a message, such as "row index".
  FortranFields(TextFile& file, const FortranFormat& format, Index count, const char* what);

  /// Throws Error unless it is from `lowest` to `highest`.
  Index integer(Index lowest, Index highest);
  /// Always finite.
  double real();

  /// Throws Error about the line of the last number.
  [[noreturn]] void refuse(std::string_view cause) const;

 private:
  std::string_view next_field();
  void cut_line();

  TextFile& file_;
  FortranFormat format_;
  Index count_;
  const char* what_;
  Index taken_ = 0;
  std::string line_, number_;
  std::vector<std::string_view> fields_;
  std::size_t next_ = 0;
  bool had_exponent_ = false;
};

}  // namespace eigenstep::io
