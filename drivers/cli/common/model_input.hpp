// The options for the richer signal models.
#pragma once

#include <eigenstep/corrections.hpp>

#include "common/arguments.hpp"
#include "common/job.hpp"

namespace eigenstep::cli {

class ModelInput {
 public:
  /// Adds --field-map, --basis, --gradient-delays and the like.
  void declare(Arguments& arguments);
  /// Reads their files into the scan's model, and corrects its trajectory. Every rank calls it.
  void load(Job& job, Scan& scan) const;

 private:
  void correct_delays(Job& job, Scan& scan) const;

  std::string field_map_, sample_times_, basis_;
  std::optional<std::string> caipi_shift_, gradient_delays_;
  bool keeps_coefficients_ = false, partial_fourier_ = false;
};

/// From a number, or a fraction such as 1/3. Throws Error otherwise.
double parse_caipi_shift(const std::string& text);
/// From X,Y,XY or X,Y. Throws Error otherwise.
GradientDelays parse_gradient_delays(const std::string& text);

}  // namespace eigenstep::cli
