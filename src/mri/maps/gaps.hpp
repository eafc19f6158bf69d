// K-space that has been through an FFT and back has rounding noise, not zeros, where nothing was sampled.
#pragma once

#include <eigenstep/scan.hpp>

namespace eigenstep {

/// Makes the scan's k-space and calibration data read as zero wherever they hold only rounding noise, and
/// returns a phrase for the summary if there is any. It reads a few lines unless those show such noise.
std::optional<std::string> clear_rounding_noise(Scan& scan);

}  // namespace eigenstep
