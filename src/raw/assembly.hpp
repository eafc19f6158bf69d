// From readouts to k-space.
#pragma once

#include <eigenstep/scan.hpp>

#include <memory>

#include "raw/sorting.hpp"

namespace eigenstep::io {

class Assembly {
 public:
  virtual ~Assembly() = default;

  /// Takes what belongs to an image or to the calibration, and passes over the rest.
  virtual void add(std::span<const Readout> batch) = 0;
  /// Gives the scan its k-space and sizes, and says what was done.
  virtual void finish(Scan& scan) = 0;
  /// The variance of the noise in a sample of that k-space, for noise scans of variance 1 at the same dwell.
  virtual double noise_variance() const = 0;
};

/// `raw` and `sorting` must outlive the result.
std::unique_ptr<Assembly> assemble_cartesian(const RawData& raw, const Sorting& sorting);
/// Without `with_trajectory`, the file's coordinates are not needed, and the scan gets none.
std::unique_ptr<Assembly> assemble_non_cartesian(const RawData& raw, const Sorting& sorting,
                                                 bool with_trajectory);

}  // namespace eigenstep::io
