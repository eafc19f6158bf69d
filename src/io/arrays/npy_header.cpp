#include "io/arrays/npy_header.hpp"

#include <algorithm>
#include <charconv>

#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

constexpr std::string_view magic = "\x93NUMPY";

/// The magic string, two bytes of version, and the dictionary's length in two bytes or, after version 1,
/// four.
std::size_t preamble_size(std::string_view start) { return start[magic.size()] == 1 ? 10 : 12; }

/// Reads the Python literal {'descr': '<c8', 'fortran_order': False, 'shape': (8, 230, 180), }.
class DictionaryParser {
 public:
  DictionaryParser(std::string_view text, std::string_view name) : rest_(text), name_(name) {}

  NpyHeader parse() {
    NpyHeader header;
    bool has_type = false, has_order = false, has_shape = false;
    expect("{");
    while (!accept("}")) {
      const std::string_view key = quoted();
      expect(":");
      if (key == "descr") {
        header.type = number_type();
        has_type = true;
      } else if (key == "fortran_order") {
        header.fortran_order = accept("True");
        if (!header.fortran_order) expect("False");
        has_order = true;
      } else if (key == "shape") {
        header.lengths = lengths();
        has_shape = true;
      } else {
        damaged("'descr', 'fortran_order' or 'shape'");
      }
      accept(",");
    }
    if (!has_type || !has_order || !has_shape) damaged("'descr', 'fortran_order' and 'shape'");
    return header;
  }

 private:
  [[noreturn]] void damaged(std::string_view expected) const {
    fail(name_, "the .npy header is damaged: expected {} at \"{}\"; save the array again with numpy.save",
         expected, printable(rest_, 20));
  }

  bool accept(std::string_view token) {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\r\n"), rest_.size()));
    if (!rest_.starts_with(token)) return false;
    rest_.remove_prefix(token.size());
    return true;
  }

  void expect(std::string_view token) {
    if (!accept(token)) damaged(token);
  }

  std::string_view quoted() {
    const char quote = accept("'") ? '\'' : accept("\"") ? '"' : '\0';
    const std::size_t end = rest_.find(quote);
    if (quote == '\0' || end == std::string_view::npos) damaged("a string");
    const std::string_view text = rest_.substr(0, end);
    rest_.remove_prefix(end + 1);
    return text;
  }

  NumberType number_type() {
    using Kind = NumberType::Kind;
    if (accept("[")) fail(name_, "holds records with named fields; save a plain array of numbers instead");
    const std::string_view description = quoted();
    const std::string_view code =
        description.substr(std::min(description.find_first_not_of("<>=|"), description.size()));
    constexpr std::array known{"b1", "u1", "u2", "u4", "u8", "i1", "i2",
                               "i4", "i8", "f2", "f4", "f8", "c8", "c16"};
    if (std::find(known.begin(), known.end(), code) == known.end()) {
      fail(name_, "holds elements of type '{}', which is not supported; save it as complex64 or float64",
           printable(description));
    }
    NumberType type{.kind = code[0] == 'c'   ? Kind::complex
                            : code[0] == 'f' ? Kind::real
                            : code[0] == 'i' ? Kind::signed_integer
                                             : Kind::unsigned_integer,
                    .big_endian = description.starts_with('>')};
    std::from_chars(code.data() + 1, code.data() + code.size(), type.bytes);
    return type;
  }

  std::vector<Index> lengths() {
    std::vector<Index> found;
    expect("(");
    while (!accept(")")) {
      Index length = 0;
      const auto [end, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), length);
      if (error != std::errc{} || length < 0) damaged("the length of an axis");
      if (std::ssize(found) == limits::axes) fail(name_, "has more than the limit of {} axes", limits::axes);
      found.push_back(length);
      rest_.remove_prefix(end - rest_.data());
      accept("L");  // Python 2 marked long integers so.
      accept(",");
    }
    return found;
  }

  std::string_view rest_, name_;
};

}  // namespace

Index npy_header_size(std::string_view start, std::string_view name) {
  if (start.size() < 12 || !start.starts_with(magic)) {
    fail(name, "does not begin as a .npy file does; save the array with numpy.save");
  }
  if (const int version = start[magic.size()]; version < 1 || version > 3) {
    fail(name, "is in version {} of the .npy format, and only 1 to 3 are known", version);
  }
  Index size = 0;
  for (std::size_t i = preamble_size(start); i-- > 8;)
    size = size << 8 | static_cast<unsigned char>(start[i]);
  if (size > limits::header_bytes) {
    fail(name, "its header has {} bytes, more than the limit of {}", size, limits::header_bytes);
  }
  return size + static_cast<Index>(preamble_size(start));
}

NpyHeader parse_npy_header(std::string_view start, Index file_size, std::string_view name) {
  const Index size = npy_header_size(start, name);
  if (size > std::ssize(start)) fail(name, "ends inside its header, so it was cut short; save it again");
  NpyHeader header = DictionaryParser(start.substr(0, size).substr(preamble_size(start)), name).parse();
  header.data_offset = size;
  header.elements = count_elements(header.lengths, name);
  if (const Index needed = header.elements * header.type.bytes; needed > file_size - size) {
    fail(name, "an array of {} {} needs {} bytes, but only {} follow the header; copy or save it again",
         describe_lengths(header.lengths), header.type.name(), needed, file_size - size);
  }
  return header;
}

std::string format_npy_header(NumberType type, std::span<const Index> lengths, bool fortran_order) {
  std::string shape;
  for (const Index length : lengths) shape += fmt::format("{}{}", shape.empty() ? "" : ", ", length);
  if (lengths.size() == 1) shape += ',';
  std::string text =
      fmt::format("{{'descr': '{}{}{}', 'fortran_order': {}, 'shape': ({}), }}", type.big_endian ? '>' : '<',
                  "uifc"[static_cast<int>(type.kind)], type.bytes, fortran_order ? "True" : "False", shape);
  constexpr std::size_t alignment = 64, preamble = 10;
  text.append(alignment - 1 - (preamble + text.size()) % alignment, ' ').push_back('\n');
  const std::string version_and_size{1, 0, static_cast<char>(text.size()),
                                     static_cast<char>(text.size() >> 8)};
  return std::string(magic) + version_and_size + text;
}

}  // namespace eigenstep::io
