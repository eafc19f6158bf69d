// Reading a matrix or a vector before it is known whether it is real or complex. Every rank must make each
// call.
#pragma once

#include <string>

#include "io/matrices/matrix_formats.hpp"
#include "sparse/matrix/any_matrix.hpp"

namespace eigenstep::io {

/// One vector or several, before they are shared out among the ranks.
class VectorFile {
 public:
  VectorFile(const std::string& name, const Communicator& ranks, Wanted wanted = Wanted::vector);
  VectorFile(MatrixContents contents, std::string name);

  const std::string& name() const { return path_; }
  /// What the reader chose or assumed.
  const std::vector<std::string>& notes() const { return notes_; }

  bool is_complex() const { return entries_.index() == 1; }
  /// Its rows and columns.
  std::array<Index, 2> shape() const {
    return std::visit([](const auto& list) { return std::array{list.rows, list.columns}; }, entries_);
  }
  /// Of its only row or column. Throws Error if it has several of each.
  Index length() const;

  /// How many vectors of `space` it holds: one in each column, or one in its only row. Throws Error if it has
  /// another shape. `counted_as` names the space's length in a message: "rows" or "columns".
  Index columns_in(const Space& space, std::string_view counted_as) const;

  /// This rank's part of each of those vectors, as reals, one vector after another.
  Buffer<double> distribute(const Space& space, std::string_view counted_as) &&;

 private:
  std::string path_;
  AnyEntryList entries_;
  std::vector<std::string> notes_;
  std::string surplus_row_hint_, missing_row_hint_;
};

struct MatrixFile {
  AnyMatrix matrix;
  std::string format;
  /// What the reader chose or assumed.
  std::vector<std::string> notes;
  /// Only if a system is wanted, and the file holds one.
  std::optional<VectorFile> right_hand_side;
};

MatrixFile read_matrix_file(const std::string& name, Wanted wanted, const Communicator& ranks);

AnyMatrix read_any_matrix(const std::string& name, const Communicator& ranks);

}  // namespace eigenstep::io
