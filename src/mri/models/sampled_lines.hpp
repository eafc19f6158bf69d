#pragma once

#include <vector>

#include "core/shares.hpp"
#include "mri/models/magnitude.hpp"

namespace eigenstep {

/// Which points of a grid were sampled.
struct Mask {
  /// Squeezed.
  Extent extent;
  std::vector<std::uint8_t> sampled;

  bool operator==(const Mask&) const = default;
  /// The axes along which the mask is not constant. An inverse transform along any other splits the problem.
  std::array<bool, 3> varying_axes() const;
};

/// One image's k-space, by its lines along the first squeezed axis.
struct KspaceLines {
  /// Where each line of the first coil starts. A line that was not sampled may be null.
  std::vector<const Complex*> starts;
  /// From a line to the same line of the next coil.
  Index coil_stride = 0;
  MagnitudeBits largest = 0;
};

struct SampledLines {
  Mask mask;
  KspaceLines lines;
  Buffer<Complex> storage;
  /// The largest real or imaginary part on each line.
  std::vector<MagnitudeBits> line_levels;
  /// Which rank holds which lines. The mask and the levels are of all ranks' lines.
  Shares holders{0, {}};

  /// All ranks' lines of one coil, as if it were the only one. They lie in `values`. `coil_for` tells which
  /// coil each rank wants, or −1 for none. Every rank calls it.
  KspaceLines collect_coil(FunctionRef<Index(int rank)> coil_for, Buffer<Complex>& values) const;
};

/// Reads one image in a single pass, and keeps only the lines that have a sample. A point is sampled if any
/// coil is not zero there. Throws Error for a value that is not finite. Each of `ranks` reads
/// and keeps its own share of the lines.
SampledLines read_sampled_lines(const ArraySource& kspace, Index image, const Communicator& ranks = {});

}  // namespace eigenstep
