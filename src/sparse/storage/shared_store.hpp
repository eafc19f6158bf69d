#pragma once

#include <eigenstep/buffer.hpp>

#include <cstdint>
#include <span>
#include <vector>

namespace eigenstep {

/// Keeps arrays one after another, and an array that it has seen lately only once. What a matrix repeats then
/// stays in cache, and what it does not is read as one stream.
class SharedStore {
 public:
  /// The address of a copy of `values`, good for the life of the store. T must have no padding.
  template <class T>
  const T* keep(const std::vector<T>& values) {
    return reinterpret_cast<const T*>(keep_bytes(std::as_bytes(std::span(values))));
  }

  Index bytes() const { return bytes_; }

 private:
  struct Recent {
    std::uint64_t hash = 0;
    std::span<const std::byte> bytes;
  };

  const std::byte* keep_bytes(std::span<const std::byte> bytes);
  std::byte* allocate(Index size);

  std::vector<Buffer<std::byte>> pages_;
  Index used_of_last_page_ = 0;
  Index bytes_ = 0;
  std::vector<Recent> recent_ = std::vector<Recent>(1024);
};

}  // namespace eigenstep
