#include "mri/tikhonov_recon.hpp"

#include <fmt/format.h>

#include "core/cancel.hpp"
#include "mri/checks/data_fit.hpp"
#include "mri/noise/edge_noise.hpp"
#include "mri/series.hpp"

namespace eigenstep {
namespace {

void mark_cancelled(ImageOutcome& outcome, const ReconOptions& options) {
  outcome = {{StopReason::cancelled, options.method, options.precision}, 1, true, true};
  outcome.result.relative_residual = 1;
}

/// The k-space is freed before the maps are read, and the samples before the solve, to keep the peak low.
template <class Real>
void solve_tiles(const SenseProblem& problem, const ReconOptions& options, LambdaEstimator& estimator,
                 Index image, const Communicator& ranks, const ImageJournal::Image& record,
                 FunctionRef<void(double)> progress, const ImageJournal* journal) {
  ImageOutcome& outcome = record.outcome;
  Options of_tiles = tile_options(options);
  of_tiles.observer = [&](const Progress& now) { progress(share_done(now, options)); };

  const bool is_scaled = uses_minimum(of_tiles.method), has_minimum = is_scaled && of_tiles.minimum;
  if (has_minimum && problem.image_shape().images() > 1) {
    throw Error(fmt::format("a minimum belongs to one image, and this scan has {}: leave it to be estimated",
                            problem.image_shape().images()));
  }
  using Tiles = SenseProblem::Tiles;
  auto encoding = problem.encode<Real>(image, ranks, has_minimum ? Tiles::one : Tiles::or_slabs,
                                       &outcome.findings.samples);
  measure_data(*encoding, outcome.findings.fit);
  SenseSystem<Real> system(*encoding, problem.maps(), problem.maps_image(image), of_tiles);
  if (is_scaled) {
    const std::optional<double> known = known_noise_level(problem.scan(), options);
    system.hints().set_noise_level(known ? *known : edge_noise_level(problem.scan(), image));
  }
  system.set_data(*encoding);
  outcome.has_samples = encoding->samples_in(0) > 0;
  outcome.has_maps = !system.model().maps_are_zero();
  if (estimator.is_due()) {
    estimator.run_on(system, *encoding);
    if (is_cancelled(options.cancel, ranks)) return mark_cancelled(outcome, options);
  }
  const double data_scale = encoding->data_scale();
  encoding.reset();

  outcome.result = system.solve(estimator.lambda(), &record.history, progress, journal);
  if (journal && outcome.result.stop_reason == StopReason::cancelled) return options.journal->flush();
  if (std::is_same_v<Real, double>) outcome.stored_residual = system.residual_as_stored(estimator.lambda());
  // The fit follows from the normal equations, so they must hold.
  if (outcome.result.relative_residual <= 1e-2)
    measure_image(system, estimator.lambda(), data_scale, outcome.findings.fit);
  if (record.held != nullptr) {
    *record.held = system.release_image();
    return;
  }
  system.write_image(record.values.data());
  if (journal) journal->finish(record);
}

}  // namespace

void solve_tikhonov(const SenseProblem& problem, const ReconOptions& options, LambdaEstimator& estimator,
                    Index image, const Communicator& ranks, const ImageJournal::Image& record,
                    FunctionRef<void(double)> progress) {
  std::optional<ImageJournal> journal;
  if (options.journal != nullptr)
    journal.emplace(*options.journal, image, tile_options(options), options.precision);
  if (journal && journal->restore(record, ranks)) return;
  if (is_cancelled(options.cancel, ranks)) return mark_cancelled(record.outcome, options);
  const auto solve = options.precision == Precision::float32 ? solve_tiles<float> : solve_tiles<double>;
  solve(problem, options, estimator, image, ranks, record, progress, journal ? &*journal : nullptr);
}

}  // namespace eigenstep
