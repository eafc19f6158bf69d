// Numbers as binary files store them.
#pragma once

#include <eigenstep/array.hpp>

#include <span>
#include <string>

namespace eigenstep::io {

struct NumberType {
  enum class Kind { unsigned_integer, signed_integer, real, complex };
  Kind kind = Kind::complex;
  /// Of a whole element, so 8 for two floats.
  int bytes = 8;
  bool big_endian = false;

  bool operator==(const NumberType&) const = default;
  bool is_complex() const { return kind == Kind::complex; }
  /// As NumPy has it, such as "complex64".
  std::string name() const;
};

/// Converts the elements in `bytes`, which need no alignment. The real form takes no complex type.
void decode(NumberType type, std::span<const std::byte> bytes, double* out);
void decode(NumberType type, std::span<const std::byte> bytes, Complex* out);

/// The product of `lengths`. Throws Error, about the file `name`, if it is past limits::elements.
Index count_elements(std::span<const Index> lengths, std::string_view name);

}  // namespace eigenstep::io
