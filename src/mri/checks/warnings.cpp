#include "mri/checks/warnings.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "core/box.hpp"

namespace eigenstep {
namespace {

/// Real scans with good maps leave up to 3 % of their energy unexplained, beyond their noise.
constexpr double most_unexplained = 0.05;
/// The centre of k-space holds most of an object's energy, so an image has little more than its samples.
constexpr double most_energy_gain = 2;

constexpr std::array kind_warnings{
    "",
    "the k-space is real, so the image is likely to be meaningless. Either the imaginary parts were dropped, "
    "or real and imaginary parts are interleaved along the readout: save it as complex numbers",
    "the k-space is real and never negative, so the image is likely to be meaningless. These look like "
    "magnitudes, of k-space or of images: give the complex k-space",
    "the data have no peak as k-space has, so the image is likely to be meaningless. They look like coil "
    "images, along one axis or all: take their centred FFT first",
    "every line of the k-space has the same peak, so the image is likely to be meaningless. These look like "
    "spokes or spiral arms: give their trajectory",
    "the peak of k-space is at its edge, and should be at its centre. The output of an FFT needs fftshift"};

/// Such as " (slice 3, echo 1)", or nothing if the scan has one image.
std::string place_of_image(const Shape& shape, Index image) {
  std::vector<std::string> parts;
  for (int d = axis::echo; d < axis::count; image /= shape[d++]) {
    if (shape[d] == 1) continue;
    const std::string name = d == axis::echo    ? "echo"
                             : d == axis::time  ? "frame"
                             : d == axis::slice ? "slice"
                                                : fmt::format("axis {} at", d);
    parts.insert(parts.begin(), fmt::format("{} {}", name, image % shape[d]));
  }
  return parts.empty() ? "" : fmt::format(" ({})", fmt::join(parts, ", "));
}

struct WorstImage {
  Index image = 0;
  double score = 0;
};

/// The image with the highest score above 0. Those that are all but empty, as outer slices are, do not count.
WorstImage worst_image(std::span<const Findings> images, FunctionRef<double(const Findings&)> score) {
  double strongest = 0;
  for (const Findings& one : images) strongest = std::max(strongest, one.fit.data_energy);
  WorstImage worst;
  for (Index image = 0; image < std::ssize(images); ++image) {
    if (100 * images[image].fit.data_energy < strongest) continue;
    if (const double own = score(images[image]); own > worst.score) worst = {image, own};
  }
  return worst;
}

std::string spike_warning(const Scan& scan, std::span<const Findings> images, Index image) {
  const Shape& shape = scan.kspace->shape();
  const SampleFindings& found = images[image].samples;
  const Extent point = Box{.extent = shape.extent()}.point(found.spike_point);
  std::vector<Index> indices;
  for (int d = 0; d < 3; ++d) {
    if (shape[d] > 1) indices.push_back(point[d]);
  }
  Index count = 0;
  for (const Findings& one : images) count += one.samples.spikes;
  return fmt::format(
      "the k-space{} has a spike at ({}), counting from 0, which is {:.2g} times its peak{}. A spike draws "
      "stripes across the image: set that sample to zero in every coil, and it counts as not taken",
      place_of_image(shape, image), fmt::join(indices, ", "), found.spike_size,
      count > 1 ? fmt::format(" and the largest of {}", count) : "");
}

std::string misfit_causes(const Scan& scan, bool maps_are_estimated) {
  const char* of_maps = !maps_are_estimated ? "maps from another scan, or transposed, flipped or conjugated"
                        : scan.calibration
                            ? "a calibration scan with other coils, axes or field of view, or motion since"
                            : "a calibration region that is too small, or an object that folds over";
  const char* of_sampling = scan.trajectory
                                ? "a wrong trajectory, unit or image size; gradient delays or off-resonance"
                                : "slices or frames taken for coils; lines that are reversed or out of order";
  return fmt::format("{}; {}; motion", of_maps, of_sampling);
}

/// The image's energy over the coils', and the most that the sampling can account for. A limit of 0 is none.
std::array<double, 2> energy_gain(const Scan& scan, const DataFit& fit, bool maps_are_estimated) {
  const Shape& shape = scan.kspace->shape();
  const auto coils = static_cast<double>(scan.coil_mixing ? scan.coil_mixing->shape()[0] : shape[axis::coil]);
  const double points = static_cast<double>(Shape(scan.grid.value_or(shape.extent())).voxels());
  const bool has_centre = maps_are_estimated && !scan.calibration && shape.images() == shape[axis::slice];
  const double limit = most_energy_gain * (has_centre ? 1 : std::max(2.0, points * coils / fit.samples));
  // Estimated maps have unit norm. On a grid, ‖Aᴴy‖² / ‖A x‖² is about the squared norm of any maps.
  if (scan.trajectory) return {fit.image_energy / fit.data_energy, maps_are_estimated ? limit : 0};
  return {fit.image_energy * (fit.rhs_energy / fit.predicted_energy) / fit.data_energy, limit};
}

/// A fault of this kind is in every image, so one that only a few show is chance.
std::optional<std::string> kind_warning(std::span<const Findings> images) {
  const auto has_data = [](const Findings& one) { return one.fit.data_energy > 0; };
  for (std::size_t kind = 1; kind < kind_warnings.size(); ++kind) {
    const auto shows = [&](const Findings& one) {
      return static_cast<std::size_t>(one.samples.kind) == kind;
    };
    if (2 * std::ranges::count_if(images, shows) > std::ranges::count_if(images, has_data))
      return kind_warnings[kind];
  }
  return {};
}

}  // namespace

std::vector<std::string> find_warnings(const Scan& scan, std::span<const Findings> images,
                                       const FitContext& context) {
  if (const auto warning = kind_warning(images)) return {*warning};
  const Shape& shape = scan.kspace->shape();
  std::vector<std::string> warnings;
  WorstImage worst = worst_image(images, [](const Findings& one) { return one.samples.spike_size; });
  if (worst.score > 0) warnings.push_back(spike_warning(scan, images, worst.image));

  const auto unexplained_beyond = [&](double noise_level) {
    return worst_image(images, [&](const Findings& one) {
      // The density weights add up to the area that the samples cover, which is at most the grid's.
      const Index cells = context.is_density_compensated ? Shape(*scan.grid, shape[axis::coil]).size() : 0;
      const double allowed =
          2 * std::max(one.fit.samples, static_cast<double>(cells)) * noise_level * noise_level;
      return one.fit.data_energy > 0 ? (one.fit.misfit - allowed) / one.fit.data_energy : 0;
    });
  };
  worst = unexplained_beyond(0);
  if (worst.score > most_unexplained) worst = unexplained_beyond(context.noise_level(worst.image));
  if (worst.score > most_unexplained) {
    const DataFit& fit = images[worst.image].fit;
    warnings.push_back(
        fmt::format("the image{} does not explain the data, and may be wrong: it leaves {:.0f} % of their "
                    "energy, far more "
                    "than noise would. Likely causes: {}",
                    place_of_image(shape, worst.image), 100 * fit.misfit / fit.data_energy,
                    misfit_causes(scan, context.maps_are_estimated)));
  }

  worst = worst_image(images, [&](const Findings& one) {
    if (!(one.fit.predicted_energy > 0)) return 0.0;
    const auto [gain, limit] = energy_gain(scan, one.fit, context.maps_are_estimated);
    return limit > 0 && gain > limit ? gain : 0;
  });
  if (worst.score > 0) {
    warnings.push_back(fmt::format(
        "the image{} has {:.3g} times the energy that the coils received, so it is mostly amplified noise or "
        "error. Likely causes: too small a lambda; more undersampling than the coils can unfold; wrong maps",
        place_of_image(shape, worst.image), worst.score));
  }
  return warnings;
}

}  // namespace eigenstep
