#pragma once

#include "mri/models/sense_operator.hpp"
#include "mri/sparsity/line_kernels.hpp"
#include "proximal/redistribution.hpp"

namespace eigenstep {

/// Images that are solved together: usually one, or else the frames of a series. They have one tiling.
template <class Real>
using Encodings = std::vector<std::unique_ptr<Encoding<Real>>>;

/// The fused SENSE products on whole images, for a penalty that couples the tiles. Each product still runs
/// tile by tile, while that tile's maps are in cache.
///
/// A vector is complex, and has the tiling's axes (across, along, through), then the sets, then the frames.
/// Ranks own even shares of it, and fetch the voxels of their tiles for each product. Every rank makes every
/// call. All frames' maps are held as `maps_scale` times the caller's.
template <class Real>
class TiledProduct {
 public:
  /// `maps_images` says which image of the maps serves each frame.
  TiledProduct(const Encodings<Real>& encodings, const ArraySource& maps, std::span<const Index> maps_images);

  const Shape& shape() const { return shape_; }
  const Space& space() const { return space_; }
  const Tiling& tiling() const { return frames_.front().model->tiling(); }
  double maps_scale() const { return frames_.front().model->maps_scale(); }
  bool maps_are_zero() const;

  /// v = of_x · x + of_product · ū AᴴA u x + of_b · b, and 0 where u is. `u` and `b` are whole vectors.
  void combine(Combination<double> factors, std::span<const Real> x, const Real* u, const Real* b,
               std::span<Real> v) const;
  /// b = factor · Aᴴy, for the caller's own y, whatever scale the encodings hold it in.
  void adjoint(const Encodings<Real>& encodings, double factor, std::span<Real> b) const;
  /// Σ_c |S_c|², in the real parts.
  void squared_maps(std::span<Real> sums) const;

  /// The sampling of other encodings with the same tiling, and its exchange with that of the products.
  using Sampling = std::vector<std::shared_ptr<const CoilNormal<Real>>>;
  Sampling sampling_of(const Encodings<Real>& encodings) const;
  void swap_sampling(Sampling& other);

 private:
  struct Frame {
    std::unique_ptr<SenseModel<Real>> model;
    /// One for each thread that takes tiles.
    std::vector<SenseOperator<Real>> normals;
    /// From the model's own scale of the maps to the common one.
    double rescaling;
  };
  /// A tile on a thread, with that thread's scratch space: all of the input, and this rank's part of the
  /// output.
  struct Task {
    Index frame, tile;
    const SenseOperator<Real>& normal;
    std::span<Real> in, out;
  };
  /// Is given a line of a tile, and the global index of its first real.
  using VisitLine = FunctionRef<void(const PackedLine<Real>& line, Index first)>;

  const TilePartition& partition() const { return frames_.front().model->partition(); }
  std::vector<IndexRange> tile_ranges(int rank) const;
  void for_each_tile(FunctionRef<void(const Task&)> work) const;
  void for_each_line(Index frame, Index tile, Pack<Real>* packs, VisitLine visit) const;
  void for_each_output_line(const Task& task, VisitLine visit) const;
  /// Sets `part` to the tiles' outputs. `work` returns the factor for its own.
  void collect(FunctionRef<double(const Task&)> work, std::span<Real> part) const;

  mutable std::vector<Frame> frames_;
  Shape shape_;
  Space space_;
  std::optional<Redistribution<Real>> inputs_, outputs_;
  mutable std::vector<Buffer<Real>> scratch_;
};

}  // namespace eigenstep
