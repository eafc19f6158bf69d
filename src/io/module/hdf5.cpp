// Plain HDF5 files, and the module's entry.
#include <algorithm>
#include <cstdlib>
#include <memory>

#include "io/bytes/limits.hpp"
#include "io/module/module.hpp"

extern "C" const eigenstep::io::Module eigenstep_formats{
    eigenstep::io::list_variables, eigenstep::io::list_hdf5, eigenstep::io::open_ismrmrd,
    eigenstep::io::encode_ismrmrd};

namespace eigenstep::io {
namespace {

std::recursive_mutex libraries;

std::string member_name(hid_t type, unsigned member) {
  const std::unique_ptr<char, herr_t (*)(void*)> name(H5Tget_member_name(type, member), H5free_memory);
  return name ? name.get() : "";
}

bool is_number(H5T_class_t kind) { return kind == H5T_FLOAT || kind == H5T_INTEGER; }

/// The names of the real and the imaginary part, which h5py calls r and i, and MATLAB real and imag.
std::optional<std::array<std::string, 2>> complex_parts(hid_t type) {
  if (H5Tget_class(type) != H5T_COMPOUND || H5Tget_nmembers(type) != 2) return {};
  if (!is_number(H5Tget_member_class(type, 0)) || !is_number(H5Tget_member_class(type, 1))) return {};
  std::array names{member_name(type, 0), member_name(type, 1)};
  if (names[0].find_first_of("iI") == 0) std::swap(names[0], names[1]);
  if (names[0].find_first_of("rR") != 0 || names[1].find_first_of("iI") != 0) return {};
  return names;
}

void load_dataset(const std::string& path, const std::string& name, Complex* out) {
  const LibraryTurn turn;
  const Handle file = open_file(path), dataset(H5Dopen2(file, name.c_str(), H5P_DEFAULT));
  const Handle type(H5Dget_type(dataset));
  check(type, path, "an array");
  if (const auto parts = complex_parts(type)) {
    const Handle pair(H5Tcreate(H5T_COMPOUND, sizeof(Complex)));
    H5Tinsert(pair, (*parts)[0].c_str(), 0, H5T_NATIVE_FLOAT);
    H5Tinsert(pair, (*parts)[1].c_str(), sizeof(float), H5T_NATIVE_FLOAT);
    return check(H5Dread(dataset, pair, H5S_ALL, H5S_ALL, H5P_DEFAULT, out), path, "an array");
  }
  check(H5Dread(dataset, H5T_NATIVE_FLOAT, H5S_ALL, H5S_ALL, H5P_DEFAULT, out), path, "an array");
  // The reals now fill the first half of `out`. Spreading them from the end overwrites none too early.
  const float* reals = reinterpret_cast<const float*>(out);
  for (Index i = H5Sget_simple_extent_npoints(Handle(H5Dget_space(dataset))); i-- > 0;)
    out[i] = Complex(reals[i]);
}

std::optional<Variable> describe_dataset(hid_t dataset, const std::string& path, const std::string& name) {
  using Kind = NumberType::Kind;
  const Handle type(H5Dget_type(dataset)), space(H5Dget_space(dataset));
  const H5T_class_t kind = H5Tget_class(type);
  if ((!is_number(kind) && !complex_parts(type)) || H5Sget_simple_extent_type(space) != H5S_SIMPLE) return {};
  Variable variable{.name = name, .load = [path, name](Complex* out) { load_dataset(path, name, out); }};
  variable.type.bytes = static_cast<int>(std::min<std::size_t>(H5Tget_size(type), 64));
  if (kind == H5T_FLOAT) variable.type.kind = Kind::real;
  if (kind == H5T_INTEGER) {
    variable.type.kind = H5Tget_sign(type) == H5T_SGN_NONE ? Kind::unsigned_integer : Kind::signed_integer;
  }
  std::array<hsize_t, H5S_MAX_RANK> lengths{};
  const int rank = H5Sget_simple_extent_dims(space, lengths.data(), nullptr);
  check(rank, path, "an array's shape");
  for (int i = 0; i < rank; ++i) {
    variable.lengths.push_back(static_cast<Index>(std::min<hsize_t>(lengths[i], limits::elements + 1)));
  }
  return variable;
}

/// Links to other places and other files are not followed.
std::vector<std::string> object_names(hid_t file, const std::string& path) {
  std::vector<std::string> names;
  const auto collect = [](hid_t, const char* name, const H5L_info_t* link, void* list) noexcept -> herr_t {
    auto& found = *static_cast<std::vector<std::string>*>(list);
    if (link->type == H5L_TYPE_HARD) found.emplace_back(name);
    return std::ssize(found) > limits::variables ? 1 : 0;
  };
  check(H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, collect, &names), path, "the list of contents");
  if (std::ssize(names) > limits::variables)
    fail(path, "holds more than the limit of {} objects", limits::variables);
  return names;
}

}  // namespace

LibraryTurn::LibraryTurn() : lock_(libraries) {
  H5Eget_auto2(H5E_DEFAULT, &printer_, &printer_data_);
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
}

LibraryTurn::~LibraryTurn() { H5Eset_auto2(H5E_DEFAULT, printer_, printer_data_); }

void check(std::int64_t status, const std::string& path, std::string_view what) {
  if (status >= 0) return;
  // After a damaged file HDF5 may fail to free itself at exit, and would then print a page of its internals.
  [[maybe_unused]] static const int silenced =
      std::atexit([] { H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr); });
  std::string cause = "no cause given";
  const auto keep_innermost = [](unsigned, const H5E_error2_t* error, void* text) noexcept -> herr_t {
    if (error->desc != nullptr) *static_cast<std::string*>(text) = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_DOWNWARD, keep_innermost, &cause);
  fail(path, "HDF5 cannot read {} ({}); copy or save the file again", what, printable(cause, 100));
}

Handle open_file(const std::string& path) {
  const Handle access(H5Pcreate(H5P_FILE_ACCESS));
#if H5_VERSION_GE(1, 10, 7)
  H5Pset_file_locking(access, false, true);  // We only read, and cluster file systems often refuse locks.
#endif
  const hid_t file = H5Fopen(path.c_str(), H5F_ACC_RDONLY, access);
  check(file, path, "the file");
  return Handle(file);
}

std::string read_text(hid_t file, const std::string& name, const std::string& path) {
  const Handle dataset(H5Dopen2(file, name.c_str(), H5P_DEFAULT));
  check(dataset, path, "the header");
  const Handle type(H5Dget_type(dataset)), space(H5Dget_space(dataset));
  if (H5Tget_class(type) != H5T_STRING || H5Sget_simple_extent_npoints(space) != 1) {
    fail(path, "the header {} is not one string", printable(name));
  }
  std::string text;
  if (H5Tis_variable_str(type) > 0) {
    char* letters = nullptr;
    check(H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, &letters), path, "the header");
    if (letters != nullptr) text = letters;
    H5free_memory(letters);
  } else if (H5Tget_size(type) <= limits::header_bytes) {
    text.resize(H5Tget_size(type));
    check(H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, text.data()), path, "the header");
  }
  if (std::max(text.size(), H5Tget_size(type)) > limits::header_bytes) {
    fail(path, "its header is longer than the limit of {} bytes", limits::header_bytes);
  }
  return text;
}

Hdf5Contents list_hdf5(const std::string& path) {
  const LibraryTurn turn;
  const Handle file = open_file(path);
  const std::vector<std::string> names = object_names(file, path);
  Hdf5Contents contents;
  for (const std::string& name : names) {
    const Handle dataset(H5Dopen2(file, name.c_str(), H5P_DEFAULT));
    if (dataset < 0) {
      const auto has = [&](const char* part) {
        return std::count(names.begin(), names.end(), name + part) > 0;
      };
      if (has("/xml") && has("/data")) contents.raw_groups.push_back(name);
    } else if (name == "ismrmrd_header") {
      try {
        contents.header = parse_ismrmrd_header(read_text(file, name, path), path);
      } catch (const Error&) {
        contents.header_is_unreadable = true;  // The arrays are whole without it.
      }
    } else if (auto variable = describe_dataset(dataset, path, name)) {
      contents.variables.push_back(std::move(*variable));
    }
  }
  return contents;
}

}  // namespace eigenstep::io
