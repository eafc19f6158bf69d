// What the module's files share. The module may use our headers, but no function from our libraries.
#pragma once

#include <hdf5.h>

#include <mutex>
#include <string>
#include <utility>

#include "io/bytes/messages.hpp"
#include "io/module/loader.hpp"

namespace eigenstep::io {

/// For its lifetime this thread alone uses the libraries, and HDF5 prints no errors.
class LibraryTurn {
 public:
  LibraryTurn();
  ~LibraryTurn();

 private:
  std::lock_guard<std::recursive_mutex> lock_;
  H5E_auto2_t printer_ = nullptr;
  void* printer_data_ = nullptr;
};

/// Owns an HDF5 identifier of any kind, which is negative if the call that gave it failed.
class Handle {
 public:
  explicit Handle(hid_t id) : id_(id) {}
  Handle(Handle&& other) noexcept : id_(std::exchange(other.id_, -1)) {}
  ~Handle() {
    if (id_ >= 0) H5Idec_ref(id_);
  }
  operator hid_t() const { return id_; }

 private:
  hid_t id_;
};

/// Throws Error with HDF5's own account of the last failure, if `status` is negative.
void check(std::int64_t status, const std::string& path, std::string_view what);

/// For reading. It takes no lock, and works whether or not this program has the file open already.
Handle open_file(const std::string& path);
/// Adds the filters that HDF5 lacks and we have.
void register_filters();
/// Throws Error, with the filter's name, if a dataset needs one that is missing.
void require_filters(hid_t dataset, const std::string& path);
/// The names of the real and the imaginary part, which h5py calls r and i, and MATLAB real and imag.
std::optional<std::array<std::string, 2>> complex_parts(hid_t type);
/// The one string that a dataset holds.
std::string read_text(hid_t file, const std::string& dataset, const std::string& path);

/// In the order of ISMRMRD's own list.
inline constexpr std::array<std::string_view, 6> trajectory_names{"cartesian",   "epi",    "radial",
                                                                  "goldenangle", "spiral", "other"};

RawHeader parse_ismrmrd_header(const std::string& xml, const std::string& path);

std::vector<Variable> list_variables(const std::string& path);
/// The arrays of a MAT file of version 7.3, or nothing if the file is not HDF5.
std::optional<std::vector<Variable>> list_mat73(const std::string& path);
/// Nothing if the group lacks a part of a sparse array.
std::optional<Variable> describe_mat73_sparse(hid_t group, const std::string& name);
MatValues load_mat73_values(const std::string& path, const std::string& name);
Hdf5Contents list_hdf5(const std::string& path);
RawData open_ismrmrd(const std::string& path, const std::string& group);
std::vector<std::byte> encode_ismrmrd(const RawData& raw);
std::vector<std::byte> encode_images(const ImageSeries& series);

}  // namespace eigenstep::io
