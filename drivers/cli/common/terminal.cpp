#include "common/terminal.hpp"

#include <fmt/format.h>
#include <eigenstep/types.hpp>

#include <cerrno>
#include <cstdio>
#include <cstring>

namespace eigenstep::cli {

void write_standard_output(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
    throw Error(fmt::format("cannot write to standard output: {}", std::strerror(errno)));
  }
}

void write_message(std::string_view line) {
  std::string shown;
  for (const char letter : line) {
    const auto code = static_cast<unsigned char>(letter);
    const bool is_control = (code < 0x20 && letter != '\n' && letter != '\t') || code == 0x7f;
    shown += is_control ? fmt::format("\\x{:02x}", code) : std::string(1, letter);
  }
  std::fputs((shown + '\n').c_str(), stderr);
}

}  // namespace eigenstep::cli
