#pragma once

#include <eigenstep/communicator.hpp>

#include <algorithm>

namespace eigenstep {

/// Who does what of one image. Several tiles are dealt out to the ranks in turn, so that each gets some of
/// the object's centre. A single tile is split by coils instead, in groups that the coil count alone decides:
/// a sum over the coils runs within each group and then over the groups, wherever they are.
class TilePartition {
 public:
  TilePartition(Index tiles, Index coils, Communicator communicator)
      : communicator_(std::move(communicator)),
        tiles_(tiles),
        coils_(coils),
        group_size_(tiles > 1 ? coils : std::max<Index>(2, (coils + most_groups - 1) / most_groups)) {}

  const Communicator& communicator() const { return communicator_; }
  bool splits_coils() const { return tiles_ == 1; }
  Index tiles() const { return tiles_; }
  Index coils() const { return coils_; }

  /// This rank's tiles are tile(0) to tile(own_tiles() − 1).
  Index own_tiles() const { return splits_coils() ? 1 : (tiles_ - rank() + ranks() - 1) / ranks(); }
  Index tile(Index own_index) const { return splits_coils() ? 0 : own_index * ranks() + rank(); }
  int owner_of(Index tile) const { return static_cast<int>(tile % ranks()); }
  int owner_of(Index tile, Index coil) const {
    return splits_coils() ? static_cast<int>(coil / group_size_ * ranks() / groups()) : owner_of(tile);
  }
  Index own_index(Index tile) const { return ranks() == 1 ? tile : tile / ranks(); }

  Index groups() const { return (coils_ + group_size_ - 1) / group_size_; }
  Index first_coil_of(Index group) const { return std::min(coils_, group * group_size_); }
  /// Where coils are split, rank r has the groups from first_group_of(r) up to first_group_of(r + 1).
  Index first_group_of(int rank) const { return (groups() * rank + ranks() - 1) / ranks(); }
  Index first_group() const { return splits_coils() ? first_group_of(rank()) : 0; }
  Index own_groups() const { return splits_coils() ? first_group_of(rank() + 1) - first_group() : 1; }
  Index first_coil() const { return first_coil_of(first_group()); }
  Index own_coils() const { return first_coil_of(first_group() + own_groups()) - first_coil(); }
  bool owns_coil(Index coil) const { return coil >= first_coil() && coil < first_coil() + own_coils(); }

  /// Numbers this rank's pairs of a tile and a coil from 0.
  Index own_index(Index tile, Index coil) const {
    return own_index(tile) * own_coils() + coil - first_coil();
  }

 private:
  static constexpr Index most_groups = 16;

  int rank() const { return communicator_.rank(); }
  int ranks() const { return communicator_.size(); }

  Communicator communicator_;
  Index tiles_, coils_, group_size_;
};

}  // namespace eigenstep
