// Reading a matrix or a vector before it is known whether it is real or complex. Every rank must make each
// call.
#pragma once

#include <string>

#include "sparse/matrix/any_matrix.hpp"
#include "sparse/matrix/entry_list.hpp"

namespace eigenstep::io {

/// `name` without the variable that may follow a MAT file's name, as in system.mat:Problem.A.
std::string file_of(const std::string& name);

AnyMatrix read_any_matrix(const std::string& path, const Communicator& ranks);

class VectorFile {
 public:
  VectorFile(std::string path, const Communicator& ranks);

  bool is_complex() const { return entries_.index() == 1; }
  Index size() const {
    return std::visit([](const auto& list) { return list.rows * list.columns; }, entries_);
  }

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
};

}  // namespace eigenstep::io
