// Outputs, and the formats that hold plain arrays.
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <eigenstep/io.hpp>

#include <cstring>

#include "io/array_files.hpp"
#include "io/arrays/npy_header.hpp"
#include "io/bytes/input_file.hpp"
#include "support/files.hpp"
#include "support/world.hpp"

namespace eigenstep::test {
namespace {

using Outputs = FolderTest;
using OutputsOnRanks = FolderTest;
using Cfl = FolderTest;
using Npy = FolderTest;
using Mat = FolderTest;
using Trajectories = FolderTest;

/// Noise whose energy falls away from the centre, as that of k-space does.
Array peaked(const Shape& shape) {
  Array kspace = random_array(shape, 7);
  for (Index i = 0; i < kspace.size(); ++i) {
    for (Index d = 0, rest = i; d < 3; rest /= shape[d++]) {
      kspace[i] /= static_cast<float>(1 + 4 * std::abs(rest % shape[d] - shape[d] / 2));
    }
  }
  return kspace;
}

TEST_F(Outputs, LeaveNothingWithoutACommit) {
  write("a", "earlier");
  io::Outputs().add(path("a")).append("later");
  EXPECT_EQ(read("a"), "earlier");
  EXPECT_EQ(file_count(), 1);
}

TEST_F(Outputs, RestoreEarlierFilesIfALaterRenameFails) {
  write("a", "earlier");
  {
    io::Outputs outputs;
    for (const char* name : {"a", "new", "blocked"}) outputs.add(path(name)).append("later");
    std::filesystem::create_directory(path("blocked"));
    EXPECT_TRUE(fails_with([&] { outputs.commit(); }, "blocked: cannot be written"));
  }
  EXPECT_EQ(read("a"), "earlier");
  EXPECT_EQ(file_count(), 2);
}

TEST_F(Outputs, KeepLinksAndPermissions) {
  chmod(write("real", "earlier").c_str(), 0600);
  std::filesystem::create_symlink("real", path("link"));
  io::Outputs outputs;
  outputs.add(path("link")).append("later");
  outputs.commit();
  EXPECT_EQ(read("real"), "later");
  EXPECT_TRUE(std::filesystem::is_symlink(path("link")));
  EXPECT_EQ(std::filesystem::status(path("real")).permissions(), std::filesystem::perms{0600});
}

TEST_F(Outputs, WriteToAPipeAndDoNotReplaceIt) {
  ASSERT_EQ(mkfifo(path("pipe").c_str(), 0600), 0);
  const int reader = open(path("pipe").c_str(), O_RDONLY | O_NONBLOCK);
  io::Outputs outputs;
  outputs.add(path("pipe")).append("text");
  outputs.commit();
  std::string received(8, '\0');
  received.resize(::read(reader, received.data(), received.size()));
  close(reader);
  EXPECT_EQ(received, "text");
  EXPECT_TRUE(std::filesystem::is_fifo(path("pipe")));
  EXPECT_TRUE(fails_with([&] { io::InputFile input(path("pipe")); }, "is a pipe"));
}

TEST_F(Outputs, AreCheckedBeforeTheWork) {
  const std::string input = write("input", "data");
  std::filesystem::create_hard_link(input, path("alias"));
  const auto check = [&](std::vector<std::string> outputs) { io::check_outputs(outputs, std::array{input}); };
  EXPECT_TRUE(fails_with([&] { check({path("alias")}); }, "would overwrite the input"));
  EXPECT_TRUE(fails_with([&] { check({path("missing/a")}); }, "does not exist"));
  EXPECT_TRUE(fails_with([&] { check({path("a"), path("./a")}); }, "two outputs"));
  EXPECT_TRUE(fails_with([&] { check({path("")}); }, "is a folder"));
  EXPECT_TRUE(fails_with([&] { io::output_format(path("a.jpg")); }, ".png"));
  check({path("a"), "", path(std::string(250, 'n'))});
  EXPECT_EQ(file_count(), 2);
}

TEST_F(OutputsOnRanks, LeaveEveryPageThatRanksShareToTheRoot) {
  const Index page = getpagesize(), share = 5 * page / 2 + 1, rank = world().rank();
  std::string target = path("pages");
  target.resize(world().gather(target.size()).front());
  world().broadcast(std::as_writable_bytes(std::span(target)));
  io::Outputs outputs(world());
  const io::OutputFile& file = outputs.add_shared(target);
  const std::string own(share, static_cast<char>('a' + rank));
  if (rank > 0) file.write_at(rank * share, std::as_bytes(std::span(own)));
  world().together([] {});
  if (rank == 0) {
    const io::InputFile so_far(file.temporary_path());
    const std::string written = so_far.head(so_far.size());
    EXPECT_EQ(written.empty(), world().size() == 1);
    for (Index i = 0; i < std::ssize(written); ++i) {
      const Index start = i / page * page;
      const bool is_whole = start >= share && start / share == (start + page - 1) / share;
      ASSERT_EQ(written[i], is_whole ? 'a' + i / share : 0) << i;
    }
    file.write_at(0, std::as_bytes(std::span(own)));
  }
  outputs.commit();
  EXPECT_EQ(io::InputFile(target).head((rank + 1) * share).substr(rank * share), own);
  world().together([] {});
}

TEST_F(OutputsOnRanks, ShareOneFile) {
  std::string target = path("shared");
  world().broadcast(std::as_writable_bytes(std::span(target)));
  io::Outputs outputs(world());
  const std::array letter{static_cast<char>('a' + world().rank())};
  outputs.add_shared(target).write_at(world().rank(), std::as_bytes(std::span(letter)));
  outputs.commit();
  if (!world().is_root()) return;
  EXPECT_EQ(read("shared"), std::string("abcdefgh").substr(0, world().size()));
  EXPECT_EQ(file_count(), 1);
}

TEST_F(Cfl, StoresPairsOfFloatsFirstAxisFastest) {
  const Array array = random_array({300, 130, 2, 3, 1, 2}, 1);
  write_array(path("a"), array);
  EXPECT_TRUE(read("a.cfl") == std::string(reinterpret_cast<const char*>(array.data()), 8 * array.size()));
  EXPECT_TRUE(read("a.hdr").starts_with("# Dimensions\n300 130 2 3 1 2 1 "));
  for (const char* name : {"a", "a.cfl", "a.hdr"}) EXPECT_EQ(difference(*open_array(path(name)), array), 0);
}

TEST_F(Cfl, TakesHeadersAsEditorsSaveThem) {
  write("a.cfl", std::string(48, '\0'));
  using namespace std::string_literals;
  for (const std::string& header :
       {"# Dimensions\r\n3 2\r\n"s, "\xEF\xBB\xBF#dimensions\n\n\t3\t2 1 1"s, "# Dimensions\r3 2\r"s,
        "# Command\nfft 7 a b\n# Dimensions \n3 2 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1\n"s,
        "\xFF\xFE#\0D\0I\0M\0E\0N\0S\0I\0O\0N\0S\0\n\0003\0 \0002\0"s}) {
    write("a.hdr", header);
    EXPECT_EQ(open_array(path("a"))->shape(), Shape({3, 2})) << header;
  }
}

TEST_F(Cfl, RefusesAHeaderThatDoesNotDescribeItsData) {
  write("a.cfl", std::string(48, '\0'));
  for (const auto& [lengths, phrase] :
       std::vector<std::pair<std::string, std::string>>{{"2048 2048 1024", "needs 34359738368"},
                                                        {"3 1", "has 48 bytes"},
                                                        {"4294967296 4294967296 6", "past the limit"},
                                                        {"3 -2", "\"-2\""},
                                                        {"3 0", "\"0\""},
                                                        {"3,2", "\"3,2\""},
                                                        {"", "not a BART header"}}) {
    write("a.hdr", "# Dimensions\n" + lengths);
    EXPECT_TRUE(fails_with([&] { open_array(path("a")); }, phrase));
  }
}

TEST_F(Npy, GivesTheSameScanInEveryLayout) {
  for (const Shape& shape :
       {Shape{63, 45, 1, 3}, Shape{33, 30, 7, 3}, Shape{62, 46, 1, 1}, Shape{24, 20, 1, 32}}) {
    const Array kspace = peaked(shape);
    for (const bool coils_first : {false, true}) {
      std::vector<int> order = shape[2] > 1 ? std::vector{0, 1, 2} : std::vector{0, 1};
      order.insert(coils_first ? order.begin() : order.end(), axis::coil);
      for (const auto& [fortran, type] :
           {std::pair{true, "<c8"}, {false, "<c8"}, {true, ">c16"}, {false, ">c8"}}) {
        const Scan scan = read_scan(write("k.npy", npy_bytes(kspace, order, fortran, type)));
        EXPECT_EQ(difference(*scan.kspace, kspace), 0) << shape.to_string() << coils_first << fortran << type;
        EXPECT_EQ(difference(*open_maps(path("k.npy"), scan), kspace), 0);
      }
    }
  }
}

TEST_F(Npy, PutsAnyOrderOfNamedAxesIntoOurs) {
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    std::vector<std::pair<int, std::string>> axes{
        {0, "x"}, {0, "Y"}, {3, "coils"}, {5, "echo"}, {13, "slice"}};
    for (std::size_t i = 1; i < axes.size(); ++i) std::swap(axes[i], axes[random_bits(seed, i) % (i + 1)]);
    Shape shape;
    std::vector<int> order;
    std::string names;
    for (int spatial = 0; const auto& [axis, name] : axes) {
      order.push_back(axis == 0 ? spatial++ : axis);
      shape[order.back()] =
          2 + static_cast<Index>(random_bits(seed, 9 + order.size()) % (axis == 0 ? 75 : 2));
      names += name + ',';
    }
    const Array kspace = random_array(shape, seed);
    const Scan scan =
        read_scan(write("k.npy", npy_bytes(kspace, order, seed % 2 == 0, "<c8")), {.axes = names});
    ASSERT_EQ(difference(*scan.kspace, kspace), 0) << names;
    write_array(path("copy.npy"), kspace, {.geometry = scan.geometry});
    EXPECT_TRUE(read("copy.npy").ends_with(npy_bytes(kspace, order, true, "<c8").substr(200))) << names;
  }
}

TEST_F(Npy, AsksForTheAxesWhereTheyAreInDoubt) {
  const auto refusal = [&](const Array& array, const std::vector<int>& order, const std::string& names = "") {
    write("k.npy", npy_bytes(array, order, false, "<c8"));
    return fails_with([&] { read_scan(path("k.npy"), {.axes = names}); }, "--axes");
  };
  EXPECT_TRUE(refusal(peaked({16, 16, 1, 16}), {3, 0, 1}));
  EXPECT_TRUE(refusal(random_array({20, 24, 1, 16}, 1), {3, 0, 1}));
  EXPECT_TRUE(refusal(peaked({70, 70, 1, 4, 1, 9}), {5, 3, 0, 1})) << "slices and coils are both flat";
  EXPECT_TRUE(refusal(peaked({20, 24, 1, 2}), {3, 0, 1}, "coil,read"));
  EXPECT_TRUE(refusal(peaked({20, 24, 1, 2}), {3, 0, 1}, "coil,coil,read"));
  EXPECT_TRUE(refusal(peaked({20, 24, 1, 2}), {3, 0, 1}, "coil,up,down"));
}

TEST_F(Npy, MatchesMapsToTheScanInEitherConvention) {
  write_array(path("k"), peaked({1, 12, 10, 4}));
  const Scan scan = read_scan(path("k"));
  const Array maps = random_array({1, 12, 10, 4, 2}, 2);
  for (const std::vector<int>& order : {std::vector{1, 2, 3, 4}, std::vector{4, 3, 1, 2}}) {
    EXPECT_EQ(difference(*open_maps(write("m.npy", npy_bytes(maps, order, false, "<c8")), scan), maps), 0);
  }
  write_array(path("m"), random_array({12, 10, 1, 4}, 2));
  EXPECT_EQ(open_maps(path("m"), scan)->shape(), Shape({1, 12, 10, 4}));
  write("m.npy", npy_bytes(random_array({12, 10, 1, 5}, 2), {3, 0, 1}, false, "<c8"));
  EXPECT_TRUE(fails_with([&] { open_maps(path("m.npy"), scan); },
                         "5 x 12 x 10, which does not fit the k-space of 1 x 12 x 10 x 4"));
}

TEST_F(Npy, ReadsRealAndWholeNumbers) {
  using namespace std::string_literals;
  for (const auto& [type, bytes] :
       {std::pair{"|i1"s, "\xFE"s}, {">i2", "\xFF\xFE"}, {"<f2", "\0\xC0"s}, {">f4", "\xC0\0\0\0"s}}) {
    write("a.npy", npy_bytes("{\"shape\":(1L,),'descr':'" + type + "','fortran_order':False}", bytes));
    EXPECT_EQ(Array::copy_of(*open_array(path("a.npy")))[0], Complex(-2)) << type;
  }
}

TEST_F(Npy, RefusesWhatItCannotRead) {
  const auto file = [](const std::string& type, const std::string& shape) {
    return npy_bytes("{'descr': " + type + ", 'fortran_order': False, 'shape': " + shape + "}", "12345678");
  };
  for (const auto& [bytes, phrase] : std::vector<std::pair<std::string, std::string>>{
           {"", "does not begin"},
           {file("'|O'", "(1,)"), "'|O'"},
           {file("[('r', '<f4')]", "(1,)"), "records"},
           {file("'<c8'", "(1000000, 1000000)"), "needs 8000000000000 bytes"},
           {file("'<c8'", "(4294967296, 4294967296)"), "past the limit"},
           {file("'<c8'", "(0, 4, 4)"), "empty"},
           {file("'<c8'", "(-1,)"), "damaged"},
           {file("'<c8'", "(1,)").substr(0, 30), "cut short"}}) {
    write("a.npy", bytes);
    EXPECT_TRUE(fails_with([&] { read_scan(path("a.npy")); }, phrase));
  }
}

TEST_F(Mat, IsReadBackByMatio) {
  const Array array = random_array({5, 3, 7}, 3);
  write_array(path("a.mat"), array, {.variable = "kspace_1"});
  EXPECT_EQ(difference(*open_array(path("a.mat"), {.variable = "kspace_1"}), array), 0);
  EXPECT_TRUE(
      fails_with([&] { open_array(path("a.mat"), {.variable = "k"}); }, "holds kspace_1 (5 x 3 x 7)"));
  EXPECT_TRUE(fails_with([&] { write_array(path("b.mat"), array, {.variable = "1 a"}); }, "not a name"));
}

TEST_F(Mat, RefusesAVariableWithFewerNumbersThanItsSize) {
  write_array(path("a.mat"), random_array({5, 3, 7}, 3));
  const std::string whole = read("a.mat");
  constexpr std::size_t first_length = 160;
  std::string inflated = whole;
  inflated[first_length] = 50;
  for (const std::string& bytes : {whole.substr(0, 500), inflated, std::string(), std::string(300, 'x')}) {
    EXPECT_TRUE(fails_with([&] { open_array(write("b.mat", bytes)); }, "save it")) << bytes.size();
  }
}

TEST_F(Trajectories, ArePairedWithTheirSamplesInAnyLayout) {
  const Array kspace = random_array({1, 10, 6, 4}, 1);
  Array triples = random_array({3, 10, 6}, 2), pairs({2, 10, 6}), complex({10, 6});
  for (Index i = 0; i < 60; ++i) {
    triples[3 * i + 2] = 0;
    for (Index d = 0; d < 2; ++d) pairs[2 * i + d] = triples[3 * i + d] = triples[3 * i + d].real();
    complex[i] = {pairs[2 * i].real(), pairs[2 * i + 1].real()};
  }
  write_array(path("k"), kspace);
  write_array(path("triples"), triples);
  write_array(path("pairs.mat"), pairs, {.real = true});
  write_array(path("complex.mat"), complex);
  write("first.npy", npy_bytes(kspace, {3, 1, 2}, false, "<c8"));
  write("spokes first.npy", npy_bytes(kspace, {3, 2, 1}, false, "<c8"));
  write("last.npy", npy_bytes(pairs, {1, 2, 0}, false, "<c8"));
  for (const char* data : {"k", "first.npy", "spokes first.npy"}) {
    for (const char* points : {"triples", "pairs.mat", "complex.mat", "last.npy"}) {
      const Scan scan = read_scan(path(data), {.trajectory = path(points)});
      EXPECT_EQ(difference(*scan.kspace, kspace), 0) << data << points;
      EXPECT_EQ(difference(*scan.trajectory, triples), 0) << data << points;
    }
  }
  write_array(path("short"), Array({3, 10, 5}));
  for (const char* data : {"k", "first.npy"}) {
    const auto pair = [&] { read_scan(path(data), {.trajectory = path("short")}); };
    EXPECT_TRUE(fails_with(pair, "has 50 points"));
    EXPECT_TRUE(fails_with(pair, "has 60 samples"));
  }
}

TEST_F(Trajectories, AreRefusedWhenEmpty) {
  const auto empty = [&](const std::string& name, const std::string& shape) {
    return write(name,
                 test::npy_bytes("{'descr': '<c8', 'fortran_order': False, 'shape': " + shape + "}", ""));
  };
  const std::string kspace = empty("k.npy", "(0, 6, 4)"), points = empty("points.npy", "(0, 3, 4)");
  EXPECT_TRUE(fails_with([&] { read_scan(kspace, {.trajectory = points}); }, "the array is empty"));
}

}  // namespace
}  // namespace eigenstep::test
