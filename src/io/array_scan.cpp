#include "io/array_scan.hpp"

#include <algorithm>

#include "io/array_files.hpp"
#include "io/arrays/axes.hpp"
#include "io/arrays/trajectory_file.hpp"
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

}  // namespace io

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
