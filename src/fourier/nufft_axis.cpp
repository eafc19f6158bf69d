#include "fourier/nufft_axis.hpp"

#include <algorithm>
#include <cmath>

#include "fourier/kaiser_bessel.hpp"

namespace eigenstep {

NufftAxis::NufftAxis(Index length)
    // At least 3/2 of the length, and a multiple of 8, which keeps every line of the scratch aligned.
    : length_(length), cells_(8 * smooth_length(std::max<Index>((3 * length + 15) / 16, 2))) {
  for (Index n = -(length / 2); n < length - length / 2; ++n) {
    const double frequency = static_cast<double>(n) / static_cast<double>(cells_);
    corrections_.push_back(static_cast<float>(1 / (kaiser_bessel::transform(frequency) * std::sqrt(length))));
  }
  for (const Direction direction : {Direction::forward, Direction::inverse})
    ffts_.emplace_back(cells_, 1, direction);
}

void NufftAxis::transform(Direction direction, Index lines, const Complex* in, Strides in_strides,
                          Complex* out, Strides out_strides, Complex* scratch) const {
  const Index centre = length_ / 2;
  const auto cell_of = [&](Index n) { return n < centre ? n - centre + cells_ : n - centre; };
  Complex *before = scratch, *after = scratch + batch * cells_;

  for (Index first = 0; first < lines; first += batch) {
    const Index count = std::min(batch, lines - first);
    const Complex* from = in + first * in_strides.line;
    Complex* to = out + first * out_strides.line;
    // The inner loop runs along whichever of the two lies close in memory.
    const auto for_each = [count](Index elements, Strides strides, auto copy) {
      if (strides.element == 1) {
        for (Index j = 0; j < count; ++j) {
          for (Index n = 0; n < elements; ++n) copy(j, n, j * strides.line + n);
        }
      } else {
        for (Index n = 0; n < elements; ++n) {
          for (Index j = 0; j < count; ++j) copy(j, n, j * strides.line + n * strides.element);
        }
      }
    };

    if (direction == Direction::forward) {
      for (Index j = 0; j < count; ++j)
        std::fill_n(before + j * cells_ + length_ - centre, cells_ - length_, 0);
      for_each(length_, in_strides, [&](Index j, Index n, Index at) {
        before[j * cells_ + cell_of(n)] = corrections_[n] * from[at];
      });
    } else {
      for_each(cells_, in_strides, [&](Index j, Index k, Index at) { before[j * cells_ + k] = from[at]; });
    }
    for (Index j = 0; j < count; ++j)
      ffts_[static_cast<int>(direction)](before + j * cells_, after + j * cells_);
    if (direction == Direction::forward) {
      for_each(cells_, out_strides, [&](Index j, Index k, Index at) { to[at] = after[j * cells_ + k]; });
    } else {
      for_each(length_, out_strides, [&](Index j, Index n, Index at) {
        to[at] = corrections_[n] * after[j * cells_ + cell_of(n)];
      });
    }
  }
}

}  // namespace eigenstep
