#pragma once

#include "io/arrays/stored_array.hpp"

namespace eigenstep::io {

/// Whether the first of the three axes of k-space in C's order clearly holds slices, and not coils.
///
/// Coils see one object through smooth maps, so a coil's sample follows from the nearby samples of other
/// coils, as in GRAPPA. Neighbouring slices may be alike, but there the nearby samples add little to what the
/// sample at the same place tells. It needs a fully sampled centre, and is false without one.
bool holds_slices(const StoredArray& kspace);

}  // namespace eigenstep::io
