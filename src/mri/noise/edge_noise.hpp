#pragma once

#include <eigenstep/scan.hpp>

namespace eigenstep {

/// The root mean square of one image's outermost samples, after the coil mixing; 0 if it finds none. Little
/// signal is left there, so this bounds the standard deviation of a sample's complex noise from above.
/// It reads some thousand samples of each coil, and needs no other rank.
double edge_noise_level(const Scan& scan, Index image);

}  // namespace eigenstep
