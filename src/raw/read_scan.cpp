// read_scan: a file's reader, and then the preparation of its data.
#include <eigenstep/io.hpp>

#include <algorithm>

#include "io/array_files.hpp"
#include "io/array_scan.hpp"
#include "io/arrays/axes.hpp"
#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"
#include "io/scanners/hdf5.hpp"
#include "raw/coil_mixing.hpp"
#include "raw/geometry.hpp"
#include "raw/scan.hpp"

namespace eigenstep {
namespace io {
namespace {

/// fastMRI's k-space covers the oversampled field of view, and its header tells which part is the image.
void apply_header(Scan& scan, const RawEncoding& encoding) {
  const Extent grid = scan.kspace->shape().extent();
  Extent crop{};
  for (int axis = 0; axis < 3; ++axis) crop[axis] = std::min(grid[axis], encoding.image.matrix[axis]);
  scan.geometry.voxel_size = grids_of(encoding).voxel_size;
  if (crop != grid) scan.crop = crop;
}

Scan read_hdf5_scan(const std::string& path, const ScanOptions& options) {
  const Hdf5File file = open_hdf5(path);
  if (const std::optional<RawData> raw = file.open_raw(options.variable)) {
    if (!options.axes.empty())
      fail(path, "is an ISMRMRD file, which says what its axes are; leave out --axes");
    std::optional<StoredArray> trajectory;
    if (!options.trajectory.empty() || !options.trajectory_variable.empty()) {
      const std::string& source = options.trajectory.empty() ? path : options.trajectory;
      trajectory = choose_array(source, list_arrays(source), options.trajectory_variable, "--traj-variable",
                                [](const StoredArray&) { return true; });
    }
    return prepare_raw_scan(*raw, options.whiten, trajectory ? &*trajectory : nullptr);
  }
  const bool has_kspace = std::any_of(file.arrays.begin(), file.arrays.end(),
                                      [](auto& array) { return array.variable == "kspace"; });
  ScanOptions completed = options;
  if (options.variable.empty() && has_kspace) completed.variable = "kspace";
  Scan scan = read_array_scan(path, file.arrays, completed);
  if (file.header && completed.variable == "kspace" && options.axes.empty() && !scan.trajectory) {
    apply_header(scan, file.header->encodings[0]);
  } else if (file.header_is_unreadable) {
    scan.preparation.emplace_back("ismrmrd_header is not valid, so the image is not cut to its size");
  }
  return scan;
}

/// The lines of another file that serve for the maps of `scan`.
std::shared_ptr<const ArraySource> open_calibration(const std::string& path, const Scan& scan) {
  const Format format = input_format(path);
  const bool is_array = format == Format::cfl || format == Format::npy || format == Format::mat ||
                        (format == Format::hdf5 && open_hdf5(path).raw_groups.empty());
  if (is_array) return open_calibration_array(path, list_arrays(path), scan);
  const Scan other = read_scan(path, {.whiten = false});
  if (other.trajectory) fail(path, "is a non-Cartesian scan, and a calibration scan must be Cartesian");
  return other.calibration ? other.calibration : other.kspace;
}

void check_shape(const std::string& path, const Shape& shape) {
  if (shape[axis::set] > 1) {
    fail(path,
         "is {}, but axis 4 is for sets of maps, which k-space does not have; name the axes with --axes",
         shape.to_string());
  }
  if (shape[axis::coil] > limits::coils) {
    fail(path,
         "has {} coils, more than the limit of {}; if that axis is not the coils, name the axes with --axes",
         shape[axis::coil], limits::coils);
  }
}

void set_size(Scan& scan, const std::string& path, const Extent& size) {
  if (*std::min_element(size.begin(), size.end()) < 1) fail("--size", "every length must be at least 1");
  const Extent grid = scan.grid.value_or(scan.kspace->shape().extent()), before = scan.crop.value_or(grid);
  const Extent after = scan.trajectory ? size : aligned(size, grid);
  const bool fits = std::equal(after.begin(), after.end(), grid.begin(), std::less_equal{});
  if (scan.trajectory && !(scan.grid && fits)) {
    scan.grid = after;
    scan.crop.reset();
  } else if (fits) {
    scan.crop = after;
  } else {
    fail(path, "--size {} is more than the scan's {}; without a trajectory it can only crop the image",
         describe_lengths(size), describe_lengths(grid));
  }
  if (!scan.geometry.voxel_to_patient) return;
  for (auto& row : *scan.geometry.voxel_to_patient) {
    for (int axis = 0; axis < 3; ++axis) {
      const Index first_kept = before[axis] / 2 - after[axis] / 2;
      row[3] += row[axis] * static_cast<double>(first_kept);
    }
  }
}

}  // namespace
}  // namespace io

Scan read_scan(const std::string& path, const ScanOptions& options) {
  if (options.virtual_coils < 0) throw Error("the number of virtual coils cannot be negative");
  Scan scan = io::input_format(path) == io::Format::hdf5
                  ? io::read_hdf5_scan(path, options)
                  : io::read_array_scan(path, io::list_arrays(path), options);
  io::check_shape(path, scan.kspace->shape());
  if (options.size) io::set_size(scan, path, *options.size);
  if (scan.crop) scan.preparation.push_back("image cut to its central " + Shape(*scan.crop).to_string());
  if (!options.calibration.empty()) {
    scan.calibration = io::open_calibration(options.calibration, scan);
    scan.preparation.push_back("calibration data from " + options.calibration);
  }
  if (options.virtual_coils > 0) io::compress_coils(scan, options.virtual_coils);
  return scan;
}

}  // namespace eigenstep
