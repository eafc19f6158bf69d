#include "io/arrays/npy.hpp"

#include "io/arrays/npy_header.hpp"
#include "io/arrays/streaming.hpp"

namespace eigenstep::io {

StoredArray open_npy(const std::string& path) {
  const auto file = std::make_shared<const InputFile>(path);
  const NpyHeader header =
      parse_npy_header(file->head(npy_header_size(file->head(12), path)), file->size(), path);
  return {.name = path,
          .lengths = header.lengths,
          .first_axis_fastest = header.fortran_order,
          .type = header.type,
          .open = [file, header] { return read_from(file, header.data_offset, header.type); }};
}

void write_npy(OutputFile& file, const ArraySource& array, const WriteOptions& options) {
  const AxisList order = listed_axes(array.shape(), options.geometry);
  std::vector<Index> lengths;
  for (const int axis : order) lengths.push_back(array.shape()[axis]);
  const NumberType type = options.real ? NumberType{NumberType::Kind::real, sizeof(float)} : NumberType{};
  const std::string header = format_npy_header(type, lengths, true);
  file.append(header);
  write_elements(file, std::ssize(header), array, options.real ? Part::real : Part::both, order);
}

}  // namespace eigenstep::io
