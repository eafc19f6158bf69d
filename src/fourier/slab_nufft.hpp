// The NUFFT of a volume that the ranks share, with the bits that Nufft gives. Each rank has some of the
// samples and a slab of the image. In between, it has a slab of the fine grid, and borrows the samples that
// reach that.
#pragma once

#include <optional>

#include "core/shares.hpp"
#include "fourier/nufft.hpp"

namespace eigenstep {

/// Every rank makes every call.
class SlabNufft {
 public:
  /// `trajectory` is that of this rank's samples, which follow those of the rank before. No length of `grid`
  /// is 1.
  SlabNufft(std::span<const Complex> trajectory, const Extent& grid, const Communicator& ranks);

  const Extent& grid() const { return grid_; }
  /// Of the image.
  const Shares& planes() const { return planes_; }
  /// This rank's.
  Index samples() const { return samples_; }
  Index voxels() const { return planes_.size() * columns_.count(); }

  /// Of `count` slabs, or sets of samples, that follow one another in memory.
  void forward(const Complex* slabs, Index count, Complex* samples) const;
  void adjoint(const Complex* samples, Index count, Complex* slabs) const;

 private:
  void plan_loans(const Nufft& own);
  /// The values of the borrowed samples, given `width` of them for each of this rank's own.
  Buffer<Complex> borrow(const Complex* values, Index width) const;
  void add_back(const Complex* borrowed, Complex* samples) const;

  Extent grid_;
  Index samples_;
  Shares planes_, columns_, fine_planes_;
  /// For each rank, which of this one's samples it borrows, and where its own start among those borrowed
  /// here.
  std::vector<std::vector<Index>> lent_;
  std::vector<Index> borrowed_starts_;
  /// Of the borrowed samples.
  std::optional<Nufft> nufft_;
};

}  // namespace eigenstep
