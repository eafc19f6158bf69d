#pragma once

#include <string_view>

namespace eigenstep::cli {

/// Throws Error if the text cannot be written, as on a full disk.
void write_standard_output(std::string_view text);

/// One line on standard error, in one write. Control characters, which a file's name or header may hold and a
/// terminal would obey, are shown as escapes.
void write_message(std::string_view line);

}  // namespace eigenstep::cli
