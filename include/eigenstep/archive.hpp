// How a solve's state is saved and restored.
#pragma once

#include <eigenstep/space.hpp>

namespace eigenstep {

/// Visits a state, either to save it or to restore it, so one function serves for both.
class Archive {
 public:
  virtual ~Archive() = default;

  /// Numbers that are the same on every rank.
  template <class... T>
  void scalars(T&... values) {
    static_assert((std::is_trivially_copyable_v<T> && ...));
    (shared(std::as_writable_bytes(std::span(&values, 1))), ...);
  }
  virtual void shared(std::span<std::byte> bytes) = 0;

  /// This rank's parts of vectors of `space`.
  template <class... Vector>
  void vectors(const Space& space, Vector&&... parts) {
    (distributed(space, reinterpret_cast<std::byte*>(parts.data()), sizeof(*parts.data())), ...);
  }
  virtual void distributed(const Space& space, std::byte* local_part, std::size_t bytes_each) = 0;
};

/// Keeps a solve's state from one run to the next. Every rank calls `restore` and `save` together.
class Checkpointer {
 public:
  virtual ~Checkpointer() = default;
  /// If there is a saved state, visits it and returns true.
  virtual bool restore(FunctionRef<void(Archive&)> state) = 0;
  /// Whether this rank wants a save. A cancelled solve saves without asking.
  virtual bool due() const = 0;
  virtual void save(FunctionRef<void(Archive&)> state) = 0;
};

}  // namespace eigenstep
