// Matrices and vectors in MAT files of versions 4, 5 and 7.3. Every rank lists the variables, and the root
// loads the ones that are chosen.
#include <algorithm>

#include "io/arrays/mat.hpp"
#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"
#include "io/matrices/matrix_format.hpp"
#include "io/module/loader.hpp"
#include "sparse/storage/scalars.hpp"

namespace eigenstep::io {
namespace {

using Variables = std::vector<Variable>;
using VariableTest = std::function<bool(const Variable&)>;

bool recognises_matlab(const MatrixRequest& request) {
  const std::string start = request.file.head(8);
  // Version 4 has no mark, but begins with a small integer.
  return start.starts_with("MATLAB ") ||
         (extension_of(request.path()) == ".mat" && !is_gzip(start) &&
          (start.starts_with("\x89HDF") || start.find(std::string(2, '\0')) <= 2));
}

bool has_two_axes(const Variable& array) {
  return array.lengths.size() == 2 && array.lengths[0] > 0 && array.lengths[1] > 0;
}
bool is_full_matrix(const Variable& array) {
  return has_two_axes(array) && array.lengths[0] > 1 && array.lengths[1] > 1;
}

/// What comes before the last part of a name, such as "Problem.".
std::string struct_of(const Variable& array) { return array.name.substr(0, array.name.rfind('.') + 1); }

bool is_called(const Variable& array, std::initializer_list<std::string_view> names) {
  const std::string field = array.name.substr(struct_of(array).size());
  return has_two_axes(array) && std::find(names.begin(), names.end(), field) != names.end();
}

bool is_called_b(const Variable& array) { return is_called(array, {"b", "rhs", "RHS"}); }

[[noreturn]] void refuse_choice(const std::string& path, const Variables& arrays, std::string_view fault) {
  constexpr std::size_t most_shown = 12;
  std::vector<std::string> shown;
  for (const Variable& array : arrays) {
    if (shown.size() == most_shown) {
      shown.push_back(fmt::format("{} more", arrays.size() - most_shown));
      break;
    }
    shown.push_back(fmt::format("{} ({}{})", printable(array.name), describe_lengths(array.lengths),
                                array.is_sparse ? ", sparse" : ""));
  }
  if (arrays.empty()) fail(path, "holds no array of numbers");
  fail(path, "{}; it holds {}, so name one as {}:NAME", fault, list_of(shown, "and"), path);
}

/// The variable that passes the first of the tests that any passes. Throws Error if several pass it.
const Variable& choose_by(const MatrixRequest& request, const Variables& arrays, const char* what,
                          std::initializer_list<VariableTest> tests) {
  for (const VariableTest& test : tests) {
    const auto count = std::count_if(arrays.begin(), arrays.end(), test);
    if (count == 1) return *std::find_if(arrays.begin(), arrays.end(), test);
    if (count > 1) refuse_choice(request.path(), arrays, fmt::format("several variables could be {}", what));
  }
  refuse_choice(request.path(), arrays, fmt::format("no variable can be {}", what));
}

const Variable& choose_variable(const MatrixRequest& request, const Variables& arrays) {
  if (!request.variable.empty()) {
    const auto found = std::find_if(arrays.begin(), arrays.end(),
                                    [&](const Variable& array) { return array.name == request.variable; });
    if (found != arrays.end() && has_two_axes(*found)) return *found;
    refuse_choice(request.path(), arrays,
                  fmt::format("there is no matrix or vector '{}'", printable(request.variable)));
  }
  if (!request.wants_vector()) {
    return choose_by(request, arrays, "the matrix",
                     {[](const Variable& array) { return is_called(array, {"A"}); },
                      [](const Variable& array) { return array.is_sparse && is_full_matrix(array); },
                      [](const Variable& array) { return is_full_matrix(array) && !is_called_b(array); },
                      [](const Variable& array) { return has_two_axes(array) && !is_called_b(array); }});
  }
  const bool is_guess = request.wanted == Wanted::first_guess;
  const auto is_only = [&](const Variable& array) { return arrays.size() == 1 && has_two_axes(array); };
  return choose_by(
      request, arrays, is_guess ? "the first guess" : "the vector",
      {[&](const Variable& array) { return is_guess ? is_called(array, {"x0"}) : is_called_b(array); },
       [&](const Variable& array) { return is_guess && is_called(array, {"x"}); }, is_only,
       [&](const Variable& array) {
         return has_two_axes(array) && !is_full_matrix(array) && !is_called_b(array) &&
                array.lengths[0] + array.lengths[1] > 2;
       }});
}

void check_compressed_columns(const MatValues& values, const Variable& array, const std::string& name) {
  const std::vector<Index>& starts = values.starts;
  if (std::ssize(starts) != array.lengths[1] + 1 || starts[0] != 0 ||
      !std::is_sorted(starts.begin(), starts.end())) {
    fail(name, "is damaged: its {} column pointers do not rise from 0; copy or save it again", starts.size());
  }
  if (starts.back() > std::ssize(values.rows)) {
    fail(name, "is damaged: it has {} entries, and {} row indices; copy or save it again", starts.back(),
         values.rows.size());
  }
}

void add_matlab_values(const Variable& array, const std::string& name, EntryCollector& entries) {
  const Index rows = array.lengths[0], columns = array.lengths[1];
  if (std::max(rows, columns) > limits::elements)
    fail(name, "has more rows or columns than the limit of 2^48");
  require_room(name, array.is_sparse ? array.sparse_size : count_elements(array.lengths, name),
               sizeof(Entry<std::complex<double>>));
  const MatValues values = array.load_in_double();
  if (array.is_sparse) check_compressed_columns(values, array, name);
  const auto start_of = [&](Index column) { return array.is_sparse ? values.starts[column] : column * rows; };
  const Index stored =
      std::min(std::ssize(values.real), std::ssize(array.type.is_complex() ? values.imaginary : values.real));
  if (stored < start_of(columns)) {
    fail(name, "is damaged: it has {} entries, and {} values; copy or save it again", start_of(columns),
         stored);
  }
  for (Index column = 0; column < columns; ++column) {
    for (Index at = start_of(column); at < start_of(column + 1); ++at) {
      const Index row = array.is_sparse ? values.rows[at] : at - start_of(column);
      if (row < 0 || row >= rows) {
        fail(name, "is damaged: column {} has the row index {}, outside 0 to {}", column + 1, row, rows - 1);
      }
      const std::complex value{values.real[at], array.type.is_complex() ? values.imaginary[at] : 0};
      if (!is_finite(value)) fail(name, "the value at {} is NaN or infinite", describe_position(row, column));
      if (array.is_sparse || value != 0.0) entries.add(row, column, value);
    }
  }
}

MatrixContents read_matlab(const MatrixRequest& request) {
  MatrixContents contents;
  request.ranks.together([&] {
    const Variables arrays = list_mat_variables(request.file);
    const auto read = [&](const Variable& array) {
      EntryCollector entries(array.lengths[0], array.lengths[1], array.type.is_complex());
      const std::string name = fmt::format("{}:{}", request.path(), printable(array.name));
      // matio takes the entries of version 4 to be sorted by columns, and SciPy does not sort them.
      if (array.is_sparse && request.file.head(4).find('\0') != std::string::npos) {
        fail(name, "is sparse, in a MAT file of version 4; save it with save -v7");
      }
      if (request.ranks.is_root()) add_matlab_values(array, name, entries);
      return std::move(entries).finish();
    };
    const Variable& chosen = choose_variable(request, arrays);
    contents.entries = read(chosen);
    if (arrays.size() > 1 && request.variable.empty()) {
      contents.notes.push_back(fmt::format("read from the variable {}", printable(chosen.name)));
    }
    if (request.wanted != Wanted::system) return;
    for (const char* field : {"b", "rhs", "RHS"}) {
      for (const Variable& array : arrays) {
        if (array.name != struct_of(chosen) + field || &array == &chosen || !has_two_axes(array)) continue;
        contents.right_hand_side = read(array);
        contents.right_hand_side_variable = printable(array.name);
        return;
      }
    }
  });
  return contents;
}

/// k-space is complex and dense, and has an axis of coils or else another name than A.
bool matlab_holds_a_matrix(const MatrixRequest& request) {
  const Variables arrays = list_mat_variables(request.file);
  const auto any = [&](const VariableTest& test) { return std::any_of(arrays.begin(), arrays.end(), test); };
  if (any([](const Variable& array) { return array.type.is_complex() && array.lengths.size() > 2; }))
    return false;
  if (any([](const Variable& array) { return array.is_sparse || is_called(array, {"A"}); })) return true;
  return any(is_full_matrix) &&
         !any([](const Variable& array) { return array.type.is_complex() || array.lengths.size() > 2; });
}

}  // namespace

MatrixFormat matlab_matrix_format() {
  return {"MATLAB", recognises_matlab, read_matlab, matlab_holds_a_matrix};
}

}  // namespace eigenstep::io
