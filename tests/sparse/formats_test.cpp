// The formats of matrices and vectors other than Matrix Market and NumPy's, judged by the entries they give.
// tests/formats holds them to files that other programs wrote.
#include <bit>

#include "core/random.hpp"
#include "io/bytes/messages.hpp"
#include "matrix_files.hpp"

namespace eigenstep {
namespace {

/// Most tests spell the same 2 x 3 matrix.
const Values usual{1.5, 4, 0, 0, 0, -2};

/// As PETSc writes them.
template <class Number>
std::string big_endian(const std::vector<Number>& numbers) {
  std::string bytes;
  for (const Number number : numbers) {
    const auto own = std::bit_cast<std::array<char, sizeof(Number)>>(number);
    bytes.append(own.rbegin(), own.rend());
  }
  return bytes;
}

template <class Integer>
std::string petsc_pattern() {
  return big_endian<Integer>({1211216, 2, 3, 3, 2, 1, 0, 1, 2});
}

TEST_F(MatrixFilesOnRanks, TripletsCountFromZeroOrOne) {
  for (const std::string text :
       {"1 1 1.5\n2 3 -2\n1 2 4\n", "0 0 1.5\n1 2 -2\n0 1 4\n", "0 1 0 2\n0 0 1.5\n0 1 4\n1 2 -2\n",
        "1 2 1 3\n1 1 1.5\n1 2 4\n2 3 -2\n", "2 3 3\n1 1 1.5\n2 3 -2\n1 2 4\n",
        "2 3\n0 0 1.5\n1 2 -2\n0 1 4\n", "row,col,value\r\n1,1,1.5\r\n2,3,-2\r\n1,2,4\r\n",
        ",i,j,v\n0,1,1,1.5\n1,2,3,-2\n2,1,2,4\n", "1;1;1,5\n2;3;-2\n1;2;4\n",
        "% A\n1.0e+00 1.0e+00 1\n1 1 .5\n2 3 -2\n1 2 4\n"}) {
    SCOPED_TRACE(text);
    expect_matrix(file(text), usual);
    expect_matrix(gzipped(text), usual);
  }
  expect_matrix(file("1 1 1 2\n2 2 3 -4\n"), {{1, 2}, 0, 0, {3, -4}});
  expect_matrix(file("1 1 7\n2 2 0\n"), {7, 0, 0, 0});
  expect_matrix(file("2 2 5.0\n1 1 7\n"), {7, 0, 0, 5});
  expect_refused(file("1 1 1\n2 2 2\n2 x 1\n3 3 1\n"), "line 3: the column index is 'x'");
  expect_refused(file("1 1 1\n2 2 2\n2 -1 1\n3 3 1\n"), "line 3: the column index is -1");
  expect_refused(file("3 3 5\n1 1 1\n2 2 2\n3 3 1\n"), "line 1: '3 3 5' looks like the sizes, but 3 entries");
  expect_refused(file("0 1 0 1\n0 0 1\n0 2 1\n"), "line 3: the column index is 2, outside 0 to 1");
  expect_refused(file("4 5 4 5\n4 4 1\n5 5 1\n"), "one rank's part");
  expect_refused(file("% A\n" + general + "1 1 1\n1 1 1\n"), "line 1: '% A' is not a Matrix Market banner");
  expect_refused(file("i,j,v\n1,1,about 2\n2,2,3\n1,2,3\n"), "line 2: the value is 'about 2'");
  expect_refused(file("x 1 2.5\n2 2 3\n1 2 3\n2 1 3\n"), "line 1: the row index is 'x'");
  expect_refused(file("col,row,v\n1,1,2\n2,2,3\n"), "in the order row, column, value");
  expect_refused(file("4 1 0\n1 4 1\n0 1 4\n"), "may be a dense matrix");
}

TEST_F(MatrixFilesOnRanks, AmgxAppendsItsVectors) {
  const auto amgx = [&](const std::string& rest) { return file(general + "%%AMGX " + rest); };
  const std::string entries = "\n2 3 3\n1 1 1.5\n2 3 -2\n1 2 4\n";
  expect_system(amgx("rhs" + entries + "7\n8\n"), usual, {7, 8});
  expect_system(amgx("1 1 sorted rhs solution" + entries + "2\n7\n8\n3\n0\n0\n0\n"), usual, {7, 8});
  expect_system(amgx("base0 diagonal rhs\n2 2 1\n0 1 3\n1\n2\n7\n8\n"), {1, 3, 0, 2}, {7, 8});
  expect_matrix(amgx("rhs" + entries), usual);
  expect_refused(amgx("rhs" + entries + "7\n"), "promises 3 entries and then 2 values");
  expect_refused(amgx("rhs" + entries + "1 3 1\n7\n"), "entry 4 has indices");
  expect_refused(amgx("rhs" + entries + "7\nx\n"), "line 8: the value is 'x'");
}

TEST_F(MatrixFilesOnRanks, HarwellBoeingTakesFortranAsItIsWritten) {
  const auto boeing = [](const std::string& format, const std::string& values) {
    return "\n 3 1 1 1\nrra 2 3 3 0\n(4I1) (3I1) " + format + "\n1234\n112\n" + values + "\n";
  };
  for (const std::string& text :
       {boeing("(3D9.3)", "0.150D+010.400D+01-.200D+01"),
        boeing("(1P,3E10.2)", "  1.50E 00  4.00E 00 -2.00E 00"),
        boeing("(1P2E9.2)", " 1.50+000 4.00+000\n-2.00+000"), boeing("(3F4.1)", "  15  40 -20"),
        boeing("(2P3F7.1)", "  150.0  400.0 -200.0"),
        boeing("(3(1X,ES8.1E2))", "  1.5E+00  4.0E+00 -2.0E+00"), boeing("(3E25.16)", "1.5 4 -2"),
        boeing("(3E9.1)", " 1.5E+00 4.0E+00-2.0E+00"), boeing("(3G5.1)", "  1.5  4.0 -2.0   CARD0007")}) {
    SCOPED_TRACE(text);
    expect_matrix(file(text), usual);
    expect_matrix(gzipped(replaced(text, "\n", "\r\n")), usual);
  }
  const std::string clean = boeing("(3E9.1)", "  1.5E+00  4.0E+00 -2.0E+00");
  expect_refused(file(replaced(clean, "112", "132")), "line 6: the row index is 3, outside 1 to 2");
  expect_refused(file(replaced(clean, "1234", "1324")), "line 5: the column pointer is 2, outside 3 to 4");
  expect_refused(file(replaced(clean, "4.0E+00", "    NaN")), "line 7: the value is 'NaN'");
  expect_refused(file(replaced(clean, "3E9.1", "3A9")), "line 4: the format '(3A9)'");
  expect_refused(file(replaced(clean, "rra", "RUE")), "line 3: the matrix is a list of finite elements");
  for (std::size_t size = clean.find("1234"); size + 1 < clean.size(); ++size) {
    expect_refused(file(clean.substr(0, size)), ": line ");
  }
}

TEST_F(MatrixFilesOnRanks, HarwellBoeingHasSymmetriesAndRightHandSides) {
  const auto boeing = [&](const std::string& type, const std::string& sides, const std::string& rest) {
    return file("title\n 5 1 1 1 " + std::string(sides.empty() ? "0\n" : "1\n") + type +
                " 2 2 2 0\n(8I2) (8I2) (8F3.0) (8F3.0)\n" + sides + " 1 3 3\n 1 2\n" + rest);
  };
  expect_matrix(boeing("PSA", "", ""), {1, 1, 1, 0});
  expect_matrix(boeing("RZA", "", " 0. 3.\n"), {0, -3, 3, 0});
  expect_matrix(boeing("CHA", "", " 1. 0. 3. 4.\n"), {1, {3, -4}, {3, 4}, 0});
  expect_system(boeing("RSA", "FGX 2 0\n", " 1. 3.\n 5. 6. 7. 8.\n 0. 0. 0. 0.\n"), {1, 3, 3, 0},
                {5, 6, 7, 8});
  expect_system(boeing("RUA", "MNN 1 1\n", " 1. 3.\n 1 2\n 2\n 9.\n"), {1, 0, 3, 0}, {0, 9});
  expect_refused(boeing("CHA", "", " 1. 1. 3. 4.\n"), "line 7: a Hermitian matrix has a real diagonal");
}

TEST_F(MatrixFilesOnRanks, PetscIsReadHoweverItWasBuilt) {
  const std::string matrix = petsc_pattern<int>() + big_endian<double>({1.5, 4, -2});
  const std::string b = big_endian<int>({1211214, 2}) + big_endian<double>({7, 8});
  expect_matrix(file(matrix, "A.mat"), usual);
  expect_matrix(file(petsc_pattern<int>() + big_endian<float>({1.5, 4, -2})), usual);
  expect_matrix(file(big_endian<int>({1211216, 2, 3, -1}) + big_endian<double>({1.5, 4, 0, 0, 0, -2})),
                usual);
  expect_system(file(matrix + b + b), usual, {7, 8});
  expect_system(gzipped(matrix + b), usual, {7, 8});
  expect_system(file(petsc_pattern<Index>() + big_endian<double>({1.5, 1, 4, 0, -2, 0}) +
                     big_endian<Index>({1211214, 2}) + big_endian<double>({7, 0, 8, -1})),
                {{1.5, 1}, 4, 0, 0, 0, -2}, {7, {8, -1}});
  expect_vector(file(b), {7, 8});
  expect_vector(file(matrix + b), {7, 8});

  expect_refused(file(matrix.substr(0, matrix.size() - 1)), "should end at byte 60");
  expect_refused(file(matrix.substr(0, 10)), "ends at byte 8");
  expect_refused(file(matrix.substr(0, 35) + '\3' + matrix.substr(36)), "byte 32: the column index is 3");
  expect_refused(file(matrix.substr(0, 19) + '\1' + matrix.substr(20)), "add up to 2");
  expect_refused(file(petsc_pattern<int>() + big_endian<double>({1, NAN, 1})), "byte 44: the value is NaN");
}

TEST_F(MatrixFilesOnRanks, AVectorIsReadAsSpreadsheetsSaveIt) {
  for (const std::string text : {"b\n1.5\n0\n-2\n",
                                 "\"1.5\"\n\"0\"\n\"-2\"\n",
                                 "1.5,\n0,\n-2,\n,\n",
                                 ",0\n0,1.5\n1,0.0\n2,-2.0\n",
                                 "\"\",\"x\"\n\"1\",1.5\n\"2\",0\n\"3\",-2\n",
                                 "\"x\"\n\"1\" 1.5\n\"2\" 0\n\"3\" -2\n",
                                 "\"\";\"x\"\n\"1\";1,5\n\"2\";0\n\"3\";-2\n",
                                 "index,0\n0,1.5\n1,0\n2,-2\n",
                                 "\tb\n0\t1,5\n1\t0\n2\t-2\n",
                                 "1,5\n0\n-2\n",
                                 "b\n1,5\n0,0\n-2,0\n",
                                 "1,50\n0,00\n-2,00\n",
                                 "\"1,5\"\n0\n-2\n",
                                 "1.5,0,-2\n",
                                 "1.5, 0, -2,\n",
                                 "1,5;0;-2\n",
                                 "b,1.5,0,-2\n",
                                 ",0,1,2\n0,1.5,0,-2\n",
                                 "sep=;\nLoads, run 3\n\nb;\n1,5;\n0;\n-2;\n",
                                 ",load\n,1.5\n,0\n,-2\n",
                                 "node,load\nleft,1.5\nmiddle,0\nright,-2\n",
                                 "i,b,note\n0,1.5,fixed end\n1,0,\n2,-2,free\n",
                                 "0 2\n0 1.5\n1 0\n2 -2\n",
                                 "# b, in N\n1.5 # left; fixed\n0\n-2\n"}) {
    SCOPED_TRACE(text);
    expect_vector(file(text), {1.5, 0, -2});
    expect_vector(file(in_utf16(replaced(text, "\n", "\r\n"))), {1.5, 0, -2});
  }
  expect_vector(file("re,im\n1,2\n3,-4\n"), {{1, 2}, {3, -4}});
  expect_vector(file(",0\n0,(1+2j)\n1,(3-4j)\n"), {{1, 2}, {3, -4}});
}

TEST_F(MatrixFilesOnRanks, ABadOrAmbiguousTableGetsItsCause) {
  for (const auto& [text, cause] : std::vector<std::array<std::string, 2>>{
           {"1\n#N/A\n2\n3\n", "line 2: the value is '#N/A'"},
           {"#DIV/0!\n1\n2\n3\n", "line 1: the value is '#DIV/0!'"},
           {"b\nNA\n1\n2\n", "line 2: the value is 'NA'"},
           {"b\n1.0\n\"\"\n2.0\n", "line 3: the cell in column 1 is empty"},
           {",b\n0,1.5\n1,\n2,2.5\n", "line 3: the value is missing"},
           {",b\n0,\n1,\n2,\n", "line 2: the cell in the column 'b' is empty"},
           {"1\n(2.5)\n3\n", "line 2: the value is '(2.5)'"},
           {"x1.5\n2\n3\n", "line 1 is not a number, and was taken as a header"},
           {"1\n50%\n2\n", "line 2: the value is a percentage"},
           {"0,1.5\n1,0\n2,-2\n", "line 1: the first column counts up"},
           {"index,b\n2,1.5\n0,0\n1,-2\n", "does not count up"},
           {"4,5\n2,25\n7,1\n", "line 1: '4,5' may be one number with a decimal comma, or two columns"},
           {"\"1,234\"\n5\n6\n", "may mark decimals or thousands"},
           {"1.234,5;\n5;\n6;\n", "line 1: '1.234,5' has a point"},
           {"0\n1.5\n0.0\n-2.0\n", "if line 1 is the header that pandas gives"},
           {"5 6\n7\n8 9\n", "line 2: it has 1 number, and the first row has 2"},
           {"5 6 7\n8 9 4\n", "transpose it"},
           {"b\n", "holds no numbers"}}) {
    EXPECT_PRED_FORMAT2(testing::IsSubstring, cause, vector_error(file(text), 3)) << text;
  }
}

/// Seeded tables in every mixture of habits, some long enough for several pieces and for all ranks.
TEST_F(MatrixFilesOnRanks, AnyMixtureOfHabitsGivesTheSameColumns) {
  for (std::uint64_t seed = 0; seed < 100; ++seed) {
    const auto pick = [&](Index which, Index count) {
      return static_cast<Index>(random_bits(seed, which) % count);
    };
    const Index rows = seed % 25 == 0 ? 9000 : 2 + pick(0, 5), columns = 1 + pick(1, 3);
    const std::string delimiter(1, ",;\t"[pick(2, 3)]), quote = pick(3, 2) == 0 ? "\"" : "";
    const bool has_index = pick(4, 2) == 0,
               has_commas = (delimiter != "," || !quote.empty()) && pick(5, 2) == 0;
    const std::string end = (pick(6, 2) == 0 ? delimiter : "") + (pick(7, 2) == 0 ? "\r\n" : "\n");
    Values expected(rows * columns);
    std::string text;
    for (Index row = has_index || pick(8, 2) == 0 ? -1 : 0; row < rows; ++row) {
      if (has_index) text += (row < 0 ? "" : std::to_string(row)) + delimiter;
      for (Index column = 0; column < columns; ++column) {
        const double value = static_cast<double>(pick(9 + (row + 1) * columns + column, 4000) - 2000) / 4;
        if (row >= 0) expected[column * rows + row] = value;
        const std::string cell =
            row < 0 ? "load" : replaced(fmt::format("{:.2f}", value), ".", has_commas ? "," : ".");
        text += quote + cell + quote + (column + 1 < columns ? delimiter : end);
      }
    }
    SCOPED_TRACE(text.substr(0, 200));
    expect_columns(io::VectorFile(file(text), world()), rows, expected);
  }
}

TEST_F(MatrixFilesOnRanks, ReadsTheFilesOfThePublicCollections) {
  SKIP_WITHOUT_DATA("matrices/general");
  // The counts are from SciPy's loadmat and from the files' own headers. lund_a stores one triangle.
  for (const auto& [name, entries] :
       std::vector<std::pair<std::string, Index>>{{"lund_a.rsa", 2 * 1298 - 147},
                                                  {"utm300.rua", 3155},
                                                  {"bar.mat", 23402},
                                                  {"unit_square.mat", 1243}}) {
    const io::MatrixFile read =
        io::read_matrix_file(test::data_file("matrices/general/" + name), io::Wanted::system, world());
    EXPECT_EQ(read.matrix.entries(), entries) << name;
    EXPECT_EQ(read.right_hand_side.has_value(), name == "utm300.rua") << name;
  }
}

}  // namespace
}  // namespace eigenstep
