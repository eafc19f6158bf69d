// Matrices and vectors in Matrix Market, NumPy's formats and bare numbers.
#include "core/parallel.hpp"
#include "core/random.hpp"
#include "io/matrices/vector_output.hpp"
#include "matrix_files.hpp"

namespace eigenstep {
namespace {

TEST_F(MatrixFilesOnRanks, HowTheTextIsSavedDoesNotMatter) {
  const std::string clean = general + "2 3 3\n1 1 1.5\n2 3 -2\n1 2 4\n";
  const Values expected{1.5, 4, 0, 0, 0, -2};
  for (const std::string& text :
       {clean, "%%MATRIXMARKET MATRIX COORDINATE REAL GENERAL\n" + clean.substr(general.size()),
        replaced(clean, "\n", "\r\n"), replaced(clean, "\n", "\r"), "\xef\xbb\xbf" + clean,
        replaced(clean, " ", " \t"), "\n" + replaced(clean, "\n", "\n\n % note\n"),
        replaced(clean, "-2", "-2 % note"), clean.substr(0, clean.size() - 1),
        in_utf16(replaced(clean, "\n", "\r\n"))}) {
    SCOPED_TRACE(text);
    expect_matrix(file(text), expected);
    expect_matrix(gzipped(text), expected);
  }
}

TEST_F(MatrixFilesOnRanks, ReadsEverySpellingOfANumberAndEveryField) {
  expect_matrix(
      file("%%MatrixMarket matrix array real general\n1 7\n1.5D+01\n+3\n.5\n5.\n1E5\n-2.5-100\n1d0\n"),
      {15, 3, 0.5, 5, 1e5, -2.5e-100, 1});
  expect_matrix(file(general + "1 2 3\n1.0 +2 1\n1 2e0 2\n1 1 7\n"), {7, 3});
  expect_matrix(file(general + "1 2 2\n00000001 000000002 3\n0000001 1 7\n"), {7, 3});
  for (const std::string index : {"90", "12345", "9876543", "10293847", "9081726354"}) {
    expect_refused(file(general + "1 1 1\n" + index + " 1 1.000000\n"), "the row index is " + index + ",");
  }
  expect_matrix(file("%%MatrixMarket matrix coordinate integer general\n1 2 1\n1 2 -7\n"), {0, -7});
  expect_matrix(file("%%MatrixMarket matrix coordinate pattern general\n1 2 1\n1 1\n"), {1, 0});
}

TEST_F(MatrixFilesOnRanks, ShortDecimalsAreRoundedAsTheCLibraryRoundsThem) {
  std::string text;
  Values expected;
  for (Index i = 0; i < 2000; ++i) {
    const auto digits = [&](Index count) { return std::to_string(random_bits(count, i)).substr(1, count); };
    const std::string word =
        (i % 2 == 0 ? "-" : "") + digits(1 + i % 7) + (i % 5 == 0 ? "" : "." + digits(i % 9));
    text += word + "\n";
    expected.emplace_back(std::stod(word));
  }
  expect_vector(file(text), expected);
}

TEST_F(MatrixFilesOnRanks, ASymmetryGivesTheOtherTriangle) {
  const auto coordinates = [&](const std::string& rest) {
    return file("%%MatrixMarket matrix coordinate " + rest);
  };
  expect_matrix(coordinates("real symmetric\n2 2 2\n1 2 3\n2 2 4\n"), {0, 3, 3, 4});
  expect_matrix(coordinates("real symmetric\n3 3 2\n1 2 3\n3 1 4\n"), {0, 3, 4, 3, 0, 0, 4, 0, 0});
  expect_matrix(coordinates("real skew-symmetric\n2 2 1\n2 1 3\n"), {0, -3, 3, 0});
  expect_matrix(coordinates("complex hermitian\n2 2 1\n2 1 3 1\n"), {0, {3, -1}, {3, 1}, 0});
  expect_matrix(coordinates("complex symmetric\n2 2 1\n2 1 3 1\n"), {0, {3, 1}, {3, 1}, 0});
  expect_matrix(file("%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n"),
                {0, -1, -2, 1, 0, -3, 2, 3, 0});
  expect_refused(coordinates("real symmetric\n2 2 2\n1 2 3\n2 1 3\n"), "both (2, 1) and (1, 2)");
  expect_refused(coordinates("real skew-symmetric\n2 2 1\n1 1 3\n"),
                 "line 3: a skew-symmetric matrix has zeros");
  expect_refused(coordinates("complex hermitian\n2 2 1\n1 1 3 1\n"), "line 3: a Hermitian matrix has a real");
  expect_refused(coordinates("real symmetric\n2 3 0\n"), "line 2: a matrix with a symmetry is square");
}

TEST_F(MatrixFilesOnRanks, RefusesWithTheLineAndTheCause) {
  expect_refused(file(general + "2 2 2\n1 1 1\n"),
                 "line 3: the file ends after 1 entry, but its header promises 2");
  expect_refused(file(general + "2 2 1000000000000\n1 1 1\n"), "promises 1000000000000");
  expect_refused(file(general + "2 2 1\n\n0 1 1\n"), "line 4: the row index is 0");
  expect_refused(file(general + "2 2 1\n1 1 1,5\n"),
                 "line 3: the value is '1,5', which is not a number; write");
  expect_refused(file(general + "2 2 1\n1 1 1 5\n"), "line 3: '5' follows the entry");
  expect_refused(file(general + "2 2 1\n1 1.5 1\n"), "line 3: the column index is '1.5'");
  expect_refused(file(general + "2 2 1\n1 18446744073709551617 1\n"), "line 3: the column index");
  expect_refused(file(general + "2 2 1\n1 1 NaN\n"), "line 3: the value is 'NaN', which is not finite");
  expect_refused(file(general + "2 2 1\n1 1 1e999\n"), "not finite");
  expect_refused(file(general + "2 2 1\n1 1 1.2" + std::string(9, '\0')), "line 3");
  expect_refused(file(general + "100000000000000 100000000000000 1\n1 1 1\n"),
                 "100000000000000 x 100000000000000");
  expect_refused(file("%%MatrixMarket matrix array real general\n9000000000 9000000000\n"), "past the limit");
  expect_refused(file(""), "is empty");
  expect_refused(file("1 1\n"), "line 1: '1 1' is not a Matrix Market banner");
  expect_refused(world().rank() == world().size() - 1 ? path("missing.mtx") : path("file.mtx"),
                 "no such file");

  const std::string packed = gzipped(general + "1 1 1\n1 1 1\n");
  on_root([&] { std::filesystem::resize_file(packed, std::filesystem::file_size(packed) - 5); });
  expect_refused(packed, "cut short");
}

/// Long enough for many pieces, whether it is read in place or streamed.
TEST_F(MatrixFilesOnRanks, ALongFileKeepsItsOrderAndItsLineNumbers) {
  const ThreadLimit two(2);
  constexpr Index length = 60'000;
  std::string body;
  Values expected;
  for (Index i = 0; i < length; ++i) {
    body += (i % 1000 == 0 ? "% note\n" : "") + std::string(random_bits(1, i) % 80, ' ') + std::to_string(i) +
            "\n";
    expected.emplace_back(i);
  }
  const auto with_length = [&](Index promised) {
    return "%%MatrixMarket vector array real general\n" + std::to_string(promised) + "\n" + body;
  };
  const std::string damaged = replaced(replaced(with_length(length), "41000\n", "x\n"), "59999\n", "y\n");
  for (const bool packed : {false, true}) {
    const auto saved = [&](const std::string& text) { return packed ? gzipped(text) : file(text); };
    expect_vector(saved(with_length(length)), expected);
    expect_vector(saved(body), expected);
    expect_refused(saved(damaged), "line 41045: the value is 'x'");
    expect_refused(saved(with_length(30'500)), "line 30534: the header promises 30500");
  }
}

TEST_F(MatrixFilesOnRanks, DamagedTextIsReadOrRefused) {
  const std::string clean =
      "%%MatrixMarket matrix coordinate complex hermitian\n3 3 3\n1 1 2 0\n3 1 1 .5\n3 2 -1 1e2\n";
  const std::string_view marks("019 \n\r%-+.e,\0\xff", 14);
  Index refusals = 0;
  for (std::uint64_t seed = 0; seed < 100; ++seed) {
    std::string text = clean;
    text[40 + random_bits(seed, 0) % (text.size() - 40)] = marks[random_bits(seed, 1) % marks.size()];
    const std::string message = error_of([&] { dense(file(text)); });
    refusals += message == "no error" ? 0 : 1;
    EXPECT_TRUE(message == "no error" || message.find(": line ") != message.npos) << message;
  }
  EXPECT_GT(refusals, 50);
}

TEST_F(MatrixFilesOnRanks, AVectorMayTakeManyForms) {
  for (const std::string& text : std::vector<std::string>{
           "%%MatrixMarket matrix array real general\n3 1\n1.5\n0\n-2\n",
           "%%MatrixMarket matrix array real general\n1 3\n1.5\n0\n-2\n",
           general + "3 1 3\n3 1 -2\n1 1 1\n1 1 .5\n", general + "1 3 2\n1 3 -2\n1 1 1.5\n", "1.5\n0\n-2",
           "# b\r\n1.5\r\n\r\n0\r\n-2\r\n", "1.5 0 -2\n"}) {
    SCOPED_TRACE(text);
    expect_vector(file(text), {1.5, 0, -2});
  }
  expect_vector(file(" (1e-3+2.5e+1j)\n-3-4i\n2j\n5\n"), {{1e-3, 25}, {-3, -4}, {0, 2}, 5});
  EXPECT_PRED_FORMAT2(testing::IsSubstring, "has 2 values, and needs 3", vector_error(file("1\n2\n"), 3));
  EXPECT_PRED_FORMAT2(testing::IsSubstring, "a table", vector_error(file("1 2\n3 4\n"), 4));
  EXPECT_PRED_FORMAT2(testing::IsSubstring, "line 2: the value is 'inf'", vector_error(file("1\ninf\n"), 2));
  EXPECT_PRED_FORMAT2(testing::IsSubstring, "is complex", vector_error(file("1+1j\n"), 1));
}

TEST_F(MatrixFilesOnRanks, AVectorComesBackWithEveryBit) {
  for (const Field field : {Field::real, Field::complex}) {
    const Space space(3000, world(), field);
    std::vector<double> part(space.local_size());
    for (Index i = 0; i < space.local_size(); ++i) {
      const Index at = space.first() + i;
      part[i] = std::ldexp(random_uniform(1, at) - 0.5, static_cast<int>(at % 2000) - 1000);
    }
    for (const char* name : {"x.mtx", "x.txt", "x.npy", "x.mtx.gz", "x.txt.gz"}) {
      write_vector(path(name), space, part);
      const Buffer<double> read = read_vector(path(name), space);
      EXPECT_TRUE(std::equal(read.begin(), read.end(), part.begin(), part.end())) << name;
    }
  }
}

TEST_F(MatrixFilesOnRanks, SeveralColumnsComeBackInTheirOrder) {
  constexpr Index columns = 3;
  for (const Field field : {Field::real, Field::complex}) {
    const Space space(24'000, world(), field);
    std::vector<double> part;
    for (Index column = 0; column < columns; ++column) {
      for (Index i = 0; i < space.local_size(); ++i)
        part.push_back(random_uniform(column, space.first() + i));
    }
    for (const char* name : {"x.mtx", "x.npy", "x.txt", "x.csv", "x.txt.gz"}) {
      io::Outputs outputs(world());
      io::add_vector(outputs, path(name), space, part, columns);
      outputs.commit();
      io::VectorFile saved(path(name), world());
      EXPECT_EQ(saved.columns_in(space, "rows"), columns);
      const Buffer<double> read = std::move(saved).distribute(space, "rows");
      EXPECT_TRUE(std::equal(read.begin(), read.end(), part.begin(), part.end())) << name;
    }
  }
}

TEST_F(MatrixFilesOnRanks, ReadsEveryFormatOfScipy) {
  const std::string script = file(R"(
import sys, numpy as np, scipy.sparse as sp
A = np.array([[1, 2, 0, 0, 0, 0], [0, 3, 0, 0, 4, 0], [0, 0, 0, 0, 0, 0], [5, 0, 0, 0, 0, 6]])
out = sys.argv[1]
for kind in ("csr", "csc", "coo", "dia"):
    sp.save_npz(out + kind, sp.coo_matrix(A.astype(float)).asformat(kind), compressed=kind[0] == "c")
sp.save_npz(out + "bsr", sp.bsr_matrix(A.astype(np.complex64), blocksize=(2, 3)), compressed=False)
np.save(out + "c", A.astype(">i2"))
np.save(out + "f", np.asfortranarray(A.astype(complex)))
np.savez(out + "dense", A)
np.save(out + "nan", [1, np.nan])
parts = dict(format="csr", shape=[2, 2], data=[1.0, 2.0], indices=[0, 1], indptr=[0, 1, 2])
np.savez(out + "index", **{**parts, "indices": [0, 2]})
np.savez(out + "starts", **{**parts, "indptr": [0, 1, 3]})
damaged = open(out + "bsr.npz", "rb").read().replace(np.float32(5).tobytes(), np.float32(7).tobytes())
open(out + "damaged.npz", "wb").write(damaged)
open(out + "short.npz", "wb").write(damaged[:-30])
)",
                                  "save.py");
  int status = 0;
  on_root([&] { status = std::system(("/usr/bin/python3 " + script + " " + path("")).c_str()); });
  if (world().gather(status)[0] != 0) GTEST_SKIP() << "it needs Python with SciPy";
  for (const char* name : {"csr.npz", "csc.npz", "coo.npz", "dia.npz", "bsr.npz", "c.npy", "f.npy"}) {
    SCOPED_TRACE(name);
    expect_matrix(path(name), {1, 2, 0, 0, 0, 0, 0, 3, 0, 0, 4, 0, 0, 0, 0, 0, 0, 0, 5, 0, 0, 0, 0, 6});
  }
  expect_refused(path("dense.npz"), "scipy.sparse.save_npz");
  expect_refused(path("nan.npy"), "row 2, column 1");
  expect_refused(path("index.npz"), "outside the shape of 2 x 2");
  expect_refused(path("starts.npz"), "element 2 is 3");
  expect_refused(path("damaged.npz"), "checksum");
  expect_refused(path("short.npz"), "not a whole ZIP archive");
}

TEST_F(MatrixFilesOnRanks, AgreesWithTheFormatTestsOfFastMatrixMarket) {
  SKIP_WITHOUT_DATA("matrix_market");
  const std::string folder = test::data_file("matrix_market/");
  Index twins = 0;
  for (const auto& valid : std::filesystem::directory_iterator(folder + "valid")) {
    const std::string name = valid.path();
    const Values values = dense(name);
    for (const char* ending : {"_general.mtx", "_general_zero.mtx"}) {
      const std::string twin = replaced(name, ".mtx", ending);
      if (!std::filesystem::exists(twin)) continue;
      EXPECT_EQ(dense(twin), values) << twin;
      ++twins;
    }
  }
  EXPECT_GE(twins, 13);
  for (const auto& invalid : std::filesystem::directory_iterator(folder + "invalid")) {
    expect_refused(invalid.path(), invalid.path().string() + ": line ");
  }
}

}  // namespace
}  // namespace eigenstep
