// The Fourier transform over a tile's coupled axes, fused with the products by one coil's maps.
#pragma once

#include "fourier/coupling.hpp"
#include "fourier/lane_fft.hpp"
#include "fourier/tiling.hpp"
#include "fourier/transfer_function.hpp"

namespace eigenstep {

/// One coil's maps on one tile. Like the image's, each set is a whole tile of packs after the last.
template <class Real>
struct CoilMaps {
  const Pack<Real>* packs;
  Index sets;
};

/// Scratch space for a transform that may use up to `threads` threads.
template <class Real>
struct Workspace {
  Pack<Real>* packs;
  int threads;
};

/// Rows are transformed where they lie. For the axis across, squares of sixteen packs are transposed into a
/// slab, whose lanes are then frequencies along. Nothing is transformed that is padding alone.
/// If the tiling has slabs, the maps, x and y are this rank's, and every rank calls `arrange` and
/// `add_normal`.
template <class Real>
class TileTransform {
 public:
  /// On a coupled axis the grid is at least as long as the image. Its other lengths do not matter.
  TileTransform(const Tiling& tiling, const Extent& grid);

  Index workspace_size(int threads) const { return rows_size() + threads * thread_size(); }
  Index spectrum_packs() const {
    if (tiling_.coupled_axes() == 1) return along_.length();
    return packs_for(along_.length()) * across_.length() * through_.length();
  }

  /// Where a frequency lies in the spectrum, as pack · lanes + lane. With one coupled axis, the lanes are
  /// columns, and this is the first.
  Index slot(const Extent& frequency) const;

  /// The transfer function's weights by slot, with the transforms' normalisation.
  Buffer<Weights<Real>> arrange(const TransferFunction<Real>& transfer) const;

  /// y += S̄ · crop(Fᴴ W F pad(S x)). It reads S twice, and x, y and W once.
  void add_normal(const Weights<Real>* weights, CoilMaps<Real> maps, const Pack<Real>* x, Pack<Real>* y,
                  Workspace<Real> workspace) const;

  /// One of several images whose spectra are mixed.
  struct Operand {
    CoilMaps<Real> maps;
    const Pack<Real>* x;
    Pack<Real>* y;
  };
  /// y_a += S̄_a · crop(Fᴴ Σ_b W_ab F pad(S_b x_b)). The workspace is workspace_size() for each operand.
  void add_normal(const Coupling<Real>& coupling, std::span<const Operand> operands,
                  Workspace<Real> workspace) const;

  /// Sets `out` to the packs of a spectrum from `first` on.
  using Spectrum = FunctionRef<void(Index first, std::span<Pack<Real>> out)>;
  /// y += S̄ · crop(Fᴴ spectrum), with F not normalised.
  void add_inverse(Spectrum spectrum, CoilMaps<Real> maps, Pack<Real>* y, Workspace<Real> workspace) const;

 private:
  /// One thread's part of a workspace.
  struct Scratch {
    Pack<Real>*slab, *line, *butterfly;
  };

  Index rows_size() const { return rows_ * row_stride_ + exchange_size_; }
  Index thread_size() const { return planes_ * slab_stride_ + through_.length() + butterfly_size_; }
  Scratch scratch(Workspace<Real> workspace, int thread) const;
  void share(Index count, Workspace<Real> workspace, FunctionRef<void(Index, Scratch)> task) const;

  Modulation<Real> modulation(CoilMaps<Real> maps, const Pack<Real>* x, Pack<Real>* y, Index row) const;
  void rows_to_slab(const Pack<Real>* rows, Index group, Pack<Real>* slab) const;
  void slab_to_rows(const Pack<Real>* slab, Index group, Pack<Real>* rows) const;
  void filter_slab(const Weights<Real>* weights, Scratch scratch) const;
  /// Each operand has scratch space `stride` packs after the last's.
  void couple_slabs(const Coupling<Real>& coupling, Index first, Index operands, Scratch scratch,
                    Index stride) const;
  void invert_into_slab(Spectrum spectrum, Index first, Scratch scratch) const;
  void finish_rows(CoilMaps<Real> maps, Pack<Real>* y, Workspace<Real> workspace) const;

  // These are in slab_transform.hpp.
  Shares pencils() const;
  Index slab_exchange_size() const;
  Buffer<Weights<Real>> arrange_slab(const TransferFunction<Real>& transfer) const;
  void filter_with_ranks(const Weights<Real>* weights, Workspace<Real> workspace) const;

  Tiling tiling_;
  LaneKernels<Real> kernels_;
  LaneFft<Real> along_, across_, through_;
  Index rows_, planes_, row_stride_, slab_stride_, butterfly_size_;
  Index exchange_size_ = slab_exchange_size();
};

}  // namespace eigenstep
