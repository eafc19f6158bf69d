// The choice of a format by a file's name.
#pragma once

#include <eigenstep/io.hpp>

#include "io/arrays/stored_array.hpp"
#include "io/bytes/output_file.hpp"
#include "io/scanners/raw_file.hpp"

namespace eigenstep::io {

enum class Format { cfl, npy, mat, hdf5, nifti, png, twix };

/// Throw Error if no format that we read, or write, has that extension.
Format input_format(const std::string& path);
Format output_format(const std::string& path);

/// The files that the name of an array stands for: two for a .cfl pair, and otherwise itself.
std::vector<std::string> array_file_names(const std::string& path);

/// Nothing if the file holds no raw data.
std::optional<RawFile> open_raw_file(const std::string& path);

/// Every array of numbers in a file. None of their elements is read yet.
std::vector<StoredArray> list_arrays(const std::string& path);

/// The array called `variable` or, if that is empty, the only one that `suits`. Throws Error, which lists the
/// arrays and names `option`, if there is no such array or if there are several.
StoredArray choose_array(const std::string& path, std::span<const StoredArray> arrays,
                         const std::string& variable, std::string_view option,
                         FunctionRef<bool(const StoredArray&)> suits);

/// As write_array, but the file appears only when `outputs` is committed.
void add_array(Outputs& outputs, const std::string& path, const ArraySource& array,
               const WriteOptions& options = {});

}  // namespace eigenstep::io
