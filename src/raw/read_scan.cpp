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

/// Taken as k-space, images would give a picture of their spectrum.
void refuse_images(const Hdf5File& file, const std::string& variable) {
  const auto is_image = [&](const StoredArray& array) {
    return std::ranges::any_of(file.image_groups,
                               [&](auto& group) { return array.variable == group + "/data"; });
  };
  if (!variable.empty() || file.image_groups.empty() || !std::ranges::all_of(file.arrays, is_image)) return;
  fail(file.path,
       "holds ISMRMRD images and no acquisitions; these are images already, so there is nothing to "
       "reconstruct");
}

void refuse_raw_options(const std::string& path, const ScanOptions& options) {
  if (options.noise_scan.empty() && !options.recentre && !options.separate_averages) return;
  fail(path,
       "is an array; --noise-scan, --recentre and --separate-averages are for ISMRMRD and Siemens raw data");
}

Scan read_hdf5_scan(const std::string& path, const ScanOptions& options) {
  const Hdf5File file = open_hdf5(path);
  if (const auto raw = raw_file_in(file); raw && (options.variable.empty() || raw->find(options.variable)))
    return read_raw_scan(*raw, options);
  refuse_images(file, options.variable);
  refuse_raw_options(path, options);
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

Scan read_any_scan(const std::string& path, const ScanOptions& options) {
  if (input_format(path).name == "HDF5") return read_hdf5_scan(path, options);
  if (const std::optional<RawFile> raw = open_raw_file(path)) return read_raw_scan(*raw, options);
  refuse_raw_options(path, options);
  return read_array_scan(path, list_arrays(path), options);
}

/// The lines of another file that serve for the maps of `scan`.
std::shared_ptr<const ArraySource> open_calibration(const std::string& path, const Scan& scan) {
  const std::optional<RawFile> raw = open_raw_file(path);
  return raw ? read_raw_calibration(*raw) : open_calibration_array(path, list_arrays(path), scan);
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
  const Extent grid = scan.interpolated_grid.value_or(scan.grid.value_or(scan.kspace->shape().extent()));
  const Extent before = scan.crop.value_or(grid);
  const Extent after = scan.trajectory ? size : aligned(size, grid);
  const bool fits = std::equal(after.begin(), after.end(), grid.begin(), std::less_equal{});
  if (scan.trajectory && !(scan.grid && fits)) {
    scan.grid = after;
    scan.crop.reset();
    if (std::exchange(scan.interpolated_grid, std::nullopt)) scan.geometry = {};
  } else if (fits) {
    scan.crop = after;
  } else {
    fail(path, "--size {} is more than the scan's {}; without a trajectory it can only crop the image",
         describe_lengths(size), describe_lengths(grid));
  }
  const auto move_origin = [&](std::array<double, 4>& row) {
    for (int axis = 0; axis < 3; ++axis) {
      const Index first_kept = before[axis] / 2 - after[axis] / 2;
      row[3] += row[axis] * static_cast<double>(first_kept);
    }
  };
  if (scan.geometry.voxel_to_patient) std::ranges::for_each(*scan.geometry.voxel_to_patient, move_origin);
  for (auto& map : scan.geometry.slice_to_patient) std::ranges::for_each(map, move_origin);
}

}  // namespace
}  // namespace io

Scan read_scan(const std::string& path, const ScanOptions& options) {
  if (options.virtual_coils < 0) throw Error("the number of virtual coils cannot be negative");
  if (options.multiband < 0) throw Error("the multiband factor cannot be negative");
  Scan scan = io::read_any_scan(path, options);
  if (options.multiband > 0) scan.model.multiband = options.multiband;
  if (!options.axes.empty() && io::names_phase_first(options.axes)) scan.model.caipi_axis = 0;
  io::check_shape(path, scan.kspace->shape());
  if (options.size) io::set_size(scan, path, *options.size);
  if (scan.interpolated_grid) {
    scan.preparation.push_back("solved on the acquired grid, and interpolated to " +
                               Shape(*scan.interpolated_grid).to_string());
  }
  if (scan.crop) scan.preparation.push_back("image cut to its central " + Shape(*scan.crop).to_string());
  if (!options.calibration.empty()) {
    scan.calibration = io::open_calibration(options.calibration, scan);
    scan.preparation.push_back("calibration data from " + options.calibration);
  }
  if (options.virtual_coils > 0) io::compress_coils(scan, options.virtual_coils);
  return scan;
}

}  // namespace eigenstep
