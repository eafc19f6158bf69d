// Reading a matrix or a vector before it is known whether it is real or complex. Every rank must make each
// call.
#pragma once

#include <string>

#include "sparse/matrix/any_matrix.hpp"
#include "sparse/matrix/entry_list.hpp"

namespace eigenstep::io {

AnyMatrix read_any_matrix(const std::string& path, const Communicator& ranks);

class VectorFile {
 public:
  VectorFile(std::string path, const Communicator& ranks);

  bool is_complex() const { return entries_.index() == 1; }
  Index size() const {
    return std::visit([](const auto& list) { return list.rows * list.columns; }, entries_);
  }

  Index length() const {
    return std::visit([](const auto& list) { return std::max(list.rows, list.columns); }, entries_);
  }

  /// This rank's part, as reals. `counted_as` names the space's length in a message: "rows" or "columns".
  Buffer<double> distribute(const Space& space, std::string_view counted_as) &&;

 private:
  std::string path_;
  AnyEntryList entries_;
};

}  // namespace eigenstep::io
