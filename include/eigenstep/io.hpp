// Arrays and scans in files. The extension chooses the format, and a name without one is a .cfl pair.
// Every function throws Error with the file, the cause and the remedy. docs/formats.md has the details.
#pragma once

#include <eigenstep/scan.hpp>

#include <memory>
#include <optional>
#include <string>

namespace eigenstep {

struct ReadOptions {
  /// The file's axes in order, such as "coil,read,phase". The others are set, echo, time and slice.
  std::string axes;
  /// Which array, in a .mat or HDF5 file that holds several.
  std::string variable;
};

/// Any array. Unless the options or the format say otherwise, the file's axes become axes 0, 1, 2 and so on.
/// A file that is stored in our order is read as it is needed, and is never whole in memory.
std::shared_ptr<const ArraySource> open_array(const std::string& path, const ReadOptions& options = {});

struct ScanOptions {
  /// As in ReadOptions. Without `axes`, the coil axis is found from the shape and the data.
  std::string axes;
  std::string variable;
  /// The file of the trajectory, and its variable. With a variable alone, the file is that of the k-space.
  std::string trajectory;
  std::string trajectory_variable;
  /// The image's size: the grid for a trajectory, and otherwise the central part to keep.
  std::optional<Extent> size;
  /// Compresses the coils to so many. 0 keeps them all.
  Index virtual_coils = 0;
  /// Whether to whiten the noise, where the file has noise scans.
  bool whiten = true;
  /// A file of k-space that serves only to estimate the maps. It has the scan's coils and field of view.
  std::string calibration;
  /// For raw data: another raw file, whose noise scans replace the scan's own.
  std::string noise_scan;
  /// For non-Cartesian raw data: moves the centre of the image from the isocentre to the slice's position.
  bool recentre = false;
  /// For raw data: lines that were acquired several times give several images, along axis 7, and not a mean.
  bool separate_averages = false;
  /// As in SignalModel. 0 leaves it to a raw file's header.
  Index multiband = 0;
};

/// The k-space in a file, prepared as its header directs. A trajectory keeps the unit that it was stored in.
Scan read_scan(const std::string& path, const ScanOptions& options = {});

/// The coil maps of `scan`. Their axes are found by matching their lengths to the scan's.
std::shared_ptr<const ArraySource> open_maps(const std::string& path, const Scan& scan,
                                             const ReadOptions& options = {});

/// The field map of `scan`, for Scan::model. The axes of a NIfTI file are turned and flipped to match the
/// scan's, if both have an orientation.
std::shared_ptr<const ArraySource> open_field_map(const std::string& path, const Scan& scan);

struct WriteOptions {
  Geometry geometry;
  /// The values are real, as a g-factor's are. Formats that can then store only the real part.
  bool real = false;
  /// The array's name in a .mat file.
  std::string variable = "image";
  /// If there are any, a NIfTI file gets them in a JSON sidecar: image.json beside image.nii.
  ScanParameters parameters;
};

/// Writes .cfl, .npy, .mat, .nii, .nii.gz or .png. The last three hold the magnitude of complex values.
/// The file appears whole or not at all.
void write_array(const std::string& path, const ArraySource& array, const WriteOptions& options = {});

}  // namespace eigenstep
