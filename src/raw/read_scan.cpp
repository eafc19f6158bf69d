// read_scan and open_maps.
#include <eigenstep/io.hpp>

#include <algorithm>

#include "io/array_files.hpp"
#include "io/arrays/axes.hpp"
#include "io/arrays/trajectory_file.hpp"
#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"
#include "io/scanners/hdf5.hpp"
#include "raw/coil_mixing.hpp"
#include "raw/geometry.hpp"
#include "raw/scan.hpp"

namespace eigenstep {
namespace io {
namespace {

/// K-space and maps are complex, and have more axes than what is saved beside them, such as a mask.
StoredArray choose_multicoil_array(const std::string& path, std::span<const StoredArray> arrays,
                                   const std::string& variable, std::string_view option) {
  const auto rank = [](const StoredArray& array) {
    const auto long_axes =
        std::count_if(array.lengths.begin(), array.lengths.end(), [](Index n) { return n > 1; });
    return array.type.is_complex() ? long_axes : 0;
  };
  Index highest = 0;
  for (const StoredArray& array : arrays) highest = std::max(highest, rank(array));
  return choose_array(path, arrays, variable, option, [&](auto& array) { return rank(array) == highest; });
}

std::optional<StoredArray> find_trajectory(const std::string& path, std::span<const StoredArray> arrays,
                                           const StoredArray& kspace, const ScanOptions& options) {
  const auto fits = [&](const StoredArray& array) { return could_be_trajectory(array, kspace); };
  const auto is_called = [&](std::string_view name) {
    return std::any_of(arrays.begin(), arrays.end(),
                       [&](auto& array) { return array.variable == name && fits(array); });
  };
  const std::string& file = options.trajectory;
  std::string variable = options.trajectory_variable;
  if (!file.empty() && !is_called(file)) {
    return choose_array(file, list_arrays(file), variable, "--traj-variable", fits);
  }
  if (variable.empty()) variable = file;
  for (const char* usual : {"traj", "trajectory", "ktraj", "k", "coord", "coords"}) {
    if (variable.empty() && is_called(usual)) variable = usual;
  }
  if (variable.empty()) return {};
  return choose_array(path, arrays, variable, "--traj-variable", fits);
}

Scan read_array_scan(const std::string& path, std::span<const StoredArray> arrays,
                     const ScanOptions& options) {
  const StoredArray kspace = choose_multicoil_array(path, arrays, options.variable, "--variable");
  Scan scan;
  if (arrays.size() > 1)
    scan.preparation.push_back("k-space from the variable " + printable(kspace.variable));
  if (const auto trajectory = find_trajectory(path, arrays, kspace, options)) {
    std::vector<std::string> steps = std::move(scan.preparation);
    if (!trajectory->variable.empty())
      steps.push_back("trajectory from the variable " + printable(trajectory->variable));
    scan = pair_with_trajectory(kspace, options.axes, *trajectory);
    scan.preparation = std::move(steps);
    return scan;
  }
  AxisList axes = options.axes.empty() ? kspace.axes : named_axes(kspace, options.axes);
  if (axes.empty()) {
    axes = guess_kspace_axes(kspace);
    scan.preparation.push_back(
        fmt::format("axes {} taken as {}", describe_lengths(kspace.lengths), axis_names(axes)));
  }
  scan.kspace = arrange(kspace, axes);
  if (!std::is_sorted(axes.begin(), axes.end())) scan.geometry.axis_order = axes;
  return scan;
}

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

/// `lengths` on the axes of `like`, if both have equally many above 1: a 2D scan may lie along any two axes.
Extent aligned(const Extent& lengths, const Extent& like) {
  const auto is_long = [](Index length) { return length != 1; };
  if (std::count_if(lengths.begin(), lengths.end(), is_long) !=
      std::count_if(like.begin(), like.end(), is_long)) {
    return lengths;
  }
  Extent result{1, 1, 1};
  const auto* next = lengths.begin();
  for (int axis = 0; axis < 3; ++axis) {
    if (!is_long(like[axis])) continue;
    next = std::find_if(next, lengths.end(), is_long);
    result[axis] = *next++;
  }
  return result;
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

/// The extent that the maps of `scan` must have, with 0 for a length that they are free to choose.
Extent map_extent(const Scan& scan) {
  if (!scan.trajectory) return scan.kspace->shape().extent();
  if (scan.grid) return *scan.grid;
  Extent extent{1, 1, 1};
  for (Index i = 0; i < scan.trajectory->size(); ++i) {
    if ((*scan.trajectory)[i] != Complex{}) extent[i % 3] = 0;
  }
  return extent;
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
  if (options.virtual_coils > 0) io::compress_coils(scan, options.virtual_coils);
  return scan;
}

std::shared_ptr<const ArraySource> open_maps(const std::string& path, const Scan& scan,
                                             const ReadOptions& options) {
  const io::StoredArray stored =
      io::choose_multicoil_array(path, io::list_arrays(path), options.variable, "--maps-variable");
  const Extent extent = io::map_extent(scan);
  Shape wanted = scan.kspace->shape();
  for (int axis = 0; axis < 3; ++axis) wanted[axis] = extent[axis];

  std::optional<io::AxisList> axes =
      options.axes.empty() ? stored.axes : io::named_axes(stored, options.axes);
  if (axes->empty()) axes = io::match_map_axes(stored.lengths, wanted, scan.geometry.axis_order);
  if (!axes) {
    io::fail(stored.name,
             "the maps are {}, which does not fit the k-space of {}; they need the image's size and "
             "as many coils",
             io::describe_lengths(stored.lengths), scan.kspace->shape().to_string());
  }
  Shape shape = io::shape_of(stored.lengths, *axes);
  const Extent own = io::aligned(shape.extent(), extent);
  for (int axis = 0; axis < 3; ++axis) shape[axis] = own[axis];
  return io::arrange(stored, *axes, shape);
}

}  // namespace eigenstep
