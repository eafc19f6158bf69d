// What the readers refuse, well above real use. docs/formats.md lists the same figures.
#pragma once

#include <eigenstep/types.hpp>

namespace eigenstep::io::limits {

/// Of a .hdr file, a .npy header or an ISMRMRD header, in bytes.
inline constexpr Index header_bytes = Index{1} << 24;
inline constexpr Index axes = 32;
inline constexpr Index elements = Index{1} << 48;
inline constexpr Index coils = 1024;
/// Arrays in one .mat or HDF5 file.
inline constexpr Index variables = 10000;
inline constexpr Index acquisitions = Index{1} << 26;
inline constexpr Index picture_pixels = Index{1} << 28;

}  // namespace eigenstep::io::limits
