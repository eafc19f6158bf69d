#include "io/bytes/messages.hpp"

#include <cctype>
#include <system_error>

namespace eigenstep::io {

std::string system_message(int error_number) {
  std::string text = std::generic_category().message(error_number);
  if (!text.empty()) text[0] = static_cast<char>(std::tolower(static_cast<unsigned char>(text[0])));
  return text;
}

std::string list_of(std::span<const std::string> items, std::string_view conjunction) {
  std::string text;
  for (std::size_t i = 0; i < items.size(); ++i) {
    if (i > 0) text += i + 1 < items.size() ? ", " : fmt::format(" {} ", conjunction);
    text += items[i];
  }
  return text;
}

std::string describe_lengths(std::span<const Index> lengths) {
  std::string text;
  for (const Index length : lengths) text += fmt::format("{}{}", text.empty() ? "" : " x ", length);
  return text.empty() ? "1" : text;
}

std::string counted(Index count, std::string_view noun, std::string_view plural) {
  if (count == 1) return fmt::format("1 {}", noun);
  return plural.empty() ? fmt::format("{} {}s", count, noun) : fmt::format("{} {}", count, plural);
}

}  // namespace eigenstep::io
