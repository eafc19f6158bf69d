// Images in ISMRMRD's own form, one for each slice, echo and frame.
#pragma once

#include <eigenstep/io.hpp>

#include "io/bytes/output_file.hpp"

namespace eigenstep::io {

/// Writes the series dataset/image_0, complex or real. Each image has its own position and directions.
void write_ismrmrd_images(OutputFile& file, const ArraySource& array, const WriteOptions& options);

}  // namespace eigenstep::io
