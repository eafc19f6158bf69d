// A picture in memory, with a small font, that can be saved as a PNG file.
#pragma once

#include <eigenstep/buffer.hpp>

#include <array>
#include <cstdint>
#include <string_view>

#include "io/bytes/output_file.hpp"

namespace eigenstep::io {

using Colour = std::array<std::uint8_t, 3>;

class Canvas {
 public:
  /// The cell of one letter at scale 1, in pixels.
  static constexpr Index letter_width = 6, letter_height = 7;

  /// Black. Without colour, a pixel keeps only its first component.
  Canvas(Index width, Index height, bool coloured);

  /// A pixel outside the canvas is ignored.
  void set(Index x, Index y, const Colour& colour) {
    if (x < 0 || x >= width_ || y < 0 || y >= height_) return;
    for (Index c = 0; c < components_; ++c) pixels_[(y * width_ + x) * components_ + c] = colour[c];
  }
  void fill(Index left, Index top, Index width, Index height, const Colour& colour);
  /// In white capitals, each dot `scale` pixels wide. A letter that the font lacks is left blank.
  void print(Index left, Index top, std::string_view text, Index scale);

  void write_png(OutputFile& file) const;

 private:
  Index width_, height_, components_;
  Buffer<std::uint8_t> pixels_;
};

}  // namespace eigenstep::io
