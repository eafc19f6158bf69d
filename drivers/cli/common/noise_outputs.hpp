// --noise, --snr, --gfactor and --replicas.
#pragma once

#include <eigenstep/noise.hpp>
#include <eigenstep/scan.hpp>

#include "common/job.hpp"

namespace eigenstep::cli {

class NoiseOutputs {
 public:
  void declare(Arguments& arguments);

  /// Throws Error for a file whose format cannot be written.
  NoiseOptions options(Job& job) const;

  /// Writes the maps, and tells the summary and the report of them and of the noise level.
  void conclude(Job& job, const Noise& noise, const Geometry& geometry) const;

 private:
  NoiseOptions options_;
  std::string snr_, gfactor_;
};

}  // namespace eigenstep::cli
