// Plain HDF5 files, MAT files of version 7.3, and the module's entry.
#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <memory>

#include "io/bytes/limits.hpp"
#include "io/module/module.hpp"

extern "C" const eigenstep::io::Module eigenstep_formats{
    eigenstep::io::list_variables, eigenstep::io::list_hdf5, eigenstep::io::open_ismrmrd,
#ifndef EIGENSTEP_WITHOUT_ISMRMRD
    eigenstep::io::encode_ismrmrd, eigenstep::io::encode_images
#endif
};

namespace eigenstep::io {

#ifdef EIGENSTEP_WITHOUT_MATIO
std::vector<Variable> list_variables(const std::string& path) {
  if (auto variables = list_mat73(path)) return std::move(*variables);
  fail(path, "this build has no matio, and reads only MATLAB files of version 7.3; save it with save -v7.3");
}
#endif

namespace {

std::recursive_mutex libraries;

std::string member_name(hid_t type, unsigned member) {
  const std::unique_ptr<char, herr_t (*)(void*)> name(H5Tget_member_name(type, member), H5free_memory);
  return name ? name.get() : "";
}

bool is_number(H5T_class_t kind) { return kind == H5T_FLOAT || kind == H5T_INTEGER; }

void load_dataset(const std::string& path, const std::string& name, Complex* out) {
  const LibraryTurn turn;
  const Handle file = open_file(path), dataset(H5Dopen2(file, name.c_str(), H5P_DEFAULT));
  const Handle type(H5Dget_type(dataset));
  check(type, path, "an array");
  require_filters(dataset, path);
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

struct Link {
  std::string name;
  H5L_type_t type;
};

/// Every link below a group, with its whole path. It does not descend through soft or external links.
void add_links(hid_t file, const std::string& group, const std::string& path, std::vector<Link>& links) {
  const auto collect = [](hid_t, const char* name, const H5L_info_t* link, void* list) noexcept -> herr_t {
    auto& found = *static_cast<std::vector<Link>*>(list);
    found.push_back({name, link->type});
    return std::ssize(found) > limits::variables ? 1 : 0;
  };
  const std::size_t first = links.size();
  const Handle start(H5Gopen2(file, group.empty() ? "/" : group.c_str(), H5P_DEFAULT));
  check(H5Lvisit(start, H5_INDEX_NAME, H5_ITER_INC, collect, &links), path, "the list of contents");
  if (std::ssize(links) > limits::variables)
    fail(path, "holds more than the limit of {} objects", limits::variables);
  for (std::size_t i = first; i < links.size() && !group.empty(); ++i) links[i].name.insert(0, group + '/');
}

/// The file's own links, and those within the groups of other files that it links to.
std::vector<Link> list_links(hid_t file, const std::string& path) {
  std::vector<Link> links;
  add_links(file, "", path, links);
  for (std::size_t i = 0, own = links.size(); i < own; ++i) {
    const Link link = links[i];
    if (link.type == H5L_TYPE_EXTERNAL && Handle(H5Gopen2(file, link.name.c_str(), H5P_DEFAULT)) >= 0)
      add_links(file, link.name, path, links);
  }
  return links;
}

/// Such as "/raw" or "/raw in other.h5".
std::string target_of(hid_t file, const Link& link) {
  std::array<char, 4096> value{};
  if (H5Lget_val(file, link.name.c_str(), value.data(), value.size() - 2, H5P_DEFAULT) < 0) return "nothing";
  const char *other_file = nullptr, *object = nullptr;
  const bool is_external =
      link.type == H5L_TYPE_EXTERNAL &&
      H5Lunpack_elink_val(value.data(), value.size(), nullptr, &other_file, &object) >= 0;
  return is_external ? printable(object) + " in " + printable(other_file, 200) : printable(value.data());
}

/// An attribute that is one string, of fixed or variable length. It is empty if there is none.
std::string text_attribute(hid_t object, const char* name) {
  const Handle attribute(H5Aopen(object, name, H5P_DEFAULT)), type(H5Aget_type(attribute));
  std::array<char, 64> letters{};
  if (H5Tget_class(type) != H5T_STRING || H5Tget_size(type) >= letters.size() ||
      H5Sget_simple_extent_npoints(Handle(H5Aget_space(attribute))) != 1) {
    return {};
  }
  if (H5Tis_variable_str(type) <= 0)
    return H5Aread(attribute, type, letters.data()) < 0 ? "" : letters.data();
  char* start = nullptr;
  H5Aread(attribute, type, static_cast<void*>(&start));
  const std::unique_ptr<char, herr_t (*)(void*)> text(start, H5free_memory);
  return text ? text.get() : "";
}

/// Adds the arrays of a group of a MAT file, and of the structs within it.
void add_mat_arrays(hid_t group, const std::string& prefix, const std::string& path, Index& visited,
                    std::vector<Variable>& found) {
  constexpr std::ptrdiff_t deepest_struct = 8;
  H5G_info_t info{};
  check(H5Gget_info(group, &info), path, "the list of variables");
  for (hsize_t i = 0; i < info.nlinks; ++i) {
    if (++visited > limits::variables)
      fail(path, "holds more than the limit of {} variables", limits::variables);
    std::array<char, 256> name{};
    check(
        H5Lget_name_by_idx(group, ".", H5_INDEX_NAME, H5_ITER_INC, i, name.data(), name.size(), H5P_DEFAULT),
        path, "the list of variables");
    // #refs# and #subsystem# hold the contents of cells and objects.
    if (name[0] == '#') continue;
    const Handle object(H5Oopen(group, name.data(), H5P_DEFAULT));
    check(object, path, "a variable");
    const std::string kind = text_attribute(object, "MATLAB_class");
    const auto has = [&](const char* attribute) { return H5Aexists(object, attribute) > 0; };
    if (kind == "char" || has("MATLAB_empty") || has("MATLAB_object_decode")) continue;
    const std::string whole_name = prefix + name.data();
    if (H5Iget_type(object) == H5I_GROUP && !has("MATLAB_sparse")) {
      if (std::ranges::count(prefix, '/') < deepest_struct)
        add_mat_arrays(object, whole_name + '/', path, visited, found);
    } else if (auto variable = has("MATLAB_sparse") ? describe_mat73_sparse(object, whole_name)
                                                    : describe_dataset(object, path, whole_name)) {
      variable->load_in_double = [path, whole_name] { return load_mat73_values(path, whole_name); };
      std::ranges::replace(variable->name, '/', '.');
      if (!variable->is_sparse) std::ranges::reverse(variable->lengths);
      found.push_back(std::move(*variable));
    }
  }
}

/// HDF5's signature lies at the start of a file, or after the 512 bytes of a MAT file's header.
bool has_hdf5_signature(const std::string& path) {
  std::string start(520, '\0');
  std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start));
  constexpr std::string_view signature = "\x89HDF\r\n\x1a\n";
  return start.starts_with(signature) || start.ends_with(signature);
}

void set_locking([[maybe_unused]] hid_t access, [[maybe_unused]] bool locks,
                 [[maybe_unused]] bool ignores_disabled_locks) {
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
  H5Pset_file_locking(access, locks, ignores_disabled_locks);
#endif
}

/// HDF5 opens a file a second time in one program only with the settings of the first, so this tries them
/// all.
hid_t open_as_the_caller_did(const std::string& path) {
  const Handle access(H5Pcreate(H5P_FILE_ACCESS));
  for (const H5F_close_degree_t degree : {H5F_CLOSE_DEFAULT, H5F_CLOSE_SEMI, H5F_CLOSE_STRONG}) {
    for (int choice = 0; choice < 4; ++choice) {
      H5Pset_fclose_degree(access, degree);
      set_locking(access, choice < 2, choice % 2 == 0);
      if (const hid_t file = H5Fopen(path.c_str(), H5F_ACC_RDONLY, access); file >= 0) return file;
    }
  }
  return -1;
}

}  // namespace

std::optional<std::array<std::string, 2>> complex_parts(hid_t type) {
  if (H5Tget_class(type) != H5T_COMPOUND || H5Tget_nmembers(type) != 2) return {};
  if (!is_number(H5Tget_member_class(type, 0)) || !is_number(H5Tget_member_class(type, 1))) return {};
  std::array names{member_name(type, 0), member_name(type, 1)};
  if (names[0].find_first_of("iI") == 0) std::swap(names[0], names[1]);
  if (names[0].find_first_of("rR") != 0 || names[1].find_first_of("iI") != 0) return {};
  return names;
}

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
  if (cause.find("already open for write") != std::string::npos) {
    fail(path,
         "is marked as open for writing; close it in the program that writes it or, if that has died, run "
         "h5clear -s");
  }
  fail(path, "HDF5 cannot read {} ({}); copy or save the file again", what, printable(cause, 100));
}

Handle open_file(const std::string& path) {
  register_filters();
  const Handle access(H5Pcreate(H5P_FILE_ACCESS));
  set_locking(access, false, true);  // We only read, and cluster file systems often refuse locks.
  const bool may_be_open = H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_FILE | H5F_OBJ_DATASET | H5F_OBJ_GROUP) > 0;
  hid_t file = H5Fopen(path.c_str(), H5F_ACC_RDONLY, access);
  if (file < 0 && may_be_open) file = open_as_the_caller_did(path);
  // Once more, for HDF5's account of the failure.
  if (file < 0 && may_be_open) file = H5Fopen(path.c_str(), H5F_ACC_RDONLY, access);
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

std::optional<std::vector<Variable>> list_mat73(const std::string& path) {
  if (!has_hdf5_signature(path)) return {};
  const LibraryTurn turn;
  const Handle file = open_file(path);
  std::vector<Variable> found;
  Index visited = 0;
  add_mat_arrays(Handle(H5Gopen2(file, "/", H5P_DEFAULT)), "", path, visited, found);
  return found;
}

Hdf5Contents list_hdf5(const std::string& path) {
  const LibraryTurn turn;
  const Handle file = open_file(path);
  const std::vector<Link> links = list_links(file, path);
  std::vector<std::string> names;
  for (const Link& link : links) names.push_back(link.name);
  Hdf5Contents contents;
  contents.has_fastmri_attributes = H5Aexists(file, "acquisition") > 0 || H5Aexists(file, "patient_id") > 0;
  for (const Link& link : links) {
    const std::string& name = link.name;
    if (link.type != H5L_TYPE_HARD && Handle(H5Oopen(file, name.c_str(), H5P_DEFAULT)) < 0)
      contents.broken_links.push_back({name, target_of(file, link)});
    const Handle dataset(H5Dopen2(file, name.c_str(), H5P_DEFAULT));
    if (dataset < 0) {
      const auto has = [&](const char* part) {
        return std::count(names.begin(), names.end(), name + part) > 0;
      };
      if (has("/xml") && has("/data")) contents.raw_groups.push_back(name);
      if (has("/header") && has("/data") && !has("/xml")) contents.image_groups.push_back(name);
    } else if (name == "ismrmrd_header") {
      try {
        contents.header = parse_ismrmrd_header(read_text(file, name, path), path);
      } catch (const Error&) {
        contents.header_is_unreadable = true;  // The arrays are whole without it.
      }
    } else if (auto variable = describe_dataset(dataset, path, name)) {
      variable->is_alias = link.type == H5L_TYPE_SOFT;
      contents.variables.push_back(std::move(*variable));
    }
  }
  return contents;
}

}  // namespace eigenstep::io
