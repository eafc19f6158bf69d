#include "io/array_files.hpp"

#include <unistd.h>

#include <algorithm>
#include <cctype>
#include <numeric>

#include "io/arrays/axes.hpp"
#include "io/arrays/cfl.hpp"
#include "io/arrays/mat.hpp"
#include "io/arrays/nifti.hpp"
#include "io/arrays/npy.hpp"
#include "io/arrays/npz.hpp"
#include "io/arrays/sidecar.hpp"
#include "io/bytes/messages.hpp"
#include "io/pictures/picture.hpp"
#include "io/scanners/hdf5.hpp"
#include "io/scanners/ismrmrd_images.hpp"

namespace eigenstep {
namespace io {
namespace {

struct KnownExtension {
  std::string_view extension;
  Format format;
};

constexpr std::array known_extensions = std::to_array<KnownExtension>({{"", Format::cfl},
                                                                       {".cfl", Format::cfl},
                                                                       {".hdr", Format::cfl},
                                                                       {".npy", Format::npy},
                                                                       {".npz", Format::npy},
                                                                       {".mat", Format::mat},
                                                                       {".h5", Format::hdf5},
                                                                       {".hdf5", Format::hdf5},
                                                                       {".mrd", Format::hdf5},
                                                                       {".ismrmrd", Format::hdf5},
                                                                       {".nii", Format::nifti},
                                                                       {".png", Format::png}});

bool exists(const std::string& path) { return access(path.c_str(), F_OK) == 0; }

/// Whether it might well be another format's extension, or a mistyped one, rather than the end of a name.
bool looks_like_a_format(std::string_view extension) {
  constexpr std::size_t most_letters = 4;
  const std::string_view word = extension.substr(1);
  const auto is_letter = [](unsigned char letter) { return std::isalpha(letter) != 0; };
  return (word.size() <= most_letters && std::ranges::all_of(word, is_letter)) || word == "dicom" ||
         word == "nifti" || word == "jp2" || word == "mp4";
}

std::optional<Format> format_of(const std::string& path) {
  const std::string extension = extension_of(path);
  if (extension == ".gz" && extension_of(path.substr(0, path.size() - 3)) == ".nii") return Format::nifti;
  for (const KnownExtension& known : known_extensions) {
    if (extension == known.extension) return known.format;
  }
  // BART's names may have dots in them, as kspace_0.5 does.
  if (!exists(path) && (exists(path + ".hdr") || !looks_like_a_format(extension))) return Format::cfl;
  return {};
}

std::string describe(std::span<const StoredArray> arrays) {
  constexpr std::size_t most_shown = 12;
  std::vector<std::string> items;
  for (const StoredArray& array : arrays.first(std::min(arrays.size(), most_shown))) {
    items.push_back(fmt::format("{} ({})", printable(array.variable), describe_lengths(array.lengths)));
  }
  if (arrays.size() > most_shown) items.push_back(fmt::format("{} more", arrays.size() - most_shown));
  return list_of(items, "and");
}

/// Arguments in the wrong order must not cost anyone a scan.
void protect_scan(const std::string& path) {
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

}  // namespace

std::optional<RawFile> open_raw_file(const std::string& path) {
  const Format format = input_format(path);
  if (format == Format::twix) return open_twix_file(path);
  return format == Format::hdf5 ? raw_file_in(open_hdf5(path)) : std::nullopt;
}

Format input_format(const std::string& path) {
  if (path.empty()) throw Error("the name of an input file is empty");
  const std::optional<Format> format = format_of(path);
  if (format && format != Format::nifti && format != Format::png) return *format;
  const InputFile must_exist(path);
  if (format)
    fail(path, "this format is written but not read; give a .cfl, .npy, .npz, .mat, .h5 or .dat file");
  if (extension_of(path) == ".dat") return Format::twix;
  fail(path,
       "the extension chooses the format, and this one is not known; give a .cfl, .npy, .npz, .mat, .h5 or "
       ".dat "
       "file");
}

Format output_format(const std::string& path) {
  if (path.ends_with('/')) fail(path, "is a folder; name a file in it");
  const std::optional<Format> format = format_of(path);
  if (format == Format::hdf5) protect_scan(path);
  if (format && extension_of(path) != ".npz") return *format;
  fail(path,
       "the extension chooses the format, and this one is not written; use .cfl, .npy, .mat, .nii, .nii.gz, "
       ".h5 or .png");
}

std::vector<std::string> array_file_names(const std::string& path) {
  if (path.empty() || format_of(path) != Format::cfl) return {path};
  std::vector<std::string> names{cfl_stem(path) + ".cfl", cfl_stem(path) + ".hdr"};
  if (std::string data = cfl_data_path(path); data != names[0]) names.push_back(std::move(data));
  return names;
}

std::vector<StoredArray> list_arrays(const std::string& path) {
  switch (input_format(path)) {
    case Format::cfl:
      return {open_cfl(path)};
    case Format::npy:
      return extension_of(path) == ".npz" ? list_npz(path) : std::vector{open_npy(path)};
    case Format::mat:
      return list_mat(path);
    case Format::twix:
      fail(path, "is Siemens raw data, and holds no array by itself; give it as the scan");
    default:
      return open_hdf5(path).arrays;
  }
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
  switch (output_format(path)) {
    case Format::cfl:
      return add_cfl(outputs, path, array);
    case Format::npy:
      return write_npy(outputs.add(path), array, options);
    case Format::mat:
      return write_mat(outputs.add(path), array, options);
    case Format::hdf5:
      return write_ismrmrd_images(outputs.add(path), array, options);
    case Format::nifti:
      add_sidecar(outputs, path, options.parameters);
      return write_nifti(outputs.add(path), array, options);
    default:
      return write_picture(outputs.add(path), std::array{Panel{&array}},
                           {.geometry = options.geometry, .colour_scale = options.real});
  }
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
