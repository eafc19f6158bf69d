// Measurements that end early.
#pragma once

#include "raw/selection.hpp"

namespace eigenstep::io {

/// If the file was cut short, leaves out the images that are not whole, and warns. Throws Error if no image
/// is whole. It also warns of a file that is sound but whose last repetition is not, as after an aborted
/// scan.
void keep_whole_images(const RawData& raw, Selection& selection);

}  // namespace eigenstep::io
