#include "io/arrays/cfl.hpp"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <filesystem>
#include <numeric>

#include "io/arrays/streaming.hpp"
#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

constexpr std::string_view blanks = " \t\v\f";

/// Removes from `text` the first piece that `separators` delimit. It is empty if none is left.
std::string_view take(std::string_view& text, std::string_view separators) {
  text.remove_prefix(std::min(text.find_first_not_of(separators), text.size()));
  const std::string_view piece = text.substr(0, text.find_first_of(separators));
  text.remove_prefix(piece.size());
  return piece;
}

bool is_heading(std::string_view line, std::string_view heading) {
  const std::string_view word = take(line, "# \t");
  return std::equal(word.begin(), word.end(), heading.begin(), heading.end(),
                    [](unsigned char a, char b) { return std::tolower(a) == b; });
}

std::vector<Index> parse_lengths(std::string_view line, std::string_view name) {
  std::vector<Index> lengths;
  for (auto word = take(line, blanks); !word.empty(); word = take(line, blanks)) {
    Index length = 0;
    const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), length);
    if (error != std::errc{} || end != word.data() + word.size() || length < 1) {
      fail(name, "dimension {} is \"{}\", and must be a whole number from 1 to {}", lengths.size() + 1,
           printable(word), limits::elements);
    }
    if (std::ssize(lengths) < axis::count) {
      lengths.push_back(length);
    } else if (length > 1) {
      fail(name, "has more than the {} dimensions that BART defines", axis::count);
    }
  }
  while (lengths.size() > 1 && lengths.back() == 1) lengths.pop_back();
  return lengths;
}

/// The text of a file that an editor may have saved with a byte-order mark, or as UTF-16.
std::string as_plain_text(std::string_view bytes) {
  std::string text(bytes);
  if (text.starts_with("\xEF\xBB\xBF")) text.erase(0, 3);
  if (text.starts_with("\xFF\xFE") || text.starts_with("\xFE\xFF")) std::erase(text.erase(0, 2), '\0');
  return text;
}

/// The first line of text under a heading such as "# Dimensions".
std::optional<std::string> section_of(std::string_view bytes, std::string_view heading) {
  const std::string plain = as_plain_text(bytes);
  std::string_view text = plain;
  bool is_inside = false;
  for (auto line = take(text, "\r\n"); !line.empty(); line = take(text, "\r\n")) {
    line.remove_prefix(std::min(line.find_first_not_of(blanks), line.size()));
    if (line.starts_with('#')) {
      is_inside = is_inside || is_heading(line, heading);
    } else if (is_inside && !line.empty()) {
      return std::string(line.substr(0, line.find_last_not_of(blanks) + 1));
    }
  }
  return {};
}

}  // namespace

std::string cfl_stem(const std::string& path) {
  const std::string extension = extension_of(path);
  return extension == ".cfl" || extension == ".hdr" ? path.substr(0, path.size() - extension.size()) : path;
}

std::string cfl_data_path(const std::string& path) {
  namespace fs = std::filesystem;
  const std::string stem = cfl_stem(path), header = stem + ".hdr";
  std::error_code error;
  if (!fs::is_regular_file(header, error)) return stem + ".cfl";
  const std::optional<std::string> data = section_of(InputFile(header).head(limits::header_bytes), "data");
  if (!data) return stem + ".cfl";
  // A header that came through BART's pipe names its data from the working directory, and one that was
  // renamed with its data still has the old name.
  const fs::path beside = fs::path(header).parent_path() / *data;
  for (const std::string& candidate : {beside.string(), *data, stem + ".cfl"}) {
    if (fs::exists(candidate, error)) return candidate;
  }
  return beside.string();
}

std::vector<Index> parse_cfl_header(std::string_view bytes, std::string_view name) {
  if (const auto line = section_of(bytes, "dimensions")) return parse_lengths(*line, name);
  fail(name, "is not a BART header: it needs a line \"# Dimensions\" and then a line of lengths");
}

StoredArray open_cfl(const std::string& path) {
  const std::string stem = cfl_stem(path);
  const auto data = std::make_shared<const InputFile>(cfl_data_path(path));
  const InputFile header(stem + ".hdr");
  if (header.size() > limits::header_bytes) {
    fail(header.path(), "has {} bytes, more than a header's limit of {}", header.size(),
         limits::header_bytes);
  }
  StoredArray stored{.name = data->path(),
                     .lengths = parse_cfl_header(header.head(header.size()), header.path())};
  if (const Index needed = stored.elements() * stored.type.bytes; needed != data->size()) {
    fail(data->path(), "has {} bytes, but the {} array in {} needs {}; copy or save the pair again",
         data->size(), describe_lengths(stored.lengths), header.path(), needed);
  }
  stored.axes.resize(stored.lengths.size());
  std::iota(stored.axes.begin(), stored.axes.end(), 0);
  stored.open = [data] { return read_from(data, 0, NumberType{}); };
  return stored;
}

void add_cfl(Outputs& outputs, const std::string& path, const ArraySource& array) {
  const std::string stem = cfl_stem(path);
  write_elements(outputs.add(stem + ".cfl"), 0, array, Part::both);
  std::string header = "# Dimensions\n";
  for (int axis = 0; axis < axis::count; ++axis) header += fmt::format("{} ", array.shape()[axis]);
  header += fmt::format("\n# Creator\neigenstep {}\n", version());
  outputs.add(stem + ".hdr").append(header);
}

}  // namespace eigenstep::io
