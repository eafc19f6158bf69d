#pragma once

#include <eigenstep/corrections.hpp>

namespace eigenstep {

/// If the scan is radial and its trajectory clearly lacks its gradient delays. The trajectory is prepared.
std::optional<std::string> gradient_delay_warning(const Scan& scan);

}  // namespace eigenstep
