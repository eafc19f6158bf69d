// The Fourier transform between an image and non-Cartesian samples,
//
//   y(t) = Π_d N_d^(-1/2) Σ_n x_n exp(-2πi Σ_d t_d (n_d - c_d) / N_d),   c_d = ⌊N_d / 2⌋,
//
// and its adjoint, to a relative error below 1e-5. A Kaiser-Bessel kernel 8 cells wide connects the samples
// to a grid 1.5 times as fine. That grid is never whole: eight planes of it (rows, in 2D) roll along the last
// axis, and stay in the cache from their transform to their last use. Each cell adds its samples in one fixed
// order, so the bits do not depend on the threads.
#pragma once

#include <eigenstep/array.hpp>

#include <span>
#include <vector>

#include "fourier/nufft_axis.hpp"
#include "fourier/spreading.hpp"

namespace eigenstep {

class Nufft {
 public:
  /// `trajectory` has three coordinates a sample in its real parts, in cycles per field of view. One beyond
  /// ±N/2 wraps round. Throws Error if any is not finite.
  Nufft(std::span<const Complex> trajectory, const Extent& grid);

  const Extent& grid() const { return grid_; }
  Index samples() const { return footprints_.size(); }
  Index voxels() const { return axes_[0].length() * axes_[1].length() * axes_[2].length(); }

  /// Scratch space for each thread. A caller that keeps one saves the transforms from allocating.
  class Workspace {
   public:
    explicit Workspace(const Nufft& nufft);
    ~Workspace();

   private:
    friend Nufft;
    struct OfThread;
    std::vector<OfThread> threads_;
  };

  /// Each transforms `count` images, or sets of samples, that follow one another in memory. They use the
  /// available threads, and several threads may call them at once, each with its own workspace.
  void forward(const Complex* images, Index count, Complex* samples) const;
  void adjoint(const Complex* samples, Index count, Complex* images) const;
  void forward(const Complex* images, Index count, Complex* samples, Workspace& workspace) const;
  void adjoint(const Complex* samples, Index count, Complex* images, Workspace& workspace) const;

  /// The steps of a transform, for ranks that share one. `planes` are those of the fine grid from `first` on,
  /// transformed along the last axis alone. Interpolation reads seven beyond `end`, and sets only the samples
  /// whose footprints start before it.
  void spread_planes(Index first, Index end, const Complex* samples, Complex* planes,
                     Workspace& workspace) const;
  void interpolate_planes(Index first, Index end, const Complex* planes, Complex* samples,
                          Workspace& workspace) const;
  void transform_last_axis(Direction direction, Index lines, const Complex* in, Complex* out,
                           Workspace& workspace) const;
  Index fine_planes() const { return axes_[2].cells(); }
  Footprints footprints(Index plane) const;

 private:
  class Window;
  /// The scratch space of the threads that share one channel.
  using Team = std::span<Workspace::OfThread>;

  void sort_points(std::span<const Complex> trajectory);
  void for_each_channel(Index count, Workspace& workspace,
                        FunctionRef<void(Index channel, Team)> transform) const;
  void for_each_range(Index first, Index end, Team team,
                      FunctionRef<void(Index first_plane, Index end_plane, Window&)> work) const;
  void spread_planes(Index first, Index end, const Complex* samples, Complex* planes, Team team) const;
  /// `planes` repeat after `period`.
  void interpolate_planes(Index first, Index end, const Complex* planes, Index period, Complex* samples,
                          Team team) const;
  void transform_last_axis(Direction direction, Index lines, const Complex* in, Complex* out,
                           Team team) const;

  Index plane_voxels() const { return axes_[0].length() * axes_[1].length(); }
  /// Rows and planes have a margin, for the footprints that wrap round.
  Index row_pitch() const { return axes_[0].cells() + kernel_width; }

  Extent grid_;
  /// The image's axis that each of `axes_` is. In 2D the middle one is 1 long and has one cell.
  std::array<int, 3> image_axes_;
  std::array<NufftAxis, 3> axes_;
  /// The samples by the plane and then the row on which their footprints start, and in a crowded row by the
  /// cell.
  Buffer<Footprint> footprints_;

  std::vector<Index> plane_starts_;
};

}  // namespace eigenstep
