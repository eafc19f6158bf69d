// Arrays and raw data in a file of any format.
#pragma once

#include "io/array_formats.hpp"

namespace eigenstep::io {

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
