#pragma once

#include <eigenstep/types.hpp>

#include <cstdint>
#include <span>
#include <vector>

namespace eigenstep {

/// The ranks that work on one problem. The default is this process alone, and makes no MPI call;
/// make_communicator in <eigenstep/mpi.hpp> gives any other. Every rank must make the same calls in the same
/// order, but for `exchange`, which involves only the ranks that it names.
class Communicator {
 public:
  struct Outgoing {
    int rank;
    std::span<const std::byte> bytes;
  };
  struct Incoming {
    int rank;
    std::span<std::byte> bytes;
  };
  struct Handle;

  Communicator() = default;
  explicit Communicator(std::shared_ptr<Handle> handle);

  int rank() const { return rank_; }
  int size() const { return size_; }
  bool is_root() const { return rank_ == 0; }

  /// Replaces each value by its sum over the ranks. Integers, because their sum has no order.
  void sum(std::span<std::int64_t> values) const;
  double max(double value) const;
  void broadcast(std::span<std::byte> bytes, int root = 0) const;

  /// Every rank's `value`, by rank.
  template <class T>
  std::vector<T> gather(const T& value) const {
    static_assert(std::is_trivially_copyable_v<T> && !std::is_same_v<T, bool>);
    std::vector<T> values(size_);
    gather_bytes(std::as_bytes(std::span(&value, 1)), std::as_writable_bytes(std::span(values)));
    return values;
  }

  /// Sends and receives messages of any length, and runs `meanwhile` as they travel. Messages between two
  /// ranks match in the order listed; those from a rank to itself are copied.
  void exchange(std::span<const Outgoing> outgoing, std::span<const Incoming> incoming,
                FunctionRef<void()> meanwhile) const;
  void exchange(std::span<const Outgoing> outgoing, std::span<const Incoming> incoming) const {
    exchange(outgoing, incoming, [] {});
  }

  /// Runs `work`, which must not communicate. If it throws on any rank, every rank throws: an Error with the
  /// message of the lowest rank that failed.
  void together(FunctionRef<void()> work) const;

 private:
  void gather_bytes(std::span<const std::byte> own, std::span<std::byte> all) const;

  std::shared_ptr<Handle> handle_;
  int rank_ = 0;
  int size_ = 1;
};

}  // namespace eigenstep
