// A file of raw data, in any format, as a list of measurements.
#pragma once

#include "io/acquisitions/acquisitions.hpp"

namespace eigenstep::io {

struct Hdf5File;

struct RawFile {
  std::string path;
  /// Such as "ISMRMRD".
  std::string format;
  /// What --variable calls each measurement: a number from 1, or a group's name. There is at least one.
  std::vector<std::string> names;
  /// The measurements are in the order in which they were made, so the last is the scan.
  bool is_chronological = false;
  std::function<RawData(Index measurement)> open;

  std::optional<Index> find(const std::string& name) const;
  /// Such as "measurement 2".
  std::string describe(Index measurement) const;
};

RawFile open_twix_file(const std::string& path);
/// Nothing if the file holds no raw data.
std::optional<RawFile> raw_file_in(const Hdf5File& file);

}  // namespace eigenstep::io
