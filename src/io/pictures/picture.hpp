// Arrays as pictures for people: magnitudes in a window, with square pixels.
#pragma once

#include <eigenstep/scan.hpp>

#include <optional>
#include <span>
#include <string>

#include "io/bytes/output_file.hpp"

namespace eigenstep::io {

struct Panel {
  /// Its first long spatial axis runs down the picture and the next across, as a matrix is printed. Further
  /// axes make a mosaic.
  const ArraySource* array;
  std::string caption;
};

struct PictureOptions {
  Geometry geometry;
  /// Colours, with a labelled scale at the right, in place of greys.
  bool colour_scale = false;
  /// The magnitudes at the ends of the scale. The default is from 0 to the 99.5th percentile of those above
  /// 0.
  std::optional<std::array<double, 2>> window;
};

/// Writes the panels side by side, all in one window, as a PNG file.
void write_picture(OutputFile& file, std::span<const Panel> panels, const PictureOptions& options = {});

}  // namespace eigenstep::io
