// The values of arrays in a MAT file of version 7.3, in double precision. A sparse array is a group with the
// datasets jc, ir and data, and with its count of rows in the attribute MATLAB_sparse.
#include "io/bytes/limits.hpp"
#include "io/module/module.hpp"

namespace eigenstep::io {
namespace {

/// A sparse array with no entries has neither ir nor data, so a missing dataset counts as empty.
Index count_values(hid_t dataset) {
  if (dataset < 0) return 0;
  const hssize_t count = H5Sget_simple_extent_npoints(Handle(H5Dget_space(dataset)));
  return count < 0 || count > limits::elements ? limits::elements + 1 : count;
}

Handle open_member(hid_t group, const char* name) { return Handle(H5Dopen2(group, name, H5P_DEFAULT)); }

template <class Number>
std::vector<Number> read_values(hid_t dataset, hid_t type, const std::string& path) {
  std::vector<Number> values(count_values(dataset));
  if (values.empty()) return values;
  require_filters(dataset, path);
  check(H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()), path, "an array");
  return values;
}

void read_parts(hid_t dataset, const std::string& path, MatValues& values) {
  const auto parts = complex_parts(Handle(H5Dget_type(dataset)));
  if (!parts) {
    values.real = read_values<double>(dataset, H5T_NATIVE_DOUBLE, path);
    return;
  }
  const auto read_part = [&](const std::string& name) {
    const Handle part(H5Tcreate(H5T_COMPOUND, sizeof(double)));
    H5Tinsert(part, name.c_str(), 0, H5T_NATIVE_DOUBLE);
    return read_values<double>(dataset, part, path);
  };
  values.real = read_part((*parts)[0]);
  values.imaginary = read_part((*parts)[1]);
}

}  // namespace

MatValues load_mat73_values(const std::string& path, const std::string& name) {
  const LibraryTurn turn;
  const Handle file = open_file(path), object(H5Oopen(file, name.c_str(), H5P_DEFAULT));
  check(object, path, "a variable");
  MatValues values;
  if (H5Iget_type(object) != H5I_GROUP) {
    read_parts(object, path, values);
    return values;
  }
  values.starts = read_values<Index>(open_member(object, "jc"), H5T_NATIVE_INT64, path);
  values.rows = read_values<Index>(open_member(object, "ir"), H5T_NATIVE_INT64, path);
  read_parts(open_member(object, "data"), path, values);
  return values;
}

std::optional<Variable> describe_mat73_sparse(hid_t group, const std::string& name) {
  const Handle attribute(H5Aopen(group, "MATLAB_sparse", H5P_DEFAULT)), data = open_member(group, "data");
  const Index starts = count_values(open_member(group, "jc"));
  Index rows = 0;
  if (starts == 0 || H5Sget_simple_extent_npoints(Handle(H5Aget_space(attribute))) != 1 ||
      H5Aread(attribute, H5T_NATIVE_INT64, &rows) < 0) {
    return std::nullopt;
  }
  const bool is_complex = data >= 0 && complex_parts(Handle(H5Dget_type(data)));
  return Variable{
      .name = name,
      .lengths = {rows, starts - 1},
      .type = is_complex ? NumberType{NumberType::Kind::complex, 16} : NumberType{NumberType::Kind::real, 8},
      .is_sparse = true,
      .sparse_size = std::max({starts, count_values(open_member(group, "ir")), count_values(data)})};
}

}  // namespace eigenstep::io
