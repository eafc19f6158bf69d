// The wording of errors about files.
#pragma once

#include <fmt/format.h>

#include <eigenstep/types.hpp>

#include <span>
#include <string>

namespace eigenstep::io {

/// Throws Error as "PLACE: MESSAGE".
template <class... Arguments>
[[noreturn]] void fail(std::string_view place, fmt::format_string<const Arguments&...> message,
                       const Arguments&... arguments) {
  throw Error(std::string(place) + ": " + fmt::vformat(message, fmt::make_format_args(arguments...)));
}

/// Runs `work`, and puts the file's name before the message of any Error.
template <class Work>
auto about_file(const std::string& path, const Work& work) {
  try {
    return work();
  } catch (const Error& error) {
    fail(path, "{}", error.what());
  }
}

/// What an errno value means, in lower case.
std::string system_message(int error_number);

/// Text from inside a file, made safe for a terminal: cut to `limit` bytes, and control characters as '?'.
inline std::string printable(std::string_view text, std::size_t limit = 60) {
  std::string shown(text.substr(0, limit));
  for (char& letter : shown) {
    if (letter < ' ' || letter > '~') letter = '?';
  }
  return text.size() > limit ? shown + "..." : shown;
}

/// Such as "a, b or c".
std::string list_of(std::span<const std::string> items, std::string_view conjunction);

/// Such as "8 x 230 x 180".
std::string describe_lengths(std::span<const Index> lengths);

/// Such as "1 coil" or "8 coils". The plural is `noun` and an s unless it is given.
std::string counted(Index count, std::string_view noun, std::string_view plural = {});

}  // namespace eigenstep::io
