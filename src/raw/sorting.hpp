// What each acquisition of a raw file is for, and which image it belongs to. Only headers are read.
#pragma once

#include "io/scanners/acquisitions.hpp"

namespace eigenstep::io {

enum class Purpose { image, separate_calibration, noise, left_out };

struct Sorting {
  /// One for each acquisition.
  std::vector<Purpose> purposes;
  /// For each acquisition, its image or, if it is a separate calibration line, its slice.
  std::vector<Index> images;
  /// 1 x 1 x 1 x coils, and the axes of echoes, frames and slices.
  Shape shape;
  /// The encoding of the images.
  RawEncoding encoding;
  /// For each slice, in the order of their positions, the index of one of its acquisitions.
  std::vector<Index> slices;
  std::vector<std::string> notes;

  Index count(Purpose purpose) const;
  bool is_cartesian() const { return encoding.trajectory == "cartesian"; }
};

/// Throws Error, with its name, for a kind of scan that is not supported.
Sorting sort_acquisitions(const RawData& raw);

}  // namespace eigenstep::io
