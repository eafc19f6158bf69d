#pragma once

#include <eigenstep/space.hpp>

#include "fourier/tiling.hpp"

namespace eigenstep {

/// Moves a volume's vector between the even parts that the solvers work on and the slabs that the products
/// do. A slab holds each set's planes in turn. Every rank makes every call.
class SlabExchange {
 public:
  SlabExchange(const Space& space, const Tiling& tiling) : ranks_(space.communicator()) {
    const Shares& planes = *tiling.slabs();
    const Shares parts(space.size(), ranks_, Block::capacity);
    const Index volume = 2 * lanes * tiling.tile_packs(), plane = volume / planes.count();
    const auto find = [&](int slab_owner, int part_owner, auto found) {
      const Index size = planes.size(slab_owner) * plane;
      for (Index set = 0; set < space.size() / volume; ++set) {
        const Index start = set * volume + planes.first(slab_owner) * plane;
        const Index first = std::max(start, parts.first(part_owner));
        const Index count = std::min(start + size, parts.first(part_owner + 1)) - first;
        if (count > 0) found(first - parts.first(part_owner), set * size + first - start, count);
      }
    };
    for (int rank = 0; rank < ranks_.size(); ++rank) {
      find(rank, ranks_.rank(), [&](Index at, Index, Index count) { of_part_.push_back({rank, at, count}); });
      find(ranks_.rank(), rank, [&](Index, Index at, Index count) { of_slab_.push_back({rank, at, count}); });
    }
  }

  template <class Real>
  void to_slab(const Real* part, Real* slab) const {
    move(of_part_, part, of_slab_, slab);
  }
  template <class Real>
  void to_part(const Real* slab, Real* part) const {
    move(of_slab_, slab, of_part_, part);
  }

 private:
  /// Some reals here, and the rank at their message's other end.
  struct Piece {
    int rank;
    Index first, count;
  };

  template <class Real>
  void move(const std::vector<Piece>& sent, const Real* from, const std::vector<Piece>& received,
            Real* to) const {
    Messages messages;
    for (const Piece& piece : sent) messages.send(piece.rank, from + piece.first, piece.count);
    for (const Piece& piece : received) messages.receive(piece.rank, to + piece.first, piece.count);
    messages.exchange(ranks_);
  }

  Communicator ranks_;
  std::vector<Piece> of_part_, of_slab_;
};

}  // namespace eigenstep
