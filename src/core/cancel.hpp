#pragma once

#include <eigenstep/communicator.hpp>

#include <atomic>

namespace eigenstep {

/// Whether the flag, which may be null, is set on any rank. Every rank calls it.
inline bool is_cancelled(const std::atomic<bool>* cancel, const Communicator& ranks) {
  return cancel != nullptr && ranks.max(*cancel ? 1 : 0) > 0;
}

}  // namespace eigenstep
