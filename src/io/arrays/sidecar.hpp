// The JSON file that BIDS keeps beside a NIfTI image.
#pragma once

#include <eigenstep/scan.hpp>

#include "io/bytes/output_file.hpp"

namespace eigenstep::io {

/// image.json for image.nii or image.nii.gz. It is empty for any other name.
std::string sidecar_name(const std::string& image);

/// Whether no file has that name, or one that is an earlier sidecar of ours.
bool may_replace_sidecar(const std::string& path);

/// Does nothing if there are no parameters, or if another file would be lost.
void add_sidecar(Outputs& outputs, const std::string& image, const ScanParameters& parameters);

}  // namespace eigenstep::io
