#include "io/array_scan.hpp"

#include <algorithm>

#include "io/array_files.hpp"
#include "io/arrays/axes.hpp"
#include "io/arrays/coils_or_slices.hpp"
#include "io/arrays/complex_parts.hpp"
#include "io/arrays/trajectory_file.hpp"
#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep {
namespace io {
namespace {

/// K-space and maps are complex, and have more axes than what is saved beside them, such as a mask.
StoredArray choose_multicoil_array(const std::string& path, std::span<const StoredArray> arrays,
                                   const std::string& variable, std::string_view option) {
  const auto rank = [](const StoredArray& array) {
    const auto long_axes =
        std::count_if(array.lengths.begin(), array.lengths.end(), [](Index n) { return n > 1; });
    if (array.type.is_complex() && long_axes > 1) return limits::axes + long_axes;
    return array.type.is_complex() || join_complex_parts(array) ? long_axes : 0;
  };
  Index highest = 0;
  for (const StoredArray& array : arrays) highest = std::max(highest, rank(array));
  return choose_array(path, arrays, variable, option, [&](auto& array) { return rank(array) == highest; });
}

/// The array called `variable`, or else kspace, or else the likeliest one. Its parts are joined, unless
/// `axis_names` has a name for their axis.
StoredArray choose_kspace(const std::string& path, std::span<const StoredArray> arrays, std::string variable,
                          std::string_view axis_names) {
  const auto is_usual = [](const StoredArray& array) { return array.variable == "kspace"; };
  if (variable.empty() && input_format(path).name != "MATLAB" && std::ranges::any_of(arrays, is_usual))
    variable = "kspace";
  StoredArray kspace = choose_multicoil_array(path, arrays, variable, "--variable");
  const std::optional<StoredArray> joined = join_complex_parts(kspace);
  return joined && count_names(axis_names) <= std::ssize(joined->lengths) ? *joined : kspace;
}

/// fastMRI's single-coil k-space is slice x read x phase, and copies of it often lack the header.
AxisList guess_cartesian_axes(const std::string& path, const StoredArray& kspace) {
  AxisList axes = guess_kspace_axes(kspace);
  const bool may_be_fastmri = input_format(path).name == "HDF5" && kspace.variable == "kspace" &&
                              axes == AxisList{axis::coil, axis::read, axis::phase1};
  if (may_be_fastmri && holds_slices(kspace)) axes[0] = axis::slice;
  return axes;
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

/// The extent that the maps of `scan` must have, with 0 for a length that they are free to choose.
Extent map_extent(const Scan& scan) {
  if (!scan.trajectory) return scan.kspace->shape().extent();
  // The k-space of a stack is samples x spokes x partitions until its trajectory is prepared.
  const Index partitions = scan.kspace->shape()[0] > 1 ? scan.kspace->shape()[2] : 1;
  if (scan.grid) return {(*scan.grid)[0], (*scan.grid)[1], std::max((*scan.grid)[2], partitions)};
  Extent extent{1, 1, partitions};
  for (Index i = 0; i < scan.trajectory->size(); ++i) {
    if ((*scan.trajectory)[i] != Complex{}) extent[i % 3] = 0;
  }
  return extent;
}

}  // namespace

Scan read_array_scan(const std::string& path, std::span<const StoredArray> arrays,
                     const ScanOptions& options) {
  const StoredArray kspace = choose_kspace(path, arrays, options.variable, options.axes);
  Scan scan;
  if (arrays.size() > 1)
    scan.preparation.push_back("k-space from the variable " + printable(kspace.variable));
  if (!kspace.parts_axis.empty())
    scan.preparation.push_back(
        fmt::format("the {} axis taken as real and imaginary parts", kspace.parts_axis));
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
    axes = guess_cartesian_axes(path, kspace);
    scan.preparation.push_back(
        fmt::format("axes {} taken as {}", describe_lengths(kspace.lengths), axis_names(axes)));
  }
  scan.kspace = arrange(kspace, axes);
  if (!std::is_sorted(axes.begin(), axes.end())) scan.geometry.axis_order = axes;
  return scan;
}

std::shared_ptr<const ArraySource> open_calibration_array(const std::string& path,
                                                          std::span<const StoredArray> arrays,
                                                          const Scan& scan) {
  // In the scan's own file, it goes by its name.
  std::string variable;
  for (const char* usual : {"calibration", "calib", "acs"}) {
    const auto has_name = [&](const StoredArray& array) { return array.variable == usual; };
    if (variable.empty() && std::ranges::any_of(arrays, has_name)) variable = usual;
  }
  if (variable.empty() && arrays.size() > 1 &&
      std::ranges::count(arrays, scan.kspace->name(), &StoredArray::name) > 0)
    fail(path, "is the scan's own file, and has no array called calibration, calib or acs");
  const StoredArray stored = choose_kspace(path, arrays, variable, "");
  Shape wanted = scan.kspace->shape();
  wanted[axis::slice] *= scan.model.multiband;
  const Extent extent = map_extent(scan);
  for (int axis = 0; axis < 3; ++axis) wanted[axis] = extent[axis] == 1 ? 1 : 0;
  const auto axes =
      stored.axes.empty() ? match_map_axes(stored.lengths, wanted, scan.geometry.axis_order) : stored.axes;
  if (!axes) {
    fail(stored.name,
         "is {}, which does not fit the k-space of {}; a calibration scan needs the same coils, slices and "
         "axes",
         describe_lengths(stored.lengths), scan.kspace->shape().to_string());
  }
  Shape shape = shape_of(stored.lengths, *axes);
  const Extent own = aligned(shape.extent(), extent);
  for (int axis = 0; axis < 3; ++axis) shape[axis] = own[axis];
  return arrange(stored, *axes, shape);
}

}  // namespace io

std::shared_ptr<const ArraySource> open_maps(const std::string& path, const Scan& scan,
                                             const ReadOptions& options) {
  io::StoredArray stored =
      io::choose_multicoil_array(path, io::list_arrays(path), options.variable, "--maps-variable");
  const Extent extent = io::map_extent(scan);
  Shape wanted = scan.kspace->shape();
  wanted[axis::slice] *= scan.model.multiband;
  for (int axis = 0; axis < 3; ++axis) wanted[axis] = extent[axis];

  const std::optional<io::StoredArray> joined = io::join_complex_parts(stored);
  if (joined && options.axes.empty() && io::match_map_axes(joined->lengths, wanted, scan.geometry.axis_order))
    stored = *joined;

  std::optional<io::AxisList> axes =
      options.axes.empty() ? stored.axes : io::named_axes(stored, options.axes);
  if (axes->empty()) axes = io::match_map_axes(stored.lengths, wanted, scan.geometry.axis_order);
  if (!axes && scan.interpolated_grid) {
    std::ranges::copy(*scan.interpolated_grid, &wanted[0]);
    axes = io::match_map_axes(stored.lengths, wanted, scan.geometry.axis_order);
  }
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
