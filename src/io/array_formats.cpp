#include "io/array_formats.hpp"

#include <unistd.h>

#include <algorithm>
#include <cctype>

#include "io/arrays/cfl.hpp"
#include "io/arrays/mat.hpp"
#include "io/arrays/nifti.hpp"
#include "io/arrays/npy.hpp"
#include "io/arrays/npz.hpp"
#include "io/arrays/sidecar.hpp"
#include "io/bytes/messages.hpp"
#include "io/module/loader.hpp"
#include "io/pictures/picture.hpp"
#include "io/scanners/hdf5.hpp"
#include "io/scanners/ismrmrd_images.hpp"

namespace eigenstep::io {
namespace {

bool exists(const std::string& path) { return access(path.c_str(), F_OK) == 0; }

/// Arguments in the wrong order must not cost anyone a scan.
void protect_scan(const std::string& path) {
  require_ismrmrd_writer(path);
  if (!exists(path)) return;
  std::optional<Hdf5File> file;
  try {
    file = open_hdf5(path);
  } catch (const Error&) {
    return;  // It is not HDF5, and is replaced as any other file is.
  }
  if (!file->raw_groups.empty() || std::ranges::count(file->arrays, "kspace", &StoredArray::variable) > 0)
    fail(path, "holds a scan, which an image will not replace; name another output");
}

/// The row's functions for a format with one array in a file, and for one with one file for an array.
template <auto open>
std::vector<StoredArray> one_array(const std::string& path) {
  return {open(path)};
}

template <auto write>
void one_file(Outputs& outputs, const std::string& path, const ArraySource& array,
              const WriteOptions& options) {
  write(outputs.add(path), array, options);
}

void add_cfl_pair(Outputs& outputs, const std::string& path, const ArraySource& array,
                  const WriteOptions& /*options*/) {
  add_cfl(outputs, path, array);
}

void add_nifti(Outputs& outputs, const std::string& path, const ArraySource& array,
               const WriteOptions& options) {
  add_sidecar(outputs, path, options.parameters);
  write_nifti(outputs.add(path), array, options);
}

void write_png(OutputFile& file, const ArraySource& array, const WriteOptions& options) {
  write_picture(file, std::array{Panel{&array}},
                {.geometry = options.geometry, .colour_scale = options.real});
}

std::vector<StoredArray> list_hdf5_arrays(const std::string& path) { return open_hdf5(path).arrays; }
std::optional<RawFile> open_ismrmrd_file(const std::string& path) { return raw_file_in(open_hdf5(path)); }
std::optional<RawFile> open_siemens_file(const std::string& path) { return open_twix_file(path); }

/// A new format is a header that is included above, and a row here.
const std::vector<ArrayFormat>& array_formats() {
  static const std::vector<ArrayFormat> table{
      {"BART", {".cfl", ".hdr", ""}, one_array<open_cfl>, add_cfl_pair},
      {"NumPy", {".npy"}, one_array<open_npy>, one_file<write_npy>},
      {"NumPy", {".npz"}, list_npz},
      {"MATLAB", {".mat"}, list_mat, one_file<write_mat>},
      {"NIfTI", {".nii", ".nii.gz"}, one_array<open_nifti>, add_nifti},
      {"HDF5",
       {".h5", ".hdf5", ".mrd", ".ismrmrd"},
       list_hdf5_arrays,
       one_file<write_ismrmrd_images>,
       open_ismrmrd_file,
       protect_scan},
      {"Siemens twix", {".dat"}, nullptr, nullptr, open_siemens_file},
      {"PNG", {".png"}, nullptr, one_file<write_png>},
  };
  return table;
}

bool is_read(const ArrayFormat& format) { return format.list != nullptr || format.open_raw != nullptr; }
bool is_written(const ArrayFormat& format) { return format.write != nullptr; }

std::string extensions_where(bool (*suits)(const ArrayFormat&)) {
  std::vector<std::string> extensions;
  for (const ArrayFormat& format : array_formats()) {
    if (suits(format)) extensions.emplace_back(format.extensions.front());
  }
  return list_of(extensions, "or");
}

/// Whether it might well be another format's extension, or a mistyped one, rather than the end of a name.
bool looks_like_a_format(std::string_view extension) {
  constexpr std::size_t most_letters = 4;
  const std::string_view word = extension.substr(1);
  const auto is_letter = [](unsigned char letter) { return std::isalpha(letter) != 0; };
  return (word.size() <= most_letters && std::ranges::all_of(word, is_letter)) || word == "dicom" ||
         word == "nifti" || word == "jp2" || word == "mp4";
}

/// Null if there is none.
const ArrayFormat* array_format_of(const std::string& path) {
  std::string extension = extension_of(path);
  if (extension == ".gz") extension.insert(0, extension_of(path.substr(0, path.size() - 3)));
  const auto known = std::ranges::find_if(array_formats(), [&](const ArrayFormat& format) {
    return std::ranges::count(format.extensions, extension) > 0;
  });
  const bool is_known = known != array_formats().end();
  if (is_known && is_written(*known)) return &*known;
  // BART's names may have dots in them, as kspace_0.5 does.
  if (!exists(path) && (exists(path + ".hdr") || !looks_like_a_format(extension_of(path))))
    return &array_formats().front();
  return is_known ? &*known : nullptr;
}

}  // namespace

const ArrayFormat& input_format(const std::string& path) {
  if (path.empty()) throw Error("the name of an input file is empty");
  const ArrayFormat* format = array_format_of(path);
  if (format != nullptr && is_read(*format)) return *format;
  const InputFile must_exist(path);
  fail(path, "{}; give a {} file",
       format != nullptr ? "this format is written but not read"
                         : "the extension chooses the format, and this one is not known",
       extensions_where(is_read));
}

const ArrayFormat& output_format(const std::string& path) {
  if (path.ends_with('/')) fail(path, "is a folder; name a file in it");
  const ArrayFormat* format = array_format_of(path);
  if (format == nullptr || !is_written(*format)) {
    fail(path, "the extension chooses the format, and this one is not written; use {}",
         extensions_where(is_written));
  }
  if (format->protect != nullptr) format->protect(path);
  return *format;
}

std::vector<std::string> array_file_names(const std::string& path) {
  const ArrayFormat* format = array_format_of(path);
  if (path.empty() || format == nullptr || format->name != "BART") return {path};
  std::vector<std::string> names{cfl_stem(path) + ".cfl", cfl_stem(path) + ".hdr"};
  if (std::string data = cfl_data_path(path); data != names[0]) names.push_back(std::move(data));
  return names;
}

}  // namespace eigenstep::io
