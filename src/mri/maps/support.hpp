// Where the object is. ESPIRiT's eigenvalue falls below the crop in parts of an object that are far dimmer
// than the rest, and anywhere if the calibration region is small, although the maps there are still good.
#pragma once

#include "mri/maps/espirit.hpp"

namespace eigenstep {

/// Sets the first eigenvalue to 1 at the nodes below `crop` that the calibration data's own image shows to
/// hold signal, or that the object surrounds. `calibration` is a block x virtual coils, the strongest first.
void extend_support(CoarseMaps& maps, const Array& calibration, double crop);

}  // namespace eigenstep
