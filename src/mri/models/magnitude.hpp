// One quick pass that finds the scale of some values, and any that are not finite.
#pragma once

#include <eigenstep/array.hpp>

#include <cstdint>
#include <span>

namespace eigenstep {

/// The bits of a float without its sign. They order as magnitudes do, and infinity and NaN come last.
using MagnitudeBits = std::uint32_t;

/// The largest real or imaginary part.
MagnitudeBits largest_part(std::span<const Complex> values);

/// Raises each of `largest`, of which there are two for a value, to the magnitude of its part.
void raise_to_parts(std::span<const Complex> values, MagnitudeBits* largest);

constexpr bool is_finite(MagnitudeBits bits) { return bits < 0x7f800000; }

/// The power of two that brings this magnitude into [1, 2); 1 for zero.
double unit_scale(MagnitudeBits bits);

Index first_not_finite(std::span<const Complex> values);

/// Throws Error with the position of the first value that is not finite. `piece` is as ArraySource::read
/// gives it, and `what` names a source that has no name.
[[noreturn]] void refuse_not_finite(const ArraySource& source, std::string_view what, Index image,
                                    std::span<const Complex> piece, Index first_voxel);

/// The source's name or, without one, `what`.
std::string name_of(const ArraySource& source, std::string_view what);

}  // namespace eigenstep
