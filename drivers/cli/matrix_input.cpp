#include "matrix_input.hpp"

#include <unistd.h>

#include <charconv>

#include "common/lambda_option.hpp"
#include "io/arrays/npz.hpp"
#include "io/bytes/messages.hpp"
#include "io/matrices/matrix_files.hpp"
#include "sparse/storage/partition.hpp"

namespace eigenstep::cli {
namespace {

std::string_view generator_of(std::string_view argument) {
  const std::string_view name = argument.substr(0, argument.find(':'));
  return name != argument && (name == "laplace7" || name == "laplace27" || name == "stencil7") ? name : "";
}

AnyMatrix generate(const std::string& argument, const Communicator& ranks) {
  const std::string_view generator = generator_of(argument);
  const char* last = argument.data() + argument.size();
  Index side = 0;
  const auto parsed = std::from_chars(argument.data() + generator.size() + 1, last, side);
  if (parsed.ec != std::errc() || parsed.ptr != last || side < 1) {
    io::fail(argument, "the grid's side must be a whole number from 1 up, as in {}:100", generator);
  }
  const Grid grid{side, side, side};
  check_matrix_size(point_count(grid), point_count(grid), sizeof(double), ranks);
  if (generator == "stencil7") return AnyMatrix(Stencil7<double>(grid, ranks));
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
Buffer<double> first_guesses(std::optional<io::VectorFile> file, const std::string& name, const Space& space,
                             Index columns) {
  const Index given = file ? file->columns_in(space, "columns") : 0;
  if (given == columns) return std::move(*file).distribute(space, "columns");
  if (given > 1) {
    io::fail(name, "has {} columns, and b has {}; give one first guess, or one for each", given, columns);
  }
  const Buffer<double> one = file ? std::move(*file).distribute(space, "columns") : Buffer<double>();
  Buffer<double> all;
  space.communicator().together([&] { all = Buffer<double>(columns * space.local_size()); });
  for (Index column = 0; column < columns; ++column) {
    std::copy(one.begin(), one.end(), all.begin() + column * one.size());
  }
  return all;
}

}  // namespace

const char* const matrix_help =
    "A Matrix Market file (.mtx, .mtx.gz), SciPy's .npz or a dense .npy; or, on an N^3 grid, laplace7:N, "
    "laplace27:N or the matrix-free stencil7:N";

const char* const right_hand_side_help =
    "The right-hand side b, or one in each column: Matrix Market, .npy or a table of numbers (default: A "
    "times a vector of ones)";

std::vector<std::string> matrix_files(const std::string& argument) { return {io::file_of(argument)}; }

bool names_a_matrix(const std::string& argument) {
  const std::string extension = io::extension_of(argument);
  if (extension == ".gz") return io::extension_of(argument.substr(0, argument.size() - 3)) != ".nii";
  if (extension == ".npz") return io::is_sparse_npz(argument);
  return !generator_of(argument).empty() || extension == ".mtx" || extension == ".mm";
}

AnyMatrix load_matrix(const std::string& argument, const Communicator& ranks) {
  if (!generator_of(argument).empty()) return generate(argument, ranks);
  ranks.together([&] {
    if (argument.find(':') == argument.npos || access(argument.c_str(), F_OK) == 0) return;
    io::fail(argument,
             "there is no such file, and the generators are laplace7:N, laplace27:N and stencil7:N");
  });
  return io::read_any_matrix(argument, ranks);
}

MatrixInput load_matrix_input(Job& job, const std::string& argument, const std::string& right_hand_side,
                              const std::string& first_guess) {
  // The vectors come first, since they are quick and a mistake in one should not wait for the matrix.
  std::optional<io::VectorFile> b_file, x_file;
  if (!right_hand_side.empty()) b_file.emplace(right_hand_side, job.world());
  if (!first_guess.empty()) x_file.emplace(first_guess, job.world());
  AnyMatrix matrix = load_matrix(argument, job.world());
  if ((b_file && b_file->is_complex()) || (x_file && x_file->is_complex())) matrix.make_complex();

  const Index columns = b_file ? b_file->columns_in(matrix.range(), "rows") : 1;
  Buffer<double> b =
      b_file ? std::move(*b_file).distribute(matrix.range(), "rows") : matrix.product_with_ones();
  Buffer<double> x = first_guesses(std::move(x_file), first_guess, matrix.domain(), columns);
  describe(job, argument, matrix);
  job.end_phase("read");
  return {std::move(matrix), std::move(b), std::move(x), columns};
}

void declare_matrix_choices(Arguments& arguments, MatrixChoices& choices) {
  arguments.add("--precond", choices.preconditioner, "The preconditioner; ic is incomplete Cholesky")
      .one_of({preconditioner_names.begin(), preconditioner_names.end()})
      .default_text = "jacobi for cg";
  declare_lambda(arguments, choices.lambda, choices.lambda_is_auto, "Minimise |Ax - b|^2 + lambda |x|^2");
}

void connect(MatrixChoices& choices, Job& job) {
  choices.note = [&job](const std::string& line) { job.note(line); };
  choices.warn = [&job](const std::string& line) { job.warn(line); };
}

}  // namespace eigenstep::cli
