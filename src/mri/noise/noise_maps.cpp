// SNR and g-factor maps: which way each image's noise is found, and what is made of it.
#include "mri/noise/noise_maps.hpp"

#include <algorithm>
#include <cmath>

#include "core/cancel.hpp"
#include "core/stopwatch.hpp"
#include "mri/models/finish_image.hpp"
#include "mri/models/interpolation.hpp"
#include "mri/models/mixed_coils.hpp"
#include "mri/noise/noise_std.hpp"

namespace eigenstep {
namespace {

/// Beyond this many unknowns that fold together, replicas take less time than a dense inverse.
constexpr Index largest_dense_order = 1280;

template <class Real>
class NoiseMapper {
 public:
  NoiseMapper(const SenseProblem& problem, const ReconOptions& options, Reconstruction& done,
              const NonlinearNoise& nonlinear)
      : problem_(problem),
        options_(options),
        done_(done),
        nonlinear_(nonlinear),
        shape_(problem.image_shape()) {}

  void run() {
    const Communicator& ranks = options_.communicator;
    Shape shape = shape_;
    if (problem_.maps_are_estimated()) shape[axis::set] = bands();
    ranks.together([&] {
      if (ranks.is_root() && options_.noise.snr) done_.noise.snr = Array(shape);
      if (ranks.is_root() && options_.noise.gfactor) done_.noise.gfactor = Array(shape);
    });
    for (Index image = 0; image < shape_.images(); ++image) {
      find_noise_std(image);
      if (is_cancelled(options_.cancel, ranks)) {
        done_.result.stop_reason = StopReason::cancelled;
        return;
      }
      if (ranks.is_root()) fill(image, shape[axis::set]);
    }
    if (is_singular_) {
      done_.notes.emplace_back(
          "at this lambda the system is singular, and the noise maps leave out what the scan does not "
          "determine");
    }
  }

 private:
  Index bands() const { return problem_.scan().model.multiband; }

  /// Each slice of a multiband group is taken alone.
  void find_full_sampling_noise(Index maps_image) {
    const SignalModels& models = problem_.models();
    const auto maps = mix_coils(models.maps_of_slices(), problem_.scan().coil_mixing);
    full_ = {};
    for (Index band = 0; band < bands(); ++band) {
      const NoiseStd own = full_sampling_noise_std({*maps, models.slice_maps_image(maps_image, band)});
      full_.values.insert(full_.values.end(), own.values.begin(), own.values.end());
    }
  }

  /// Frames and echoes that share their sampling and their maps share their noise too.
  void find_noise_std(Index image) {
    const Communicator& ranks = options_.communicator;
    const auto encoding = problem_.encode<Real>(image, ranks, SenseProblem::Tiles::or_slabs);
    const MapsImage maps{problem_.maps(), problem_.maps_image(image)};
    TransferFunction<Real> sampling = encoding->transfer();
    const bool has_same_maps = maps.image == std::exchange(maps_image_, maps.image);
    // A field map may differ from slice to slice, and a constraint from image to image.
    const SignalModel& model = problem_.scan().model;
    const bool may_share = !nonlinear_ && !model.field_map && !model.partial_fourier;
    const bool is_same = may_share && has_same_maps && sampling.grid == sampling_.grid &&
                         std::ranges::equal(sampling.values, sampling_.values);
    if (ranks.max(is_same ? 0 : 1) == 0) return;
    sampling_ = std::move(sampling);

    Index samples = 0;
    for (Index tile = 0; tile < encoding->tiling().tiles(); ++tile) samples += encoding->samples_in(tile);
    sampled_share_ = static_cast<double>(samples) / static_cast<double>(shape_.voxels());
    std::optional<Aliasing> aliasing;
    ranks.together([&] {
      if (!has_same_maps && ranks.is_root()) find_full_sampling_noise(maps.image);
      if (!problem_.scan().trajectory && !nonlinear_ && encoding->is_convolution())
        aliasing = Aliasing::of(sampling_, largest_dense_order / shape_[axis::set]);
    });

    const auto progress = [&](double share) {
      if (options_.noise.progress)
        options_.noise.progress((static_cast<double>(image) + share) / shape_.images());
    };
    const Watch watch{progress, options_.cancel};
    if (aliasing) {
      own_ = exact_noise_std(*aliasing, maps, done_.lambda, ranks, watch);
    } else {
      own_ = nonlinear_ ? nonlinear_(image, watch)
                        : replica_noise_std(*encoding, maps, done_.lambda, options_.noise.replicas, watch);
      done_.noise.replicas = options_.noise.replicas;
      done_.noise.statistical_error = 0.5 / std::sqrt(options_.noise.replicas);
    }
    is_singular_ |= own_.is_singular;
  }

  /// Where sets are combined, |x| moves with the noise of each in proportion to that set's magnitude.
  void fill(Index image, Index sets_out) {
    const Index voxels = shape_.voxels(), combined = shape_[axis::set] / sets_out;
    const Complex* x = &done_.image[image * shape_[axis::set] * voxels];
    for (Index i = 0; i < sets_out * voxels; ++i) {
      double power = 0, variance = 0, full_variance = 0;
      const Index first = i / voxels * combined * voxels + i % voxels;
      for (Index j = first; j < first + combined * voxels; j += voxels) {
        const double own_power = std::norm(std::complex<double>(x[j]));
        power += own_power;
        variance += own_power * own_.values[j] * own_.values[j];
        full_variance += own_power * full_.values[j] * full_.values[j];
      }
      const bool is_plain = combined == 1 || power == 0;
      const double deviation = is_plain ? own_.values[first] : std::sqrt(variance / power);
      const double full = is_plain ? full_.values[first] : std::sqrt(full_variance / power);
      if (deviation == 0 || full == 0) continue;
      const Index place = image * sets_out * voxels + i;
      if (options_.noise.gfactor)
        done_.noise.gfactor[place] = stored(deviation / full * std::sqrt(sampled_share_));
      if (options_.noise.snr)
        done_.noise.snr[place] = stored(std::sqrt(power) / (deviation * done_.noise.level->value));
    }
  }

  static float stored(double value) {
    return static_cast<float>(std::min<double>(value, std::numeric_limits<float>::max()));
  }

  const SenseProblem& problem_;
  const ReconOptions& options_;
  Reconstruction& done_;
  const NonlinearNoise& nonlinear_;
  Shape shape_;
  bool is_singular_ = false;

  /// These are of the present image.
  Index maps_image_ = -1;
  TransferFunction<Real> sampling_{{}};
  double sampled_share_ = 0;
  NoiseStd own_, full_;
};

}  // namespace

void check(const NoiseOptions& options) {
  if (options.level && (!(*options.level > 0) || std::isinf(*options.level))) {
    throw Error("the noise level must be a finite number above 0");
  }
  if (options.replicas < 2) throw Error("a noise map needs at least 2 replicas");
}

bool needs_noise_level(const ReconOptions& options) {
  return options.noise.snr || (options.noise.gfactor && options.penalty != PenaltyKind::tikhonov);
}

void add_noise_maps(const SenseProblem& problem, const ReconOptions& options, Reconstruction& done,
                    const NonlinearNoise& nonlinear) {
  if ((!options.noise.snr && !options.noise.gfactor) || done.result.stop_reason == StopReason::cancelled)
    return;
  if (needs_noise_level(options) && !(done.noise.level && done.noise.level->value > 0)) {
    throw Error(std::string(options.noise.snr ? "an SNR map" : "this penalty's g-factor") +
                " needs the noise level, which these data do not show: give it");
  }
  const Stopwatch watch;
  if (options.precision == Precision::float32) {
    NoiseMapper<float>(problem, options, done, nonlinear).run();
  } else {
    NoiseMapper<double>(problem, options, done, nonlinear).run();
  }
  for (Array* map : {&done.noise.snr, &done.noise.gfactor}) {
    if (!map->empty()) *map = problem.models().unfolded(std::move(*map));
    if (const auto& grid = problem.scan().interpolated_grid; grid && !map->empty())
      *map = interpolate_nearest(*map, *grid);
    if (problem.scan().crop && !map->empty()) *map = crop_centre(*map, *problem.scan().crop);
  }
  done.seconds.noise_maps = watch.seconds();
}

std::string_view name(NoiseLevel::Source source) {
  constexpr std::array names{"given", "noise_scans", "residual", "edge"};
  return names[static_cast<int>(source)];
}

}  // namespace eigenstep
