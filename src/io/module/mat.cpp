// MATLAB files of versions 4 and 5, through matio. Version 7.3 is HDF5, which matio would lock.
#include <matio.h>

#include <memory>

#include "io/bytes/limits.hpp"
#include "io/module/module.hpp"

namespace eigenstep::io {
namespace {

using File = std::unique_ptr<mat_t, int (*)(mat_t*)>;
using MatVariable = std::unique_ptr<matvar_t, void (*)(matvar_t*)>;

/// matio tells of some failures only through its log. A LibraryTurn guards this.
std::string complaint;

[[noreturn]] void fail_as_damaged(const std::string& path) {
  fail(path, "is cut short, damaged or not a MATLAB file{}; copy it again, or save it with save -v7 or -v7.3",
       complaint.empty() ? "" : " (" + printable(complaint, 100) + ")");
}

File open_mat(const std::string& path) {
  complaint.clear();
  Mat_LogInitFunc("eigenstep", [](int level, char* message) noexcept {
    if ((level & (MATIO_LOG_LEVEL_ERROR | MATIO_LOG_LEVEL_CRITICAL)) != 0 && complaint.empty())
      complaint = message;
  });
  File file(Mat_Open(path.c_str(), MAT_ACC_RDONLY), Mat_Close);
  if (!file) fail_as_damaged(path);
  return file;
}

/// Calls visit(T{}) with the C++ type of a class of numbers. Other classes, such as text, are passed over.
template <class Visitor>
void with_number_type(matio_classes kind, Visitor visit) {
  if (kind == MAT_C_DOUBLE) visit(double{});
  if (kind == MAT_C_SINGLE) visit(float{});
  if (kind == MAT_C_INT8) visit(std::int8_t{});
  if (kind == MAT_C_UINT8) visit(std::uint8_t{});
  if (kind == MAT_C_INT16) visit(std::int16_t{});
  if (kind == MAT_C_UINT16) visit(std::uint16_t{});
  if (kind == MAT_C_INT32) visit(std::int32_t{});
  if (kind == MAT_C_UINT32) visit(std::uint32_t{});
  if (kind == MAT_C_INT64) visit(std::int64_t{});
  if (kind == MAT_C_UINT64) visit(std::uint64_t{});
}

std::vector<Index> lengths_of(const matvar_t& array) {
  std::vector<Index> lengths;
  for (int i = 0; i < array.rank && array.dims != nullptr; ++i) {
    lengths.push_back(static_cast<Index>(std::min<std::size_t>(array.dims[i], limits::elements + 1)));
  }
  return lengths;
}

/// The way to an array: a variable, and then fields of structs by their numbers.
struct Place {
  std::string path, variable;
  std::vector<std::size_t> fields;
};

/// Reads the variable, and shows the array inside it to `use`.
void with_array(const Place& place, const std::vector<Index>& lengths,
                FunctionRef<void(const matvar_t*)> use) {
  const LibraryTurn turn;
  const File file = open_mat(place.path);
  const MatVariable variable(Mat_VarRead(file.get(), place.variable.c_str()), Mat_VarFree);
  matvar_t* array = variable.get();
  for (const std::size_t field : place.fields) array = Mat_VarGetStructFieldByIndex(array, field, 0);
  if (array == nullptr || array->data == nullptr || !complaint.empty() || lengths_of(*array) != lengths) {
    fail_as_damaged(place.path);
  }
  use(array);
}

mat_complex_split_t parts_of(const matvar_t* array, void* data) {
  return array->isComplex != 0 && data != nullptr ? *static_cast<mat_complex_split_t*>(data)
                                                  : mat_complex_split_t{data, nullptr};
}

std::size_t count_of(const matvar_t* array) {
  std::size_t count = 1;
  for (const Index length : lengths_of(*array)) count *= length;
  return count;
}

/// The values of a sparse array keep the type in which they were stored.
matio_classes class_of(matio_types type) {
  constexpr std::array<std::pair<matio_types, matio_classes>, 10> classes{{{MAT_T_DOUBLE, MAT_C_DOUBLE},
                                                                           {MAT_T_SINGLE, MAT_C_SINGLE},
                                                                           {MAT_T_INT8, MAT_C_INT8},
                                                                           {MAT_T_UINT8, MAT_C_UINT8},
                                                                           {MAT_T_INT16, MAT_C_INT16},
                                                                           {MAT_T_UINT16, MAT_C_UINT16},
                                                                           {MAT_T_INT32, MAT_C_INT32},
                                                                           {MAT_T_UINT32, MAT_C_UINT32},
                                                                           {MAT_T_INT64, MAT_C_INT64},
                                                                           {MAT_T_UINT64, MAT_C_UINT64}}};
  for (const auto& [stored, kind] : classes) {
    if (stored == type) return kind;
  }
  return MAT_C_EMPTY;
}

MatValues load_in_double(const Place& place, const std::vector<Index>& lengths) {
  MatValues values;
  with_array(place, lengths, [&](const matvar_t* array) {
    const auto* sparse =
        array->class_type == MAT_C_SPARSE ? static_cast<const mat_sparse_t*>(array->data) : nullptr;
    if (sparse != nullptr && sparse->jc != nullptr)
      values.starts.assign(sparse->jc, sparse->jc + sparse->njc);
    if (sparse != nullptr && sparse->ir != nullptr) values.rows.assign(sparse->ir, sparse->ir + sparse->nir);
    const mat_complex_split_t parts = parts_of(array, sparse != nullptr ? sparse->data : array->data);
    const std::size_t count = sparse != nullptr ? sparse->ndata : count_of(array);
    with_number_type(sparse != nullptr ? class_of(array->data_type) : array->class_type,
                     [&]<class Number>(Number) {
                       if (sparse == nullptr && array->nbytes < count * sizeof(Number))
                         fail_as_damaged(place.path);
                       if (const auto* part = static_cast<const Number*>(parts.Re))
                         values.real.assign(part, part + count);
                       if (const auto* part = static_cast<const Number*>(parts.Im))
                         values.imaginary.assign(part, part + count);
                     });
  });
  return values;
}

void copy_elements(const matvar_t* array, const Place& place, Complex* out) {
  const std::size_t count = count_of(array);
  const mat_complex_split_t parts = parts_of(array, array->data);
  with_number_type(array->class_type, [&]<class Number>(Number) {
    if (parts.Re == nullptr || array->nbytes < count * sizeof(Number)) fail_as_damaged(place.path);
    const auto *real = static_cast<const Number*>(parts.Re),
               *imaginary = static_cast<const Number*>(parts.Im);
    for (std::size_t i = 0; i < count; ++i) {
      out[i] = {static_cast<float>(real[i]), imaginary != nullptr ? static_cast<float>(imaginary[i]) : 0};
    }
  });
}

void collect(matvar_t* array, const std::string& name, const Place& place, std::vector<Variable>& found) {
  using Kind = NumberType::Kind;
  constexpr std::size_t deepest_struct = 8;
  const std::vector<Index> lengths = lengths_of(*array);
  const bool is_sparse = array->class_type == MAT_C_SPARSE;
  with_number_type(is_sparse ? MAT_C_DOUBLE : array->class_type, [&]<class Number>(Number) {
    NumberType type{std::is_floating_point_v<Number> ? Kind::real
                    : std::is_signed_v<Number>       ? Kind::signed_integer
                                                     : Kind::unsigned_integer,
                    sizeof(Number)};
    if (array->isComplex != 0) type = {Kind::complex, 2 * sizeof(Number)};
    Variable& variable =
        found.emplace_back(Variable{.name = name, .lengths = lengths, .type = type, .is_sparse = is_sparse});
    variable.load_in_double = [place, lengths] { return load_in_double(place, lengths); };
    if (is_sparse) return;
    variable.load = [place, lengths](Complex* out) {
      with_array(place, lengths, [&](const matvar_t* loaded) { copy_elements(loaded, place, out); });
    };
  });
  if (array->class_type != MAT_C_STRUCT || lengths != std::vector<Index>{1, 1} || array->data == nullptr)
    return;
  char* const* field_names = Mat_VarGetStructFieldnames(array);
  for (std::size_t i = 0; place.fields.size() < deepest_struct && i < Mat_VarGetNumberOfFields(array); ++i) {
    matvar_t* field = Mat_VarGetStructFieldByIndex(array, i, 0);
    if (field == nullptr || field_names == nullptr || field_names[i] == nullptr) continue;
    Place inside = place;
    inside.fields.push_back(i);
    collect(field, name + '.' + field_names[i], inside, found);
  }
}

}  // namespace

std::vector<Variable> list_variables(const std::string& path) {
  const LibraryTurn turn;
  if (auto arrays = list_mat73(path)) return std::move(*arrays);
  const File file = open_mat(path);
  std::vector<Variable> found;
  for (Index count = 0; const MatVariable next{Mat_VarReadNextInfo(file.get()), Mat_VarFree}; ++count) {
    if (next->name != nullptr && next->name[0] != '\0')
      collect(next.get(), next->name, {path, next->name}, found);
    if (std::max(count, std::ssize(found)) > limits::variables) {
      fail(path, "holds more than the limit of {} variables", limits::variables);
    }
  }
  if (found.empty() && !complaint.empty()) fail_as_damaged(path);
  return found;
}

}  // namespace eigenstep::io
