#include "io/bytes/numbers.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>

#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

static_assert(std::endian::native == std::endian::little, "the writers assume a little-endian processor");

/// IEEE binary16.
struct Half {
  std::uint16_t bits;
  explicit operator double() const {
    using limits = std::numeric_limits<double>;
    const int exponent = bits >> 10 & 31, fraction = bits & 1023;
    double value = exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(fraction + 1024, exponent - 25);
    if (exponent == 31) value = fraction == 0 ? limits::infinity() : limits::quiet_NaN();
    return bits >> 15 ? -value : value;
  }
};

template <class Stored, class Real>
void convert(std::span<const std::byte> bytes, bool swap, Real* out, Index stride) {
  const Index count = std::ssize(bytes) / Index{sizeof(Stored)};
  for (Index i = 0; i < count; ++i) {
    std::array<std::byte, sizeof(Stored)> element;
    std::memcpy(element.data(), &bytes[i * sizeof(Stored)], sizeof(Stored));
    if (swap) std::reverse(element.begin(), element.end());
    out[i * stride] = static_cast<Real>(static_cast<double>(std::bit_cast<Stored>(element)));
  }
}

/// Converts each real number, of which a complex element has two, to out[0], out[stride], ...
template <class Real>
void decode_parts(NumberType type, std::span<const std::byte> bytes, Real* out, Index stride) {
  const auto as = [&]<class Stored>(Stored) { convert<Stored>(bytes, type.big_endian, out, stride); };
  const int width = type.is_complex() ? type.bytes / 2 : type.bytes;
  if (type.kind == NumberType::Kind::unsigned_integer) {
    if (width == 1) return as(std::uint8_t{});
    if (width == 2) return as(std::uint16_t{});
    if (width == 4) return as(std::uint32_t{});
    if (width == 8) return as(std::uint64_t{});
  } else if (type.kind == NumberType::Kind::signed_integer) {
    if (width == 1) return as(std::int8_t{});
    if (width == 2) return as(std::int16_t{});
    if (width == 4) return as(std::int32_t{});
    if (width == 8) return as(std::int64_t{});
  } else {
    if (width == 2) return as(Half{});
    if (width == 4) return as(float{});
    if (width == 8) return as(double{});
  }
  throw Error("numbers of type " + type.name() + " are not supported");
}

}  // namespace

std::string NumberType::name() const {
  constexpr std::array kinds{"uint", "int", "float", "complex"};
  return fmt::format("{}{}{}", big_endian ? "big-endian " : "", kinds[static_cast<int>(kind)], 8 * bytes);
}

void decode(NumberType type, std::span<const std::byte> bytes, double* out) {
  if (type.is_complex()) throw Error("complex numbers were found where real ones are needed");
  decode_parts(type, bytes, out, 1);
}

void decode(NumberType type, std::span<const std::byte> bytes, Complex* out) {
  if (!type.is_complex()) std::fill_n(out, bytes.size() / type.bytes, Complex{});
  decode_parts(type, bytes, reinterpret_cast<float*>(out), type.is_complex() ? 1 : 2);
}

Index count_elements(std::span<const Index> lengths, std::string_view name) {
  double count = 1;  // Exact up to the limit, and it cannot wrap round.
  for (const Index length : lengths) count *= static_cast<double>(std::max<Index>(length, 1));
  if (count > limits::elements) {
    fail(name, "an array of {} is past the limit of {} elements", describe_lengths(lengths),
         limits::elements);
  }
  return std::find(lengths.begin(), lengths.end(), 0) == lengths.end() ? static_cast<Index>(count) : 0;
}

}  // namespace eigenstep::io
