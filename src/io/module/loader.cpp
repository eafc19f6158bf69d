#include "io/module/loader.hpp"

#include <dlfcn.h>

#include <filesystem>

#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

namespace fs = std::filesystem;

/// The folders of the shared library that holds this code, if it is in one, and of the program.
std::vector<fs::path> own_folders() {
  std::vector<fs::path> folders;
  std::error_code error;
  Dl_info library{};
  if (dladdr(reinterpret_cast<void*>(&own_folders), &library) != 0 &&
      fs::path(library.dli_fname).is_absolute()) {
    folders.push_back(fs::canonical(library.dli_fname, error).parent_path());
  }
  folders.push_back(fs::canonical("/proc/self/exe", error).parent_path());
  std::erase(folders, fs::path{});
  return folders;
}

/// In order: a build tree or a Python package, an installation that may have been moved, the loader's own
/// search path, and the installation as it was configured.
std::vector<fs::path> candidates() {
  const fs::path name = EIGENSTEP_MODULE_NAME;
  std::vector<fs::path> paths;
  for (const fs::path& folder : own_folders()) {
    for (const char* relative : {".", "eigenstep", "../" EIGENSTEP_LIBDIR "/eigenstep"}) {
      paths.push_back(folder / relative / name);
    }
  }
  paths.push_back(name);
  paths.push_back(fs::path(EIGENSTEP_FULL_LIBDIR) / "eigenstep" / name);
  return paths;
}

const Module* find_module(const std::string& needed_for) {
#ifdef EIGENSTEP_WITHOUT_HDF5
  fail(needed_for,
       "this build has no HDF5 or no pugixml, and so reads no HDF5, ISMRMRD or MATLAB file; install them and "
       "build again");
#endif
  std::string reason = "it was not found";
  for (const fs::path& path : candidates()) {
    if (void* handle = dlopen(path.c_str(), RTLD_LAZY | RTLD_LOCAL)) {
      if (const void* table = dlsym(handle, "eigenstep_formats")) return static_cast<const Module*>(table);
    }
    if (std::error_code error; path.is_absolute() && fs::exists(path, error)) reason = dlerror();
  }
  fail(needed_for,
       "this format needs {}, but {}; install it in {}/eigenstep, or put its folder on LD_LIBRARY_PATH",
       EIGENSTEP_MODULE_NAME, reason, EIGENSTEP_FULL_LIBDIR);
}

}  // namespace

void require_ismrmrd_writer([[maybe_unused]] const std::string& needed_for) {
#if defined(EIGENSTEP_WITHOUT_HDF5) || defined(EIGENSTEP_WITHOUT_ISMRMRD)
  fail(needed_for, "this build has no ISMRMRD library, and so cannot write this format; choose another");
#endif
}

const Module& load_module(const std::string& needed_for) {
  static const Module* const module = find_module(needed_for);
  return *module;
}

}  // namespace eigenstep::io
