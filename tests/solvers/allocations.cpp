// Replaces operator new for this test program, to count its calls. The other forms of new call these two.
#include "solvers/allocations.hpp"

#include <atomic>
#include <cstdlib>
#include <new>

namespace {

std::atomic<eigenstep::Index> calls = 0;

void* counted(void* memory) {
  if (memory == nullptr) throw std::bad_alloc();
  ++calls;
  return memory;
}

}  // namespace

eigenstep::Index eigenstep::test::allocations() { return calls; }

void* operator new(std::size_t bytes) { return counted(std::malloc(bytes + 1)); }
void* operator new(std::size_t bytes, std::align_val_t alignment) {
  const auto unit = static_cast<std::size_t>(alignment);
  return counted(std::aligned_alloc(unit, (bytes / unit + 1) * unit));
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*bytes*/) noexcept { std::free(memory); }
void operator delete(void* memory, std::align_val_t /*alignment*/) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*bytes*/, std::align_val_t /*alignment*/) noexcept {
  std::free(memory);
}
