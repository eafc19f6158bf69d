#include "mri/maps/signal_space.hpp"

#include <algorithm>
#include <cmath>

#include "core/box.hpp"
#include "core/parallel.hpp"
#include "mri/maps/dominant_range.hpp"

namespace eigenstep {
namespace {

/// k-space is periodic, so along a short axis that is sampled whole a patch may wrap round. That gives the
/// axis as many patches as points.
bool wraps(Index calibration_length, Index grid_length) {
  return calibration_length == grid_length && grid_length <= 12;
}

/// Keeps the points of a box that lie within `limit` of its middle, with each axis scaled to [-1, 1].
std::vector<Extent> points_within(const Extent& extent, double limit) {
  std::vector<Extent> points;
  Box{.extent = extent}.for_each([&](const Extent& point) {
    double squared_radius = 0;
    for (int d = 0; d < 3; ++d) {
      const double position =
          static_cast<double>(2 * point[d] + 1 - extent[d]) / static_cast<double>(extent[d]);
      squared_radius += position * position;
    }
    if (squared_radius <= limit * limit) points.push_back(point);
  });
  return points;
}

/// A disc of 24 points or a ball of 57. The corners of the usual 6 x 6 x 6 box add little, and the work grows
/// as the cube of the count. With few coils the work is small, and the corners are needed.
void choose_kernel(const Shape& calibration, const Extent& grid, SignalSpace& space) {
  const Index diameter = calibration[axis::phase2] > 1 ? 5 : 6;
  for (int d = 0; d < 3; ++d) {
    // Along each axis there must be a few more patches than a patch has points.
    const Index most = wraps(calibration[d], grid[d]) ? grid[d] : (calibration[d] - 1) / 2;
    space.kernel_extent[d] = std::min(diameter, std::max<Index>(most, std::min<Index>(grid[d], 3)));
  }
  space.kernel = points_within(space.kernel_extent, calibration[axis::coil] <= 4 ? 1.1 : 0.92);
}

/// The corners of the patches. In 3D there are far more than needed, and the outer ones hold little signal.
std::vector<Extent> choose_patches(const Extent& calibration, const Extent& grid, const Extent& kernel) {
  Box corners;
  for (int d = 0; d < 3; ++d) {
    corners.extent[d] = wraps(calibration[d], grid[d]) ? grid[d] : calibration[d] - kernel[d] + 1;
  }
  return points_within(corners.extent, corners.size() > 4000 ? 0.8 : 2.0);
}

/// Σ a aᴴ over the patches a.
PanelMatrix patch_covariance(const Array& calibration, const std::vector<Extent>& patches,
                             const std::vector<Extent>& kernel) {
  const Box block{.extent = calibration.shape().extent()};
  const Index coils = calibration.shape()[axis::coil];
  PanelMatrix conjugates(std::ssize(patches), std::ssize(kernel) * coils);
  parallel_for(conjugates.panels(), [&](Index p, int) {
    const Index end = std::min((p + 1) * lanes, conjugates.columns());
    for (Index column = p * lanes; column < end; ++column) {
      const Complex* samples = &calibration[column % coils * block.size()];
      const Extent offset = kernel[column / coils];
      for (Index row = 0; row < conjugates.rows(); ++row) {
        Extent point = offset;
        for (int d = 0; d < 3; ++d) {
          point[d] += patches[row][d];
          if (point[d] >= block.extent[d]) point[d] -= block.extent[d];
        }
        conjugates.panel(p)[row].set(column - p * lanes, std::conj(samples[block.offset(point)]));
      }
    }
  });
  PanelMatrix covariance(conjugates.columns(), conjugates.columns());
  gram_matrix(conjugates, covariance);
  return covariance;
}

/// out = scale · X + shift · I. The two may be one matrix.
void scale_and_shift(const PanelMatrix& x, double scale, double shift, PanelMatrix& out) {
  const auto factor = static_cast<float>(scale);
  parallel_for(x.panels(), [&](Index p, int) {
    for (Index i = 0; i < x.rows(); ++i) {
      PanelRow row = x.panel(p)[i];
      for (float& part : row.re) part *= factor;
      for (float& part : row.im) part *= factor;
      if (i / lanes == p) row.re[i % lanes] += static_cast<float>(shift);
      out.panel(p)[i] = row;
    }
  });
}

/// Drives the eigenvalues of X in [0, low] to 0 and those in [high, 1] to 1, by the accelerated spectral
/// projection of density-matrix theory. Each step is x ← (1 - αx)², on X or on I - X, with α so large that
/// the far end of the spectrum folds back onto the near edge of its group. A dozen squarings cost a fraction
/// of an eigendecomposition, and share out over threads.
void purify(PanelMatrix& x, double low, double high, PanelMatrix& scratch) {
  constexpr double tolerance = 2e-3;
  // A step on X itself makes the two groups trade ends.
  bool mirrored = false;
  while (low > tolerance || high < 1 - tolerance) {
    const bool lift = low + high < 1;
    if (!lift) std::tie(low, high) = std::pair(1 - high, 1 - low);
    const double alpha = 2 / (1 + high);
    const auto fold = [&](double value) { return std::pow(1 - alpha * value, 2); };
    scale_and_shift(x, lift ? -alpha : alpha, lift ? 1 : 1 - alpha, scratch);
    gram_matrix(scratch, x);
    std::tie(low, high) = std::pair(fold(high), fold(low));
    mirrored = mirrored != lift;
  }
  if (mirrored) scale_and_shift(x, -1, 1, x);
}

/// The projector onto the eigenvectors of `covariance` that pass the threshold, which is raised until there
/// are no more than `plausible_rank`.
PanelMatrix spectral_projector(const PanelMatrix& covariance, double threshold, double plausible_rank) {
  // The largest eigenvalue lies between √(Σλ⁴ / Σλ²) and (Σλ⁴)^¼. The first, which is the nearer, stands for
  // it.
  const Index order = covariance.rows();
  PanelMatrix scratch(order, order), projector(order, order);
  gram_matrix(covariance, scratch);
  const double norm_of_square = frobenius_norm(scratch), upper_bound = 1.001 * std::sqrt(norm_of_square);
  const double largest = norm_of_square / frobenius_norm(covariance);
  for (double share = threshold;; share *= 3) {
    const double edge = share * largest / upper_bound;
    scale_and_shift(covariance, 1 / upper_bound, 0, projector);
    purify(projector, edge / 2, edge * 2, scratch);
    if (share > 0.1 || trace(projector) <= plausible_rank) return projector;
  }
}

}  // namespace

SignalSpace find_signal_space(const Array& calibration, const Extent& grid, double threshold,
                              Revision revision) {
  SignalSpace space;
  choose_kernel(calibration.shape(), grid, space);
  const std::vector<Extent> patches = choose_patches(calibration.shape().extent(), grid, space.kernel_extent);
  const PanelMatrix covariance = patch_covariance(calibration, patches, space.kernel);

  // An object needs about two kernels' worth of dimensions, however many coils see it. A space that takes up
  // most of the rest has let noise in.
  const double plausible_rank = 0.75 * static_cast<double>(space.kernel.size()) +
                                0.5 * static_cast<double>(std::min(covariance.rows(), std::ssize(patches)));
  const auto range = revision == Revision::first ? std::nullopt : dominant_range(covariance, threshold);
  space.projector = spectral_projector(range ? range->reduced : covariance, threshold, plausible_rank);
  if (range) space.projector = range->expand(space.projector);
  return space;
}

}  // namespace eigenstep
