#pragma once

#include <eigenstep/stencil.hpp>

namespace eigenstep {

/// An order of a grid's blocks in which consecutive ones form compact boxes, so that a rank's halo shrinks
/// with its share. The grid is halved again and again, across the longer of its last two axes. The blocks are
/// those of the natural order, so inner products keep their bits. Only the grid decides the order.
class BoxOrder {
 public:
  /// Without `in_boxes` it is the natural order.
  explicit BoxOrder(const Grid& grid, bool in_boxes = true);

  const Grid& grid() const { return grid_; }
  Index blocks() const { return blocks_before(grid_[2]); }

  /// Where a block of the natural order comes, and the way back. The last block stays last.
  Index place_of(Index block) const;
  Index block_at(Index place) const;

  /// This rank's part of each of `columns` vectors of `space`, in the other order. Every rank calls them.
  Buffer<double> from_natural(std::span<const double> parts, const Space& space, Index columns = 1) const;
  Buffer<double> to_natural(std::span<const double> parts, const Space& space, Index columns = 1) const;

 private:
  /// The blocks form a table, with a row for those that start in each plane. If a row has one more than the
  /// others, that belongs to its last column. This is a rectangle of the table, and the place where it
  /// starts.
  struct Rectangle {
    Index first_row, end_row, first_column, end_column, start;
  };
  using Move = Index (BoxOrder::*)(Index) const;

  Index blocks_before(Index row) const;
  Index count(const Rectangle& part) const;
  /// Halves the table until it is small, and keeps the second half wherever `is_in` that.
  Rectangle descend(FunctionRef<bool(const Rectangle&)> is_in) const;
  Buffer<double> moved(std::span<const double> parts, const Space& space, Index columns, Move there,
                       Move back) const;

  Grid grid_;
  /// 0 for the natural order.
  Index columns_;
};

}  // namespace eigenstep
