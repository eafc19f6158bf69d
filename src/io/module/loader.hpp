// The formats that need HDF5, ISMRMRD or matio. Those libraries are slow to load, so the code that calls
// them, in module/, is a shared object of its own, loaded on first use.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "io/acquisitions/acquisitions.hpp"
#include "io/bytes/numbers.hpp"

namespace eigenstep::io {

/// The values of an array in a MAT file, as the file has them. Nothing is checked.
struct MatValues {
  /// Of a sparse array: where each column starts, and each value's row, counted from 0.
  std::vector<Index> starts, rows;
  /// Down the columns. `imaginary` is empty for a real array.
  std::vector<double> real, imaginary;
};

/// An array of numbers in a .mat or HDF5 file.
struct Variable {
  std::string name;
  std::vector<Index> lengths;
  NumberType type;
  /// Reads every element, in the order of storage, over zeros.
  std::function<void(Complex* out)> load;
  /// Whether it is a link to an array that the file also lists under its own name.
  bool is_alias = false;

  /// The rest is for MAT files alone. A sparse array has no `load`.
  std::function<MatValues()> load_in_double;
  bool is_sparse = false;
  /// The longest of a sparse array's three lists, or 0 if only loading tells.
  Index sparse_size = 0;
};

struct Hdf5Contents {
  std::vector<Variable> variables;
  /// The groups that hold an ISMRMRD header and acquisitions.
  std::vector<std::string> raw_groups;
  /// The ISMRMRD header that the fastMRI layout keeps beside its arrays.
  std::optional<RawHeader> header;
  bool header_is_unreadable = false;
  /// Whether the file has the attributes that fastMRI gives each of its files.
  bool has_fastmri_attributes = false;
  /// For each link whose target cannot be opened, its name and that target.
  std::vector<std::array<std::string, 2>> broken_links;
  /// The groups that are series of ISMRMRD images.
  std::vector<std::string> image_groups;
};

/// Images to be written as ISMRMRD.
struct ImageSeries {
  /// What messages call it.
  std::string name;
  RawSpace space;
  Index channels;
  const ArraySource* values;
  bool is_real;
  ScanParameters parameters;
  /// For each image, its counters, position and directions.
  std::vector<Acquisition> places;
};

/// Any thread may call these. They take turns, since the libraries need not be thread-safe.
struct Module {
  std::vector<Variable> (*list_mat)(const std::string& path);
  Hdf5Contents (*list_hdf5)(const std::string& path);
  RawData (*open_ismrmrd)(const std::string& path, const std::string& group);
  /// The bytes of an ISMRMRD file.
  std::vector<std::byte> (*encode_ismrmrd)(const RawData& raw);
  std::vector<std::byte> (*encode_images)(const ImageSeries& series);
};

/// Throws Error, about the file `needed_for`, if the module cannot be found.
const Module& load_module(const std::string& needed_for);
/// Throws Error if this build was made without the library that writes ISMRMRD files.
void require_ismrmrd_writer(const std::string& needed_for);

}  // namespace eigenstep::io
