#include "mri/models/problem.hpp"

#include <fmt/format.h>

#include <eigenstep/maps.hpp>
#include <eigenstep/schedule.hpp>

#include <cmath>

#include "core/memory.hpp"
#include "fourier/trajectory.hpp"
#include "mri/maps/estimate_maps.hpp"
#include "mri/maps/gaps.hpp"
#include "mri/models/cartesian.hpp"
#include "mri/models/cartesian_frames.hpp"
#include "mri/models/gradient_delays.hpp"
#include "mri/models/interpolation.hpp"
#include "mri/models/mixed_coils.hpp"
#include "mri/models/non_cartesian.hpp"
#include "mri/models/sample_inspection.hpp"
#include "mri/models/slab_encoding.hpp"

namespace eigenstep {
namespace {

void check_kspace(const Scan& scan) {
  if (!scan.kspace || scan.kspace->shape().size() == 0) throw Error("the scan has no k-space");
  if (const Shape& shape = scan.kspace->shape(); shape[axis::set] != 1) {
    throw Error(
        fmt::format("{} is {}, but axis 4 is for sets of maps. Put echoes on axis 5, frames on axis 10 "
                    "and slices on axis 13",
                    name_of(*scan.kspace, "the k-space"), shape.to_string()));
  }
}

void check_maps(const Scan& scan, const Extent& grid, const ArraySource& maps) {
  const Shape &kspace = scan.kspace->shape(), &given = maps.shape();
  bool fits = squeezed(given.extent()) == squeezed(grid) && given[axis::coil] == kspace[axis::coil] &&
              given[axis::set] > 0;
  Shape wanted(grid, kspace[axis::coil]);
  if (scan.model.multiband > 1) wanted[axis::slice] = kspace[axis::slice] * scan.model.multiband;
  for (int axis = axis::echo; axis < axis::count; ++axis)
    fits &= given[axis] == wanted[axis] || (wanted[axis] == 1 && given[axis] == kspace[axis]);
  if (fits) return;
  throw Error(fmt::format("{} ({}) do not fit {} ({}): the maps must be {}", name_of(maps, "the maps"),
                          given.to_string(), name_of(*scan.kspace, "the k-space"), kspace.to_string(),
                          wanted.to_string()));
}

void check_crop(const Extent& crop, const Extent& grid) {
  for (int axis = 0; axis < 3; ++axis) {
    if (crop[axis] >= 1 && crop[axis] <= grid[axis]) continue;
    throw Error(fmt::format("an image of {} cannot be cut from a grid of {}", Shape(crop).to_string(),
                            Shape(grid).to_string()));
  }
}

/// The least that a solve holds: a rank's share of the image, the maps, the solution and Aᴴy.
void check_memory(const Shape& solved, const std::string& name, const Communicator& ranks) {
  const double images = static_cast<double>(solved[axis::coil] + 3) / ranks.size();
  ranks.together([&] {
    require_memory(images * static_cast<double>(solved.voxels()) * sizeof(Complex),
                   fmt::format("{}: reconstructing {}", name, solved.to_string()));
  });
}

/// The first release did so, and the iterates in its checkpoints have that size.
void solve_on_image_grid(Scan& scan) {
  if (!scan.interpolated_grid || scan.trajectory) return;
  const Extent grid = *std::exchange(scan.interpolated_grid, std::nullopt);
  for (auto* lines : {&scan.kspace, &scan.calibration}) {
    if (*lines) *lines = std::make_shared<Array>(pad_spectrum(Array::copy_of(**lines), grid));
  }
}

}  // namespace

SenseProblem::SenseProblem(const Scan& scan, std::shared_ptr<const ArraySource> maps,
                           const ReconOptions& options)
    : scan_(scan), maps_are_estimated_(maps == nullptr), preconditions_(may_precondition(options)) {
  check_kspace(scan_);
  if (scan.model.basis && (options.noise.snr || options.noise.gfactor))
    throw Error("there are no SNR or g-factor maps for a reconstruction with a basis");
  const Revision revision = revision_of(options.journal);
  options.communicator.together([&] {
    if (revision == Revision::first) return solve_on_image_grid(scan_);
    if (const auto note = clear_rounding_noise(scan_)) remarks_.notes.push_back(*note);
  });
  if (scan_.trajectory) {
    prepare_non_cartesian(maps.get(), options);
  } else if (options.density_compensation) {
    throw Error("density compensation is for a non-Cartesian scan, and this one has no trajectory");
  }
  const Extent grid = scan_.trajectory ? *scan_.grid : scan_.kspace->shape().extent();
  if (scan_.crop) check_crop(*scan_.crop, scan_.interpolated_grid.value_or(grid));
  options.communicator.together([&] { models_.emplace(scan_, grid, options.tolerance, remarks_); });
  kspace_ = mix_coils(models_->encoded_kspace(), scan_.coil_mixing);
  scan_ = models_->joined_scan();
  if (scan_.trajectory) {
    const bool has_slabs = options.penalty == PenaltyKind::tikhonov && may_have_slabs(options.communicator);
    non_cartesian_ = std::make_shared<NonCartesianSamplings>(
        scan_, NonCartesianSamplings::Choices{options.density_compensation, preconditions_},
        has_slabs ? options.communicator.size() : 1);
  }
  check_memory(Shape(grid, kspace_->shape()[axis::coil]), name_of(*scan_.kspace, "the k-space"),
               options.communicator);
  if (maps_are_estimated_) {
    MapsOptions of_maps{.sets = options.sets};
    // Once a sparsity penalty has removed the noise, the maps' own error shows, and weaker kernels lower it.
    if (options.penalty != PenaltyKind::tikhonov) of_maps.threshold = 4e-4;
    EstimatedMaps estimated = espirit_maps(models_->scan_for_maps(), of_maps, revision, options.communicator);
    maps = std::move(estimated.maps);
    remarks_.notes.insert(remarks_.notes.end(), estimated.notes.begin(), estimated.notes.end());
  }
  if (const Extent own = maps->shape().extent(); own != grid && own == scan_.interpolated_grid)
    maps = std::make_shared<Array>(interpolate_nearest(Array::copy_of(*maps), grid));
  check_maps(scan_, grid, *maps);

  image_shape_ = scan_.kspace->shape();
  for (int axis = 0; axis < 3; ++axis) image_shape_[axis] = grid[axis];
  image_shape_[axis::coil] = 1;
  options.communicator.together([&] { maps = models_->take_maps(std::move(maps), remarks_); });
  image_shape_[axis::set] = maps->shape()[axis::set] * models_->coefficients();
  maps_ = mix_coils(std::move(maps), scan_.coil_mixing);
}

void SenseProblem::prepare_non_cartesian(const ArraySource* maps, const ReconOptions& options) {
  if (!is_trajectory_prepared(scan_)) {
    if (!scan_.grid && maps != nullptr) scan_.grid = maps->shape().extent();
    prepare_trajectory(scan_);
    remarks_.notes.push_back(scan_.preparation.back());
  }
  check_trajectory(scan_, options.communicator.size());
  options.communicator.together([&] {
    if (const auto warning = gradient_delay_warning(scan_)) remarks_.warnings.push_back(*warning);
  });
  if (options.density_compensation) remarks_.notes.emplace_back("samples weighted by their density");
  if (options.tolerance > 0 && options.tolerance < 1e-5) {
    remarks_.notes.emplace_back("the residual is that of the NUFFT, which is within 1e-5 of the direct sum");
  }
}

bool SenseProblem::may_have_slabs(const Communicator& ranks) const {
  return scan_.trajectory && models_->is_plain() &&
         is_shared_by_slabs(*scan_.grid, kspace_->shape()[axis::coil], ranks);
}

Index SenseProblem::maps_image(Index image) const {
  Index index = 0, stride = 1;
  for (int axis = axis::echo; axis < axis::count; ++axis) {
    if (maps_->shape()[axis] > 1) index += image % image_shape_[axis] * stride;
    image /= image_shape_[axis];
    stride *= maps_->shape()[axis];
  }
  return index;
}

template <class Real>
std::unique_ptr<Encoding<Real>> SenseProblem::encode(Index image, const Communicator& communicator,
                                                     Tiles tiles, SampleFindings* findings) const {
  auto encoding = encode_samples<Real>(image, communicator, tiles, findings);
  constrain(*encoding, image);
  return encoding;
}

template <class Real>
std::unique_ptr<Encoding<Real>> SenseProblem::encode_samples(Index image, const Communicator& communicator,
                                                             Tiles tiles, SampleFindings* findings) const {
  const Index coils = kspace_->shape()[axis::coil];
  const auto trajectory = non_cartesian_ ? trajectory_of(scan_, image) : std::span<const Complex>();
  const auto read_lines = [&] {
    SampledLines sampled = read_sampled_lines(*kspace_, image, communicator);
    if (findings != nullptr) *findings = inspect_samples(sampled, *kspace_, image, trajectory);
    return sampled;
  };
  if (tiles == Tiles::or_slabs && may_have_slabs(communicator)) {
    return std::make_unique<SlabEncoding<Real>>(read_lines(), coils, trajectory, non_cartesian_->grid(),
                                                non_cartesian_->choices());
  }
  if (non_cartesian_ || !models_->is_plain()) {
    if (non_cartesian_ && findings != nullptr) read_lines();
    std::unique_ptr<Encoding<Real>> encoding;
    communicator.together([&] {
      if (non_cartesian_) {
        encoding = models_->applied_to<Real>(
            std::make_unique<NonCartesianEncoding<Real>>(*non_cartesian_, *kspace_, image, communicator),
            image);
        return;
      }
      const auto coupled = tiles == Tiles::one ? std::array{true, true, true} : models_->coupled_axes();
      auto frames = read_frames<Real>(*kspace_, models_->frames_of(image), coupled, communicator, findings);
      if (preconditions_) frames->find_smooth_density();
      encoding = models_->applied_to<Real>(std::move(frames), image);
    });
    return encoding;
  }
  const SampledLines sampled = read_lines();
  const Mask& mask = sampled.mask;
  const Tiling tiling = tiles == Tiles::one ? Tiling(mask.extent) : Tiling(mask.extent, mask.varying_axes());
  std::unique_ptr<CartesianEncoding<Real>> on_grid;
  communicator.together([&] {
    on_grid = std::make_unique<CartesianEncoding<Real>>(mask, tiling, coils, communicator);
    if (preconditions_) on_grid->find_smooth_density();
  });
  on_grid->load(sampled);
  return on_grid;
}

template std::unique_ptr<Encoding<float>> SenseProblem::encode(Index, const Communicator&, Tiles,
                                                               SampleFindings*) const;
template std::unique_ptr<Encoding<double>> SenseProblem::encode(Index, const Communicator&, Tiles,
                                                                SampleFindings*) const;
template std::unique_ptr<Encoding<float>> SenseProblem::encode_samples(Index, const Communicator&, Tiles,
                                                                       SampleFindings*) const;
template std::unique_ptr<Encoding<double>> SenseProblem::encode_samples(Index, const Communicator&, Tiles,
                                                                        SampleFindings*) const;

bool may_precondition(const ReconOptions& options) {
  // A schedule that comes or goes holds eigenvalues of the operator itself.
  const bool shares_schedule = options.eigenstep.schedule != nullptr || options.eigenstep.keep != nullptr;
  return options.precondition && !shares_schedule && options.lambda != 0.0 && options.tolerance > 0;
}

Options tile_options(const ReconOptions& options) {
  const double lambda = options.lambda.value_or(0);
  if (!(lambda >= 0) || std::isinf(lambda)) throw Error("lambda must be a finite number, 0 or more");
  Options tile{.method = options.method,
               .tolerance = options.tolerance,
               .max_iterations = options.max_iterations,
               .cancel = options.cancel,
               .eigenstep = options.eigenstep,
               .minimum = options.minimum,
               .relaxation = options.relaxation,
               .directions = options.directions};
  tile.eigenstep.keep = nullptr;
  return tile;
}

void keep_schedule(const ReconOptions& options, double lambda, const Result& result) {
  const auto [lower, upper] = result.schedule_interval;
  if (options.eigenstep.keep == nullptr || upper <= 0) return;
  // No eigenvalue lies below λ, and single precision bears no deeper sweep.
  const double least = std::min(std::max({lower, lambda, 1e-6 * upper}), upper);
  *options.eigenstep.keep = chebyshev_schedule(least, upper, std::clamp(options.tolerance, 1e-5, 0.5));
}

}  // namespace eigenstep
