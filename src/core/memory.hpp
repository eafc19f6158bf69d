#pragma once

#include <string>
#include <string_view>

namespace eigenstep {

/// Such as "1.3 GB".
std::string describe_bytes(double bytes);

/// Throws Error, with the size needed, if `bytes` for `what` are more than this process may ever have.
void require_memory(double bytes, std::string_view what);

}  // namespace eigenstep
