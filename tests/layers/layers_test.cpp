// Holds the layers of docs/architecture.md, by reading the #include lines of the sources.
#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <map>
#include <set>

namespace {

namespace fs = std::filesystem;
using Names = std::set<std::string>;

const fs::path root = EIGENSTEP_SOURCE_DIR;

/// What each folder of src may include, beside itself and its own subfolders.
const std::map<std::string, Names> may_include{
    {"core", {}},
    {"spectrum", {"core"}},
    {"solvers", {"core", "spectrum"}},
    {"regularisation", {"core", "spectrum"}},
    {"minimize", {"core", "spectrum", "solvers"}},
    {"operators", {"core"}},
    {"proximal", {"core", "spectrum", "solvers", "operators"}},
    {"sparse", {"core", "spectrum", "solvers", "operators"}},
    {"fourier", {"core", "operators"}},
    {"mri", {"core", "spectrum", "solvers", "regularisation", "operators", "proximal", "fourier"}},
    {"io", {"core", "sparse"}},
    {"raw", {"core", "fourier", "io"}},
};

/// A file, and a header of src that it includes, both without the name of their top folder.
struct Include {
  fs::path file, header;
};

std::vector<Include> private_includes(const std::string& top) {
  const std::string directive = "#include \"";
  std::vector<Include> found;
  for (const fs::path& file : fs::recursive_directory_iterator(root / top)) {
    if (file.extension() != ".cpp" && file.extension() != ".hpp") continue;
    std::ifstream text(file);
    for (std::string line; std::getline(text, line);) {
      if (!line.starts_with(directive)) continue;
      const fs::path header = line.substr(directive.size(), line.rfind('"') - directive.size());
      if (fs::exists(root / "src" / header)) found.push_back({file.lexically_relative(root / top), header});
    }
  }
  return found;
}

TEST(Layers, EachFolderIncludesOnlyThoseBelowIt) {
  const std::vector<Include> includes = private_includes("src");
  ASSERT_GT(includes.size(), 100U);
  for (const auto& [file, header] : includes) {
    if (file == "internal.hpp") continue;
    const std::string from = *file.begin(), to = *header.begin();
    ASSERT_TRUE(may_include.contains(from)) << "src/" << from << " has no place among the layers";
    EXPECT_TRUE(from == to || may_include.at(from).contains(to)) << file << " includes " << header;
  }
}

TEST(Layers, NoFoldersIncludeEachOther) {
  const std::vector<Include> includes = private_includes("src");
  std::map<std::string, Names> reaches;
  for (const auto& [file, header] : includes) reaches[file.parent_path()].insert(header.parent_path());
  // Warshall's transitive closure.
  for (const auto& [middle, beyond] : reaches) {
    for (auto& [folder, reached] : reaches) {
      if (folder != middle && reached.contains(middle)) reached.insert(beyond.begin(), beyond.end());
    }
  }
  for (const auto& [file, header] : includes) {
    const std::string from = file.parent_path(), to = header.parent_path();
    EXPECT_TRUE(from == to || !reaches[to].contains(from))
        << file << " includes " << header << ", whose folder leads back to " << from;
  }
}

TEST(Layers, PublicHeadersAndExamplesIncludeNothingPrivate) {
  for (const auto& [file, header] : private_includes("drivers/examples"))
    ADD_FAILURE() << file << " includes " << header;
  for (const auto& [file, header] : private_includes("include"))
    ADD_FAILURE() << file << " includes " << header;
}

}  // namespace
