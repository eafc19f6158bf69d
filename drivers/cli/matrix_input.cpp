#include "matrix_input.hpp"

#include <unistd.h>

#include <charconv>

#include "io/bytes/messages.hpp"
#include "sparse/storage/partition.hpp"

namespace eigenstep::cli {
namespace {

std::string_view generator_of(std::string_view argument) {
  const std::string_view name = argument.substr(0, argument.find(':'));
  return name != argument && (name == "laplace7" || name == "laplace27" || name == "stencil7") ? name : "";
}

AnyMatrix generate(const std::string& argument, const Communicator& ranks, bool in_boxes) {
  const std::string_view generator = generator_of(argument);
  const char* last = argument.data() + argument.size();
  Index side = 0;
  const auto parsed = std::from_chars(argument.data() + generator.size() + 1, last, side);
  if (parsed.ec != std::errc() || parsed.ptr != last || side < 1) {
    io::fail(argument, "the grid's side must be a whole number from 1 up, as in {}:100", generator);
  }
  const Grid grid{side, side, side};
  check_matrix_size(point_count(grid), point_count(grid), sizeof(double), ranks);
  if (generator == "stencil7") return AnyMatrix(BoxStencil<double>(BoxOrder(grid, in_boxes), ranks));
  return AnyMatrix(generator == "laplace7" ? laplace7<double>(grid, ranks) : laplace27<double>(grid, ranks),
                   true);
}

void describe(Job& job, const std::string& argument, const AnyMatrix& matrix) {
  const Index rows = scalar_count(matrix.range()), columns = scalar_count(matrix.domain());
  const std::optional<Index> entries = matrix.entries();
  job.note(fmt::format("{}: {} x {}, {}, {}", io::printable(argument, 200), rows, columns,
                       matrix.is_complex() ? "complex" : "real",
                       entries ? io::counted(*entries, "entry", "entries") : "matrix-free"));
  Json& report = job.report()["matrix"];
  report["rows"] = rows;
  report["columns"] = columns;
  report["entries"] = entries;
  report["bytes"] = matrix.bytes();
  report["complex"] = matrix.is_complex();
}

/// One for each of the `columns` of b. A file of one column serves them all.
Buffer<double> first_guesses(std::optional<io::VectorFile> file, const Space& space, Index columns) {
  const Index given = file ? file->columns_in(space, "columns") : 0;
  if (given == columns) return std::move(*file).distribute(space, "columns");
  if (given > 1) {
    io::fail(file->name(), "has {} columns, and b has {}; give one first guess, or one for each", given,
             columns);
  }
  const Buffer<double> one = file ? std::move(*file).distribute(space, "columns") : Buffer<double>();
  Buffer<double> all;
  space.communicator().together([&] { all = Buffer<double>(columns * space.local_size()); });
  for (Index column = 0; column < columns; ++column) {
    std::copy(one.begin(), one.end(), all.begin() + column * one.size());
  }
  return all;
}

MatrixInput load_system(Job& job, const std::string& argument, io::Wanted wanted,
                        std::optional<io::VectorFile> b_file, std::optional<io::VectorFile> x_file,
                        bool in_boxes) {
  io::MatrixFile file = load_matrix(argument, wanted, job.world(), in_boxes);
  AnyMatrix& matrix = file.matrix;
  if (file.right_hand_side) {
    b_file = std::move(file.right_hand_side);
    file.notes.push_back(fmt::format("no RHS is named, so b is the right-hand side in {}",
                                     io::printable(b_file->name(), 200)));
  }
  if ((b_file && b_file->is_complex()) || (x_file && x_file->is_complex())) matrix.make_complex();
  for (const auto* vector : {&b_file, &x_file}) {
    if (!*vector) continue;
    for (const std::string& note : (*vector)->notes()) {
      file.notes.push_back(fmt::format("{}: {}", io::printable((*vector)->name(), 200), note));
    }
  }

  const Index columns = b_file ? b_file->columns_in(matrix.range(), "rows") : 1;
  const std::optional<std::string> b_name = b_file ? std::optional(b_file->name()) : std::nullopt;
  Buffer<double> b =
      b_file ? std::move(*b_file).distribute(matrix.range(), "rows") : matrix.product_with_ones();
  const bool has_guess = x_file.has_value();
  Buffer<double> x = first_guesses(std::move(x_file), matrix.domain(), columns);
  if (const BoxStencil<double>* stencil = matrix.forms<double>().stencil()) {
    if (b_name) b = stencil->order().from_natural(b, stencil->space(), columns);
    if (has_guess) x = stencil->order().from_natural(x, stencil->space(), columns);
  }
  describe(job, argument, matrix);
  for (const std::string& note : file.notes) job.note("  " + note);
  if (wanted == io::Wanted::system && b_name) job.report()["matrix"]["right_hand_side"] = *b_name;
  job.end_phase("read");
  return {std::move(matrix), std::move(b), std::move(x), columns};
}

}  // namespace

const char* const matrix_help =
    "A file in Matrix Market, Harwell-Boeing or PETSc's binary form, lines of 'i j value', SciPy's .npz, a "
    "dense "
    ".npy, or a .mat (a.mat:K names a variable); or, on an N^3 grid, laplace7:N, laplace27:N or the "
    "matrix-free stencil7:N";

const char* const right_hand_side_help =
    "The right-hand side b, or one in each column: a table of numbers, CSV, or any format of MATRIX "
    "(default: "
    "the b in MATRIX's file, or else A times a vector of ones)";

std::vector<std::string> matrix_files(const std::string& argument) { return {io::file_of(argument)}; }

bool names_a_matrix(const std::string& argument, const Communicator& ranks) {
  const std::string extension = io::extension_of(argument);
  if (extension == ".gz") return io::extension_of(argument.substr(0, argument.size() - 3)) != ".nii";
  if (!generator_of(argument).empty() || extension == ".mtx" || extension == ".mm") return true;
  if (io::file_of(argument) != argument) return true;
  if (extension == ".hdr" || extension == ".cfl") return false;
  int answer = 0;
  try {
    if (ranks.is_root()) answer = io::holds_a_matrix(argument) ? 1 : 0;
  } catch (const Error&) {
    // The reader that the extension suggests will say what is wrong.
    answer = extension == ".npz" ? 1 : 0;
  }
  return ranks.gather(answer)[0] != 0;
}

void MatrixInput::restore_order_of_x() {
  if (const BoxStencil<double>* stencil = matrix.forms<double>().stencil())
    x = stencil->order().to_natural(x, stencil->space(), columns);
}

bool choose_box_order(Job& job, const std::string& argument, Checkpoints& checkpoints) {
  checkpoints.open(job);
  return generator_of(argument) == "stencil7" && checkpoints.allow_box_order();
}

io::MatrixFile load_matrix(const std::string& argument, io::Wanted wanted, const Communicator& ranks,
                           bool in_boxes) {
  if (!generator_of(argument).empty()) return {generate(argument, ranks, in_boxes)};
  ranks.together([&] {
    const std::string file = io::file_of(argument);
    if (file.find(':') == file.npos || access(file.c_str(), F_OK) == 0) return;
    io::fail(argument,
             "there is no such file, and the generators are laplace7:N, laplace27:N and stencil7:N");
  });
  return io::read_matrix_file(argument, wanted, ranks);
}

MatrixInput load_matrix_input(Job& job, const std::string& argument) {
  return load_system(job, argument, io::Wanted::matrix, std::nullopt, std::nullopt, true);
}

MatrixInput load_matrix_input(Job& job, const std::string& argument, const std::string& right_hand_side,
                              const std::string& first_guess, bool in_boxes) {
  // The vectors come first, since they are quick and a mistake in one should not wait for the matrix.
  std::optional<io::VectorFile> b_file, x_file;
  if (!right_hand_side.empty()) b_file.emplace(right_hand_side, job.world());
  if (!first_guess.empty()) x_file.emplace(first_guess, job.world(), io::Wanted::first_guess);
  const io::Wanted wanted = b_file ? io::Wanted::matrix : io::Wanted::system;
  return load_system(job, argument, wanted, std::move(b_file), std::move(x_file), in_boxes);
}

}  // namespace eigenstep::cli
