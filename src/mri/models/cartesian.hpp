#pragma once

#include <optional>

#include "mri/models/encoding.hpp"
#include "mri/models/sampled_lines.hpp"

namespace eigenstep {

/// The density to build a preconditioner on, where that pays. Any array's maps vary over about the field of
/// view, and so spread a sample over about one cell.
std::optional<TransferFunction<float>> blurred_density(TransferFunction<float> samples, Index coils);

/// Cartesian samples. They are held in hybrid space: transformed along the free axes, which are those that
/// are not coupled, so that each tile has samples of its own.
template <class Real>
class CartesianEncoding final : public Encoding<Real> {
 public:
  /// The mask must be constant along the tiling's free axes.
  CartesianEncoding(const Mask& mask, const Tiling& tiling, Index coils, Communicator communicator);

  /// Asks for the preconditioner, where it pays.
  void find_smooth_density();

  /// Takes the samples at the mask's points. It allocates nothing.
  void load(const KspaceLines& kspace);
  /// The same from lines that the ranks hold in shares. Every rank calls it.
  void load(const SampledLines& kspace);

  void load_noise(std::uint64_t seed) override;

  TransferFunction<Real> transfer() const override;
  const TransferFunction<float>* smooth_density() const override {
    return smooth_density_ ? &*smooth_density_ : nullptr;
  }
  double data_scale() const override { return data_scale_; }
  void add_adjoint(Index tile, Index coil, CoilMaps<Real> maps, Pack<Real>* b,
                   Workspace<Real> workspace) const override;
  Index workspace_size(int threads) const override { return transform_.workspace_size(threads); }
  Index samples_in(Index tile) const override;
  double squared_norm(Index tile, Index coil) const override;

  /// Each sampled point's index in the k-space, with the free axes at 0.
  std::vector<Index> points() const;
  /// Adds each point's weight to its frequency.
  void add_weights(const Real* weights, TransferFunction<Real>& sum) const;
  /// Adds each sample, times its weight, to the packs of a spectrum from `first` on.
  void add_samples(const std::complex<Real>* weights, Index tile, Index coil, Index first,
                   std::span<Pack<Real>> out) const;

 private:
  /// A sampled point of the coupled axes, with the free ones at 0.
  struct Point {
    Index slot, line, x;
    /// The transform is not centred, and this phase moves the image's centre to ⌊N/2⌋.
    std::complex<Real> phase;
  };

  /// A free axis. One that a tiling lacks has length 1.
  struct FreeAxis {
    FreeAxis(const Extent& extent, int axis, bool exists);
    /// Where the transform leaves voxel n.
    Index place_of(Index n) const { return n < length / 2 ? n - length / 2 + length : n - length / 2; }

    Index length, line_step, x_step;
    LaneFft<Real> fft;
    /// Where the transform takes each sample.
    std::vector<Index> positions;
  };

  bool is_strip() const { return this->tiling().coupled_axes() == 1; }
  std::size_t first_point_from(Index pack) const;
  void gather(const KspaceLines& kspace, Index coil, Index group, Pack<Real>* free_grid) const;
  void invert_free_axes(Pack<Real>* free_grid) const;
  /// Of `coils` coils of `kspace` from `first_coil` on. The samples of each tile that `tiles` owns go to
  /// `out`, coil after coil.
  void transform(const KspaceLines& kspace, Index first_coil, Index coils, const TilePartition& tiles,
                 Pack<Real>* out);
  void deal_to_tiles(const Pack<Real>* free_grid, Index group, const TilePartition& tiles, Pack<Real>* out,
                     Index tile_stride) const;
  Index start_of(Index tile, Index coil) const {
    return this->partition().own_index(tile, coil) * packs_each_;
  }

  LaneKernels<Real> kernels_;
  TileTransform<Real> transform_;
  /// Strips have two free axes, across and through; planes have one.
  FreeAxis inner_, outer_;
  /// In the order of their slots.
  std::vector<Point> points_;
  /// Those slots again, packed closely for the adjoint.
  std::vector<Index> slots_;
  std::optional<TransferFunction<float>> smooth_density_;
  /// For each tile and coil. A strip has a pack for each point, and other tiles a lane.
  Index packs_each_;
  Buffer<Pack<Real>> samples_;
  std::vector<Buffer<Pack<Real>>> free_grids_;
  double data_scale_ = 1;
};

}  // namespace eigenstep
