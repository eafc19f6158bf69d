#pragma once

#include <cstring>
#include <span>

namespace eigenstep::io {

/// LZF is a series of literal runs and of references back into the output. Returns the size of the output, or
/// 0 if the input is damaged. With a null `out` it only counts.
inline std::size_t inflate_lzf(std::span<const unsigned char> in, unsigned char* out) {
  std::size_t size = 0;
  for (std::size_t at = 0; at < in.size();) {
    const std::size_t control = in[at++];
    std::size_t length = control >> 5;
    if (length == 0) {
      if (control + 1 > in.size() - at) return 0;
      if (out != nullptr) std::memcpy(out + size, &in[at], control + 1);
      at += control + 1;
      size += control + 1;
      continue;
    }
    if ((length == 7 ? 2U : 1U) > in.size() - at) return 0;
    if (length == 7) length += in[at++];
    const std::size_t distance = ((control & 31) << 8 | in[at++]) + 1;
    if (distance > size) return 0;
    // The source may overlap the target, which repeats it.
    for (std::size_t i = 0; out != nullptr && i < length + 2; ++i) out[size + i] = out[size + i - distance];
    size += length + 2;
  }
  return size;
}

}  // namespace eigenstep::io
