#include "io/scanners/raw_file.hpp"

#include "io/bytes/messages.hpp"
#include "io/module/loader.hpp"
#include "io/scanners/hdf5.hpp"
#include "io/scanners/twix.hpp"

namespace eigenstep::io {

std::optional<Index> RawFile::find(const std::string& name) const {
  for (Index i = 0; i < std::ssize(names); ++i) {
    if (name == names[i] || name == '/' + names[i]) return i;
  }
  return {};
}

std::string RawFile::describe(Index measurement) const {
  return (is_chronological ? "measurement " : "data set ") + printable(names[measurement]);
}

RawFile open_twix_file(const std::string& path) {
  const TwixFile twix(path);
  RawFile file{path,
               twix.is_vb() ? "Siemens twix (VB)" : "Siemens twix (VD, VE or XA)",
               {},
               true,
               [twix](Index measurement) { return twix.open(measurement); }};
  for (Index i = 1; i <= twix.measurements(); ++i) file.names.push_back(std::to_string(i));
  return file;
}

std::optional<RawFile> raw_file_in(const Hdf5File& file) {
  if (file.raw_groups.empty()) return {};
  return RawFile{file.path, "ISMRMRD", file.raw_groups, false,
                 [path = file.path, groups = file.raw_groups](Index measurement) {
                   return load_module(path).open_ismrmrd(path, groups[measurement]);
                 }};
}

}  // namespace eigenstep::io
