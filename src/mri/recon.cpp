// From a scan to its images: the parts, and the order in which they run.
#include <fmt/format.h>

#include <eigenstep/recon.hpp>

#include "core/parallel.hpp"
#include "core/stopwatch.hpp"
#include "mri/checks/warnings.hpp"
#include "mri/models/finish_image.hpp"
#include "mri/models/interpolation.hpp"
#include "mri/noise/edge_noise.hpp"
#include "mri/noise/noise_maps.hpp"
#include "mri/series.hpp"
#include "mri/sparsity/sparse_recon.hpp"
#include "mri/tikhonov_recon.hpp"

namespace eigenstep {
namespace {

/// `sparse` is null for Tikhonov's penalty.
void solve_images(const SenseProblem& problem, const ReconOptions& options, LambdaEstimator& estimator,
                  SparseRecon* sparse, Series& series) {
  if (estimator.is_due() && !estimator.can_share_system()) estimator.run();
  if (sparse) sparse->choose_weight();
  const auto solve_image = [&](Index first, const Communicator& ranks, Complex* out,
                               FunctionRef<void(double)> progress) {
    if (!sparse)
      return solve_tikhonov(problem, options, estimator, first, ranks, series.record_of(first, first, out),
                            progress);
    // Frames that a penalty couples are solved together, when the first of them has its turn.
    std::vector<ImageJournal::Image> records;
    for (const Index image : sparse->group_from(first))
      records.push_back(series.record_of(image, first, out));
    if (records.empty()) return;
    sparse->solve(first, ranks, records, [&](const Progress& now) { progress(share_done(now, options)); });
  };
  series.solve(!sparse || !sparse->couples_frames(), solve_image);
  // A checkpoint may have held the image and lost the choice of λ.
  if (estimator.is_due()) estimator.run();
}

void check_images(const SenseProblem& problem, const ReconOptions& options, const Series& series,
                  Reconstruction& done) {
  std::vector<Findings> findings;
  double stored_residual = 0;
  for (const ImageOutcome& outcome : series.outcomes()) {
    findings.push_back(outcome.findings);
    stored_residual = std::max(stored_residual, outcome.stored_residual);
  }
  if (stored_residual > 1.05 * done.result.relative_residual) {
    done.notes.push_back(fmt::format("the image is stored in single precision, where its residual is {:.2e}",
                                     stored_residual));
  }
  if (done.result.stop_reason == StopReason::cancelled) return;
  const auto noise_level = [&](Index image) {
    const std::optional<double> known = known_noise_level(problem.scan(), options);
    return known ? *known : edge_noise(problem.scan(), image).close_bound();
  };
  options.communicator.together([&] {
    done.warnings = find_warnings(problem.scan(), findings,
                                  {problem.maps_are_estimated(), options.density_compensation, noise_level});
  });
  done.warnings.insert(done.warnings.begin(), problem.warnings().begin(), problem.warnings().end());
}

Array finished(const SenseProblem& problem, Array image) {
  if (image.empty()) return image;
  image = problem.models().unfolded(std::move(image));
  if (problem.maps_are_estimated() && image.shape()[axis::set] > 1) image = combine_sets(image);
  if (const auto& grid = problem.scan().interpolated_grid) image = interpolate_spectrum(image, *grid);
  if (const auto& crop = problem.scan().crop) image = crop_centre(image, *crop);
  return image;
}

/// Whether `finished` or the noise maps will work on the root's images.
bool needs_whole_images(const SenseProblem& problem, const ReconOptions& options) {
  const Scan& scan = problem.scan();
  return problem.models().joins_images() ||
         (problem.maps_are_estimated() && problem.image_shape()[axis::set] > 1) || scan.interpolated_grid ||
         scan.crop || options.noise.snr || options.noise.gfactor;
}

}  // namespace

Reconstruction reconstruct(const Scan& scan, std::shared_ptr<const ArraySource> maps,
                           const ReconOptions& options) {
  return reconstruct(scan, std::move(maps), options, nullptr);
}

Reconstruction reconstruct(const Scan& scan, std::shared_ptr<const ArraySource> maps,
                           const ReconOptions& given, SharedOutput* output) {
  check(given.noise);
  const ThreadLimit limit(given.threads);
  const Stopwatch watch;
  const ReconOptions options = options_for_penalty(scan, given);
  const SenseProblem problem(scan, std::move(maps), options);
  const double maps_seconds = watch.seconds();

  LambdaEstimator estimator(problem, options);
  std::optional<SparseRecon> sparse;
  if (options.penalty != PenaltyKind::tikhonov) sparse.emplace(problem, options);
  Series series(problem, options, needs_whole_images(problem, options) ? nullptr : output);
  solve_images(problem, options, estimator, sparse ? &*sparse : nullptr, series);

  Reconstruction done = series.join();
  done.seconds = {.maps = maps_seconds,
                  .lambda = estimator.seconds() + (sparse ? sparse->seconds() : 0),
                  .solve = done.result.seconds.total};
  done.seconds.prepare = watch.seconds() - maps_seconds - done.seconds.lambda - done.seconds.solve;
  estimator.conclude(done);
  keep_schedule(options, done.lambda, done.result);
  done.notes = problem.notes();
  if (sparse) {
    sparse->conclude(done);
  } else if (const auto advice = sparsity_advice(problem, series.outcomes())) {
    done.notes.push_back(*advice);
  }
  check_images(problem, options, series, done);

  // The noise maps keep no checkpoint and may take long, so the images are saved first.
  if (options.journal != nullptr && (options.noise.snr || options.noise.gfactor)) options.journal->flush();
  const auto sparse_noise = [&](Index image, Watch progress) {
    return sparse->noise_std(image, done.noise.level->value, progress);
  };
  add_noise_maps(problem, options, done, sparse ? NonlinearNoise(sparse_noise) : nullptr);
  done.image = finished(problem, std::move(done.image));
  if (output != nullptr) output->on_root = std::exchange(done.image, {});
  return done;
}

}  // namespace eigenstep
