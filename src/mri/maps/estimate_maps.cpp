#include <fmt/format.h>
#include <fmt/ranges.h>

#include <eigenstep/maps.hpp>

#include <algorithm>

#include "core/parallel.hpp"
#include "fourier/trajectory.hpp"
#include "mri/maps/calibration.hpp"
#include "mri/maps/estimate_maps.hpp"
#include "mri/maps/gaps.hpp"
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

void check_calibration(const ArraySource& calibration, const Shape& maps) {
  const Shape& given = calibration.shape();
  bool fits = given.channels() == maps[axis::coil] && given[axis::slice] == maps[axis::slice];
  for (int d = 0; d < 3; ++d) fits = fits && given[d] <= maps[d] && (given[d] > 1) == (maps[d] > 1);
  if (fits) return;
  throw Error(
      fmt::format("{} ({}) does not fit the scan ({}): it needs the same coils, slices and axes, and no more "
                  "samples along any",
                  calibration.name().empty() ? "the calibration scan" : calibration.name(), given.to_string(),
                  maps.to_string()));
}

Array calibration_of(const Scan& scan, Index slice, Index size, Revision revision) {
  if (scan.calibration) return find_calibration(*scan.calibration, slice, size);
  if (!scan.trajectory) return find_calibration(*scan.kspace, slice, size);
  if (revision == Revision::first) return find_calibration(resample_around({}, scan, slice, size), 0, size);
  return find_non_cartesian_calibration(scan, slice, size);
}

/// A block that is narrow along one axis takes a kernel that is narrow too. More of the coils' variation then
/// lies in its weak singular vectors.
double threshold_for(const Extent& block, const Extent& grid, double threshold) {
  const Index longest = std::ranges::max(block);
  Index shortest = longest;
  for (int d = 0; d < 3; ++d) {
    if (block[d] < grid[d]) shortest = std::min(shortest, block[d]);
  }
  return std::max(1e-6,
                  threshold * std::pow(static_cast<double>(shortest) / static_cast<double>(longest), 2));
}

EstimatedMaps estimate(const Scan& scan, Shape shape, const MapsOptions& options, Revision revision) {
  const bool is_first = revision == Revision::first;
  const Index slices = shape[axis::slice];
  std::vector<CoarseMaps> coarse(slices);
  std::vector<Extent> blocks(slices);
  // Threads take whole slices if there are enough, and else share each slice's work.
  parallel_for(
      slices,
      [&](Index slice, int) {
        const Array calibration = calibration_of(scan, slice, options.calibration_size, revision);
        if (calibration.empty()) return;
        blocks[slice] = calibration.shape().extent();
        const double threshold =
            is_first ? options.threshold : threshold_for(blocks[slice], shape.extent(), options.threshold);
        coarse[slice] =
            espirit(squeeze(calibration), squeezed(shape.extent()), threshold, options.crop, revision);
      },
      slices >= available_threads() ? available_threads() : 1);

  const Extent block = *std::max_element(blocks.begin(), blocks.end());
  if (block[0] == 0) {
    const std::string name = (scan.calibration ? scan.calibration : scan.kspace)->name();
    throw Error((name.empty() ? "the k-space" : name) +
                (scan.trajectory && !scan.calibration
                     ? ": every sample is zero, or far from the centre of k-space"
                     : ": every sample is zero") +
                ", so there is nothing to estimate coil maps from");
  }
  if (!is_first) share_phase_reference(coarse);
  EstimatedMaps result;
  result.notes.push_back(fmt::format("maps by ESPIRiT from a centre of {}{}", fmt::join(block, " x "),
                                     scan.calibration ? " of the calibration scan" : ""));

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
  if (!scan.kspace || scan.kspace->shape().size() == 0) throw Error("the scan has no k-space");
  Scan cleared = scan;
  if (scan.trajectory && !is_trajectory_prepared(scan)) prepare_trajectory(cleared);
  std::optional<std::string> note;
  communicator.together([&] { note = clear_rounding_noise(cleared); });
  EstimatedMaps result = espirit_maps(cleared, options, Revision::current, communicator);
  if (note) result.notes.insert(result.notes.begin(), *note);
  return result;
}

EstimatedMaps espirit_maps(const Scan& scan, const MapsOptions& options, Revision revision,
                           const Communicator& communicator) {
  const Shape& data = scan.kspace->shape();
  check(options, data[axis::coil]);
  if (scan.trajectory) check_trajectory(scan, communicator.size());
  Shape shape(scan.trajectory ? *scan.grid : data.extent(), data[axis::coil]);
  shape[axis::slice] = data[axis::slice] * scan.model.multiband;
  if (scan.model.multiband > 1 && !scan.calibration) {
    throw Error(
        "the slices of a multiband scan lie on top of each other, so it cannot give their maps. Give "
        "single-band data of every slice with --calibration, or the maps with --maps");
  }
  if (scan.calibration) check_calibration(*scan.calibration, shape);
  if (data[axis::coil] == 1) return {std::make_shared<UnitMaps>(shape), {"one coil, whose map is 1"}};

  EstimatedMaps result;
  communicator.together([&] { result = estimate(scan, shape, options, revision); });
  return result;
}

}  // namespace eigenstep
