#include "io/scanners/hdf5.hpp"

#include <algorithm>

#include "io/arrays/complex_parts.hpp"
#include "io/bytes/messages.hpp"
#include "io/module/loader.hpp"

namespace eigenstep::io {

Hdf5File open_hdf5(const std::string& path) {
  const InputFile must_exist(path);
  Hdf5Contents contents = load_module(path).list_hdf5(path);
  Hdf5File file{.path = path,
                .raw_groups = std::move(contents.raw_groups),
                .header = std::move(contents.header),
                .header_is_unreadable = contents.header_is_unreadable};
  file.image_groups = std::move(contents.image_groups);
  for (const auto& [name, target] : contents.broken_links) {
    // No other array may stand in for it.
    if (name == "kspace" || (contents.variables.empty() && file.raw_groups.empty()))
      fail(path, "{} is a link to {}, which cannot be opened; put that in place", printable(name), target);
  }
  const auto is_fastmri_image = [](const Variable& variable) {
    return variable.lengths.size() == 3 &&
           (variable.name == "reconstruction_esc" || variable.name == "reconstruction_rss");
  };
  const bool is_fastmri = file.header || file.header_is_unreadable || contents.has_fastmri_attributes ||
                          std::ranges::any_of(contents.variables, is_fastmri_image);
  for (const Variable& variable : contents.variables) {
    StoredArray& array = file.arrays.emplace_back(from_variable(path, variable, false));
    if (variable.name != "kspace") continue;
    array = join_complex_parts(array).value_or(array);
    // The name alone is common, so without another sign of fastMRI the second axis must look like coils.
    const std::vector<Index>& lengths = array.lengths;
    if (lengths.size() == 4 && (is_fastmri || lengths[1] < std::min(lengths[2], lengths[3]))) {
      array.axes = {axis::slice, axis::coil, axis::read, axis::phase1};
    }
    if (lengths.size() == 3 && is_fastmri) array.axes = {axis::slice, axis::read, axis::phase1};
  }
  return file;
}

void write_ismrmrd(OutputFile& file, const RawData& raw) {
  require_ismrmrd_writer(file.path());
  file.append(load_module(file.path()).encode_ismrmrd(raw));
}

}  // namespace eigenstep::io
