#include "io/arrays/complex_parts.hpp"

#include <algorithm>

namespace eigenstep::io {

std::optional<StoredArray> join_complex_parts(const StoredArray& stored) {
  const std::vector<Index>& lengths = stored.lengths;
  const auto long_axes = std::ranges::count_if(lengths, [](Index length) { return length > 1; });
  if (stored.type.is_complex() || long_axes < 3 || (lengths.back() != 2 && lengths.front() != 2)) return {};
  const bool is_last = lengths.back() == 2, are_adjacent = is_last != stored.first_axis_fastest;

  StoredArray joined = stored;
  joined.lengths.erase(is_last ? joined.lengths.end() - 1 : joined.lengths.begin());
  joined.type = {NumberType::Kind::complex, 2 * std::max<int>(stored.type.bytes, sizeof(float))};
  joined.axes.clear();
  joined.parts_axis = is_last ? "last" : "first";
  joined.open = [open = stored.open, are_adjacent, size = joined.elements()]() -> ElementReader {
    return [read = open(), are_adjacent, size](Index first, Index count, Complex* out) {
      constexpr Index piece = 1024;
      std::array<Complex, 2 * piece> parts;
      for (Index done = 0; done < count; done += piece) {
        const Index n = std::min(piece, count - done);
        if (are_adjacent) {
          read(2 * (first + done), 2 * n, parts.data());
          for (Index i = 0; i < n; ++i) out[done + i] = {parts[2 * i].real(), parts[2 * i + 1].real()};
        } else {
          read(first + done, n, parts.data());
          read(size + first + done, n, parts.data() + n);
          for (Index i = 0; i < n; ++i) out[done + i] = {parts[i].real(), parts[n + i].real()};
        }
      }
    };
  };
  return joined;
}

}  // namespace eigenstep::io
