#pragma once

#include <eigenstep/types.hpp>

#include <span>

namespace eigenstep {

namespace detail {
struct Release {
  std::size_t bytes = 0;
  void operator()(void* memory) const;
};
std::unique_ptr<void, Release> allocate_zeros(Index count, std::size_t element_bytes);
}  // namespace detail

/// A fixed number of zeros, aligned to a cache line. A large buffer lies on huge pages that are not touched
/// until they are used, so the thread that owns a part is the first to touch it.
/// Throws Error, with the size, if it is more than the machine can hold.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(Index size) : memory_(detail::allocate_zeros(size, sizeof(T))) {}

  Index size() const { return memory_ ? static_cast<Index>(memory_.get_deleter().bytes / sizeof(T)) : 0; }
  T* data() { return static_cast<T*>(memory_.get()); }
  const T* data() const { return static_cast<const T*>(memory_.get()); }
  T* begin() { return data(); }
  T* end() { return data() + size(); }
  const T* begin() const { return data(); }
  const T* end() const { return data() + size(); }
  T& operator[](Index i) { return data()[i]; }
  const T& operator[](Index i) const { return data()[i]; }

 private:
  std::unique_ptr<void, detail::Release> memory_{nullptr, detail::Release{0}};
};

}  // namespace eigenstep
