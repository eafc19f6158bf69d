// Moving parts of a distributed vector to the ranks that work on them, and back.
#pragma once

#include <eigenstep/buffer.hpp>
#include <eigenstep/space.hpp>

namespace eigenstep {

/// The reals from `first` up to `end`, by global index.
struct IndexRange {
  Index first, end;
};

/// `own` with its halo, in a vector that consists of periodic blocks of `period` reals: all that lies within
/// `reach` of it, directly or round the ends of a block.
std::vector<IndexRange> with_halo(IndexRange own, Index reach, Index period);

/// Each rank works on some ranges of a vector, which it addresses by global index. On one rank nothing is
/// copied. Every rank makes every call.
template <class Real>
class Redistribution {
 public:
  /// The ranges that a rank works on, given the part that it owns. They may overlap, or pass the vector's
  /// ends.
  using Ranges = FunctionRef<std::vector<IndexRange>(int rank, IndexRange own)>;
  Redistribution(const Space& space, Ranges ranges);

  /// The vector, of which this rank's ranges are valid until the next call.
  const Real* fetch(std::span<const Real> part) const;

  /// Where to write this rank's ranges before `deliver`. It is not where `fetch` has put anything.
  Real* outbox(std::span<Real> part) const;
  /// Sends what was written to its owners. The ranks' ranges must not overlap.
  void deliver(std::span<Real> part) const;

 private:
  /// Ranges that travel, one message to or from each rank.
  struct Parcels {
    void add(int rank, const std::vector<IndexRange>& wanted, IndexRange owned, Index origin);
    void pack(const Real* from);
    void unpack(Real* to) const;

    std::vector<IndexRange> ranges;
    std::vector<Buffer<Real>> contents;
    /// Where each message's ranges end.
    std::vector<std::size_t> ends;
    std::vector<Communicator::Outgoing> outgoing;
    std::vector<Communicator::Incoming> incoming;
  };

  Space space_;
  mutable Parcels owned_, wanted_;
  mutable Buffer<Real> inbox_, outbox_;
};

}  // namespace eigenstep
