// A MATRIX argument, a file or a generator such as laplace7:100, and the vectors that go with it.
// Every rank must make each call.
#pragma once

#include "common/checkpoints.hpp"
#include "io/matrices/matrix_files.hpp"
#include "sparse/matrix/any_matrix.hpp"

namespace eigenstep::cli {

struct MatrixInput {
  AnyMatrix matrix;
  /// This rank's part of each column, as reals, one column after another. Without files they are A·1 and
  /// zero.
  Buffer<double> b, x;
  /// The count of right-hand sides.
  Index columns = 1;

  /// Puts x in the order that a file has. A stencil's vectors are held in another.
  void restore_order_of_x();
};

/// What the help says of the argument.
extern const char* const matrix_help;
extern const char* const right_hand_side_help;

/// For Argument::input, of a matrix or a vector: system.mat:K stands for the file system.mat.
std::vector<std::string> matrix_files(const std::string& argument);

/// Whether `argument` is a generator, or a matrix's file by its extension or its contents. A dense .npy is
/// not counted, since it may be a scan. The root decides for all `ranks`.
bool names_a_matrix(const std::string& argument, const Communicator& ranks = {});

/// Whether `argument` is a stencil whose vectors are to be in box order. It opens the checkpoints for that.
bool choose_box_order(Job& job, const std::string& argument, Checkpoints& checkpoints);

io::MatrixFile load_matrix(const std::string& argument, io::Wanted wanted, const Communicator& ranks,
                           bool in_boxes = true);

/// Reads the matrix and any vectors; if one is complex, all become so. With no `right_hand_side`, it takes
/// one that the matrix's file holds. It notes the sizes in the summary and the report, and ends the phase
/// "read".
MatrixInput load_matrix_input(Job& job, const std::string& argument, const std::string& right_hand_side,
                              const std::string& first_guess, bool in_boxes);
/// The same for the matrix alone.
MatrixInput load_matrix_input(Job& job, const std::string& argument);

}  // namespace eigenstep::cli
