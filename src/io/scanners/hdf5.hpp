// HDF5 files: ISMRMRD, the fastMRI layout, and plain arrays.
#pragma once

#include "io/acquisitions/acquisitions.hpp"
#include "io/arrays/stored_array.hpp"
#include "io/bytes/output_file.hpp"

namespace eigenstep::io {

struct Hdf5File {
  std::string path;
  /// Those in the fastMRI layout know their axes.
  std::vector<StoredArray> arrays;
  /// The groups that are ISMRMRD data sets.
  std::vector<std::string> raw_groups;
  /// fastMRI's copy of the scanner's header.
  std::optional<RawHeader> header;
  bool header_is_unreadable = false;
  /// The groups that are series of ISMRMRD images.
  std::vector<std::string> image_groups;
};

Hdf5File open_hdf5(const std::string& path);

void write_ismrmrd(OutputFile& file, const RawData& raw);

}  // namespace eigenstep::io
