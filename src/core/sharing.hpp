#pragma once

#include <eigenstep/communicator.hpp>

namespace eigenstep {

/// Gives every rank all of `values`, where each was written by one rank and left as zero bytes by the others.
template <class T>
void share_values(const Communicator& communicator, std::span<T> values) {
  static_assert(std::is_trivially_copyable_v<T> && alignof(T) >= alignof(std::int64_t));
  communicator.sum(
      {reinterpret_cast<std::int64_t*>(values.data()), values.size_bytes() / sizeof(std::int64_t)});
}

}  // namespace eigenstep
