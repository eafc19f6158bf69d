#include <fmt/format.h>

#include <eigenstep/maps.hpp>

#include <algorithm>

#include "core/parallel.hpp"
#include "fourier/trajectory.hpp"
#include "mri/maps/calibration.hpp"
#include "mri/maps/interpolated_maps.hpp"
#include "mri/maps/non_cartesian_acs.hpp"

namespace eigenstep {
namespace {

/// An object folds over if the second eigenvalue passes this level on more than this share of the image.
constexpr double folding_level = 0.95, folding_share = 0.01;

/// With unit root sum of squares, the map of a lone coil is 1.
class UnitMaps final : public ArraySource {
 public:
  explicit UnitMaps(const Shape& shape) : shape_(shape) {}
  const Shape& shape() const override { return shape_; }
  void read(Index, Index, Index lines, Complex* out) const override {
    std::fill_n(out, lines * shape_[0], 1.0F);
  }

 private:
  Shape shape_;
};

void check(const MapsOptions& options, Index coils) {
  if (options.sets < 0 || options.sets > 2) {
    throw Error(fmt::format("{} sets of maps were asked for, and 1 or 2 can be estimated", options.sets));
  }
  if (options.sets > coils) throw Error("two sets of maps need at least two coils, and the scan has one");
  if (options.calibration_size < least_calibration_size) {
    throw Error(fmt::format("the calibration size is {}, and must be at least {}", options.calibration_size,
                            least_calibration_size));
  }
  if (!(options.threshold >= 1e-6 && options.threshold <= 0.1)) {
    throw Error(fmt::format("the maps' threshold is {}, and must be from 1e-6 to 0.1", options.threshold));
  }
  if (!(options.crop >= 0 && options.crop < 1)) {
    throw Error(fmt::format("the maps' crop is {}, and must be at least 0 and below 1", options.crop));
  }
}

/// The same values without the axes on which the grid is 1 long.
Array squeeze(const Array& calibration) {
  Array result(Shape(squeezed(calibration.shape().extent()), calibration.shape()[axis::coil]));
  std::copy(calibration.begin(), calibration.end(), result.begin());
  return result;
}

Array calibration_of(const Scan& scan, Index slice, Index size) {
  if (scan.calibration) return find_calibration(*scan.calibration, slice, size);
  if (scan.trajectory) return find_calibration(resample_centre(scan, slice, size), 0, size);
  return find_calibration(*scan.kspace, slice, size);
}

EstimatedMaps estimate(const Scan& scan, Shape shape, const MapsOptions& options) {
  const Index slices = shape[axis::slice];
  std::vector<CoarseMaps> coarse(slices);
  std::vector<Extent> blocks(slices);
  // Threads take whole slices if there are enough, and else share each slice's work.
  parallel_for(
      slices,
      [&](Index slice, int) {
        const Array calibration = calibration_of(scan, slice, options.calibration_size);
        if (calibration.empty()) return;
        blocks[slice] = calibration.shape().extent();
        coarse[slice] = espirit(squeeze(calibration), squeezed(shape.extent()), options.threshold);
      },
      slices >= available_threads() ? available_threads() : 1);

  const Extent block = *std::max_element(blocks.begin(), blocks.end());
  if (block[0] == 0) {
    throw Error((scan.kspace->name().empty() ? "the k-space" : scan.kspace->name()) +
                (scan.trajectory ? ": every sample is zero, or far from the centre of k-space"
                                 : ": every sample is zero") +
                ", so there is nothing to estimate coil maps from");
  }
  EstimatedMaps result;
  result.notes.push_back(fmt::format("maps by ESPIRiT from a centre of {}", fmt::join(block, " x ")));

  double folded = 0;
  for (const CoarseMaps& maps : coarse) {
    if (!maps.planes.empty()) folded = std::max(folded, maps.share_with_second_value_above(folding_level));
  }
  // Two sets would leave two or three coils nothing to unfold the undersampling with.
  const bool add_set = options.sets == 0 && folded > folding_share && shape[axis::coil] > 3;
  if (add_set) {
    result.notes.push_back(fmt::format(
        "a second set of maps, since the object folds over on {:.0f} % of the image", 100 * folded));
  }
  shape[axis::set] = add_set ? 2 : std::max(options.sets, 1);
  result.maps = std::make_shared<InterpolatedMaps>(shape, std::move(coarse), options.crop);
  return result;
}

}  // namespace

EstimatedMaps estimate_maps(const Scan& scan, const MapsOptions& options, const Communicator& communicator) {
  const Shape& data = scan.kspace->shape();
  check(options, data[axis::coil]);
  if (scan.trajectory) check_trajectory(scan);
  Shape shape(scan.trajectory ? *scan.grid : data.extent(), data[axis::coil]);
  shape[axis::slice] = data[axis::slice];
  if (data[axis::coil] == 1) return {std::make_shared<UnitMaps>(shape), {"one coil, whose map is 1"}};

  EstimatedMaps result;
  communicator.together([&] { result = estimate(scan, shape, options); });
  return result;
}

}  // namespace eigenstep
