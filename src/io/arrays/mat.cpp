// matio reads, in module/mat.cpp. Writing is done here, because matio does not notice a full disk.
#include "io/arrays/mat.hpp"

#include <algorithm>
#include <cctype>
#include <cstdint>

#include "core/memory.hpp"
#include "io/arrays/streaming.hpp"
#include "io/bytes/messages.hpp"
#include "io/module/loader.hpp"

namespace eigenstep::io {
namespace {

// From MathWorks' "MAT-File Format". An element is a tag, with its type and size, and data padded to 8 bytes.
enum ElementType : std::uint32_t { int8 = 1, int32 = 5, uint32 = 6, single = 7, matrix = 14 };
constexpr std::uint32_t single_class = 7, complex_flag = 0x800;
constexpr Index header_size = 128, tag_size = 8, largest_variable = Index{1} << 31;

Index padded(Index bytes) { return (bytes + 7) / 8 * 8; }

std::string words(const std::vector<std::uint32_t>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(std::uint32_t)};
}

std::string tag(ElementType type, Index bytes) { return words({type, static_cast<std::uint32_t>(bytes)}); }

std::string element(ElementType type, std::string data) {
  const std::string start = tag(type, std::ssize(data));
  data.resize(padded(std::ssize(data)));
  return start + data;
}

bool is_identifier(const std::string& name) {
  const auto is_allowed = [](unsigned char letter) { return std::isalnum(letter) != 0 || letter == '_'; };
  return !name.empty() && name.size() < 64 && std::isalpha(static_cast<unsigned char>(name[0])) != 0 &&
         std::all_of(name.begin(), name.end(), is_allowed);
}

/// matio would allocate whatever a variable claims, and takes the end of a file for zeros.
void check_element_sizes(const InputFile& file) {
  const std::string header = file.head(header_size);
  const bool is_version_5 =
      header.ends_with(std::string_view("\0\1IM", 4)) || header.ends_with(std::string_view("\1\0MI", 4));
  if (header.empty()) fail(file.path(), "is empty; copy or save it again");
  if (header.starts_with("# Created by Octave")) {
    fail(file.path(), "is in Octave's text format; save it with save -v7");
  }
  if (std::ssize(header) < header_size || !is_version_5) return;
  const NumberType word{NumberType::Kind::unsigned_integer, 4, header.ends_with("MI")};
  for (Index offset = header_size, count = 0; offset + tag_size <= file.size() && count < 100'000; ++count) {
    std::array<std::byte, tag_size> bytes{};
    file.read_at(offset, bytes);
    std::array<double, 2> type_and_size{};
    decode(word, bytes, type_and_size.data());
    offset += tag_size + static_cast<Index>(type_and_size[1]);
    if (offset > file.size()) {
      fail(file.path(),
           "has {} bytes, but a variable runs to byte {}, so it was cut short; copy or save it again",
           file.size(), offset);
    }
  }
}

}  // namespace

std::vector<Variable> list_mat_variables(const InputFile& file) {
  check_element_sizes(file);
  return load_module(file.path()).list_mat(file.path());
}

std::vector<StoredArray> list_mat(const std::string& path) {
  std::vector<StoredArray> arrays;
  for (const Variable& variable : list_mat_variables(InputFile(path))) {
    if (!variable.is_sparse) arrays.push_back(from_variable(path, variable, true));
  }
  return arrays;
}

void write_mat(OutputFile& file, const ArraySource& array, const WriteOptions& options) {
  if (!is_identifier(options.variable)) {
    fail(file.path(), "\"{}\" is not a name that MATLAB allows for a variable", printable(options.variable));
  }
  const AxisList order = listed_axes(array.shape(), options.geometry);
  std::vector<std::uint32_t> lengths;
  for (const int axis : order) lengths.push_back(static_cast<std::uint32_t>(array.shape()[axis]));
  if (lengths.size() == 1) lengths.push_back(1);
  const std::string description =
      element(uint32, words({single_class | (options.real ? 0 : complex_flag), 0})) +
      element(int32, words(lengths)) + element(int8, options.variable);
  const Index part_size = array.shape().size() * Index{sizeof(float)};
  const Index size = std::ssize(description) + (options.real ? 1 : 2) * (tag_size + padded(part_size));
  if (size >= largest_variable) {
    fail(file.path(), "an array of {} is past this format's limit of 2 GiB; write .npy or .cfl instead",
         describe_bytes(static_cast<double>(size)));
  }

  const std::string text =
      fmt::format("{:116}", fmt::format("MATLAB 5.0 MAT-file, by eigenstep {}", version()));
  const std::string start = text + words({0, 0}) + std::string("\0\1IM", 4) + tag(matrix, size) + description;
  file.append(start);
  Index offset = std::ssize(start);
  for (const Part part : {Part::real, Part::imaginary}) {
    if (part == Part::imaginary && options.real) break;
    const std::string part_tag = tag(single, part_size), padding(padded(part_size) - part_size, '\0');
    file.write_at(offset, std::as_bytes(std::span(part_tag)));
    write_elements(file, offset + tag_size, array, part, order);
    file.write_at(offset + tag_size + part_size, std::as_bytes(std::span(padding)));
    offset += tag_size + padded(part_size);
  }
}

}  // namespace eigenstep::io
