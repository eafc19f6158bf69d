#pragma once

#include <cstdint>

namespace eigenstep {

/// Asks for the cache line that lies `bytes` further on in a stream, where the processor's own prefetcher
/// would stop at each page. Nothing need be there.
[[gnu::always_inline]] inline void prefetch_beyond(const void* address, std::intptr_t bytes) {
  __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::intptr_t>(address) + bytes));
}

}  // namespace eigenstep
