#include "io/array_files.hpp"

#include <algorithm>
#include <numeric>

#include "io/arrays/axes.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep {
namespace io {
namespace {

std::string describe(std::span<const StoredArray> arrays) {
  constexpr std::size_t most_shown = 12;
  std::vector<std::string> items;
  for (const StoredArray& array : arrays.first(std::min(arrays.size(), most_shown))) {
    items.push_back(fmt::format("{} ({})", printable(array.variable), describe_lengths(array.lengths)));
  }
  if (arrays.size() > most_shown) items.push_back(fmt::format("{} more", arrays.size() - most_shown));
  return list_of(items, "and");
}

}  // namespace

std::optional<RawFile> open_raw_file(const std::string& path) {
  const ArrayFormat& format = input_format(path);
  return format.open_raw != nullptr ? format.open_raw(path) : std::nullopt;
}

std::vector<StoredArray> list_arrays(const std::string& path) {
  const ArrayFormat& format = input_format(path);
  if (format.list == nullptr)
    fail(path, "is a scanner's raw data, and holds no array by itself; give it as the scan");
  return format.list(path);
}

StoredArray choose_array(const std::string& path, std::span<const StoredArray> arrays,
                         const std::string& variable, std::string_view option,
                         FunctionRef<bool(const StoredArray&)> suits) {
  if (arrays.empty()) fail(path, "holds no array of numbers");
  if (!variable.empty()) {
    for (const StoredArray& array : arrays) {
      if (array.variable == variable || '/' + array.variable == variable) return array;
    }
    if (arrays[0].variable.empty()) fail(path, "holds one array and no names; leave out {}", option);
    fail(path, "has no array of numbers called \"{}\"; it holds {}", printable(variable), describe(arrays));
  }
  if (arrays.size() == 1) return arrays[0];
  const auto is_candidate = [&](const StoredArray& array) { return !array.is_alias && suits(array); };
  if (std::ranges::count_if(arrays, is_candidate) != 1) {
    fail(path, "holds {}; choose one with {}", describe(arrays), option);
  }
  return *std::ranges::find_if(arrays, is_candidate);
}

void add_array(Outputs& outputs, const std::string& path, const ArraySource& array,
               const WriteOptions& options) {
  if (array.shape().size() == 0) fail(path, "an empty array cannot be written");
  output_format(path).write(outputs, path, array, options);
}

}  // namespace io

std::shared_ptr<const ArraySource> open_array(const std::string& path, const ReadOptions& options) {
  const io::StoredArray stored =
      io::choose_array(path, io::list_arrays(path), options.variable, "--variable",
                       [](const io::StoredArray& array) { return array.elements() > 1; });
  io::AxisList axes = options.axes.empty() ? stored.axes : io::named_axes(stored, options.axes);
  if (axes.empty()) {
    if (stored.lengths.size() > axis::count) io::fail(stored.name, "has more than {} axes", axis::count);
    axes.resize(stored.lengths.size());
    std::iota(axes.begin(), axes.end(), 0);
  }
  return io::arrange(stored, axes);
}

void write_array(const std::string& path, const ArraySource& array, const WriteOptions& options) {
  io::Outputs outputs;
  io::add_array(outputs, path, array, options);
  outputs.commit();
}

}  // namespace eigenstep
