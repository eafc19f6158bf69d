#include "sparse/storage/shared_store.hpp"

#include <algorithm>
#include <cstring>
#include <string_view>

namespace eigenstep {

const std::byte* SharedStore::keep_bytes(std::span<const std::byte> bytes) {
  if (bytes.empty()) return nullptr;
  const std::string_view text(reinterpret_cast<const char*>(bytes.data()), bytes.size());
  const std::uint64_t hash = std::hash<std::string_view>{}(text);
  Recent& recent = recent_[hash % recent_.size()];
  if (recent.hash != hash || recent.bytes.size() != bytes.size() ||
      std::memcmp(recent.bytes.data(), bytes.data(), bytes.size()) != 0) {
    std::byte* copy = allocate(std::ssize(bytes));
    std::memcpy(copy, bytes.data(), bytes.size());
    recent = {hash, {copy, bytes.size()}};
  }
  return recent.bytes.data();
}

std::byte* SharedStore::allocate(Index size) {
  constexpr Index cache_line = 64, smallest_page = Index{16} << 10, largest_page = Index{32} << 20;
  // An array of whole cache lines starts on one, so that no load of a vector from it is split.
  const Index alignment = size % cache_line == 0 ? cache_line : 8;
  used_of_last_page_ = (used_of_last_page_ + alignment - 1) / alignment * alignment;
  if (pages_.empty() || used_of_last_page_ + size > pages_.back().size()) {
    pages_.emplace_back(std::max(size, std::clamp(bytes_, smallest_page, largest_page)));
    used_of_last_page_ = 0;
  }
  bytes_ += size;
  return pages_.back().data() + std::exchange(used_of_last_page_, used_of_last_page_ + size);
}

}  // namespace eigenstep
