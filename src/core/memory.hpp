#pragma once

#include <eigenstep/communicator.hpp>

#include <string>
#include <string_view>

namespace eigenstep {

/// Such as "1.3 GB".
std::string describe_bytes(double bytes);

/// Throws Error, with the size needed, if `bytes` for `what` are more than this process may ever have, given
/// that the other ranks on its node need as much.
void require_memory(double bytes, std::string_view what);
/// The same for work that only one rank does.
void require_memory_alone(double bytes, std::string_view what);

/// Finds which of `ranks` draw on the same memory as this one, for `require_memory`. Every rank calls it.
void share_memory_among(const Communicator& ranks);

}  // namespace eigenstep
