// The fixture of the tests of matrices and vectors in files.
#pragma once

#include <gtest/gtest.h>
#include <unistd.h>

#include <eigenstep/sparse_io.hpp>

#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "io/matrices/matrix_files.hpp"
#include "sparse/storage/partition.hpp"
#include "support/data.hpp"
#include "support/errors.hpp"
#include "support/world.hpp"

namespace eigenstep {

using test::world;
using Complex64 = std::complex<double>;
using Values = std::vector<Complex64>;

inline const std::string general = "%%MatrixMarket matrix coordinate real general\n";

inline std::string replaced(std::string text, const std::string& from, const std::string& to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != text.npos; at += to.size())
    text.replace(at, from.size(), to);
  return text;
}

inline std::string in_utf16(const std::string& text) {
  std::string wide = "\xff\xfe";
  for (const char c : text) wide += {c, '\0'};
  return wide;
}

/// All values by rows, of a matrix small enough to lie on one rank; nothing on the others.
inline Values dense(const std::string& path) {
  const auto A = read_matrix<Complex64>(path, world());
  Values values(A.local_rows() * A.columns()), column(A.local_rows());
  const Range own = own_scalars(A.domain());
  for (Index j = 0; j < A.columns(); ++j) {
    Values unit(own.size());
    if (own.contains(j)) unit[j - own.first] = 1;
    A.apply(as_reals(unit), as_reals(column));
    for (Index i = 0; i < A.local_rows(); ++i) values[i * A.columns() + j] = column[i];
  }
  return values;
}

using test::error_of;

class MatrixFilesOnRanks : public testing::Test {
 protected:
  MatrixFilesOnRanks() {
    on_root([&] { std::filesystem::create_directory(folder_); });
  }
  ~MatrixFilesOnRanks() override {
    on_root([&] { std::filesystem::remove_all(folder_); });
  }

  static void on_root(FunctionRef<void()> work) {
    world().together([] {});
    world().together([&] {
      if (world().is_root()) work();
    });
  }

  std::string path(const std::string& name) const { return folder_ + "/" + name; }

  std::string file(const std::string& bytes, const std::string& name = "file.mtx") const {
    on_root([&] { std::ofstream(path(name), std::ios::binary) << bytes; });
    return path(name);
  }

  std::string gzipped(const std::string& bytes) const {
    const std::string plain = file(bytes, "packed.mtx");
    on_root([&] { EXPECT_EQ(std::system(("gzip -1f " + plain).c_str()), 0); });
    return plain + ".gz";
  }

  static void expect_matrix(const std::string& path, const Values& expected) {
    if (const Values found = dense(path); !found.empty()) {
      EXPECT_EQ(found, expected);
    }
  }

  static void expect_refused(const std::string& path, const std::string& phrase) {
    EXPECT_PRED_FORMAT2(testing::IsSubstring, phrase,
                        error_of([&] { read_matrix<Complex64>(path, world()); }));
  }

  static void expect_vector(const std::string& path, const Values& expected) {
    const Space space(2 * std::ssize(expected), world(), Field::complex);
    const Buffer<double> part = read_vector(path, space);
    EXPECT_TRUE(std::equal(part.begin(), part.end(), as_reals(expected).begin() + space.first())) << path;
  }

  /// `expected` has one column after another.
  static void expect_columns(io::VectorFile vectors, Index rows, const Values& expected) {
    const Space space(2 * rows, world(), Field::complex);
    ASSERT_EQ(vectors.columns_in(space, "rows") * rows, std::ssize(expected));
    const Buffer<double> part = std::move(vectors).distribute(space, "rows");
    std::vector<double> own;
    for (Index first = space.first(); first < space.first() + 2 * std::ssize(expected); first += 2 * rows) {
      own.insert(own.end(), as_reals(expected).begin() + first,
                 as_reals(expected).begin() + first + space.local_size());
    }
    EXPECT_EQ(std::vector(part.begin(), part.end()), own);
  }

  static void expect_system(const std::string& path, const Values& matrix, const Values& b) {
    expect_matrix(path, matrix);
    io::MatrixFile read = io::read_matrix_file(path, io::Wanted::system, world());
    ASSERT_TRUE(read.right_hand_side.has_value());
    expect_columns(std::move(*read.right_hand_side), scalar_count(read.matrix.range()), b);
  }

  static std::string vector_error(const std::string& path, Index length) {
    return error_of([&] { read_vector(path, Space(length, world())); });
  }

 private:
  std::string folder_ =
      testing::TempDir() + "eigenstep-matrices-" + std::to_string(world().gather(getpid())[0]);
};

}  // namespace eigenstep
