// From a scan to its images: the order of the steps, and how the images are shared out.
#include <fmt/core.h>

#include <eigenstep/recon.hpp>

#include <algorithm>
#include <cmath>

#include "core/cancel.hpp"
#include "core/parallel.hpp"
#include "core/sharing.hpp"
#include "core/stopwatch.hpp"
#include "mri/checks/data_fit.hpp"
#include "mri/checks/warnings.hpp"
#include "mri/models/finish_image.hpp"
#include "mri/models/interpolation.hpp"
#include "mri/models/magnitude.hpp"
#include "mri/models/problem.hpp"
#include "mri/noise/edge_noise.hpp"
#include "mri/noise/lambda_estimator.hpp"
#include "mri/noise/noise_maps.hpp"
#include "mri/sparsity/sparse_recon.hpp"
#include "mri/tiles/image_journal.hpp"
#include "mri/tiles/sense_system.hpp"

namespace eigenstep {
namespace {

/// The residual falls about geometrically, so the share of its digits gained is the share of the time.
double share_done(const Progress& progress, const ReconOptions& options) {
  const double of_limit =
      static_cast<double>(progress.iteration) / static_cast<double>(options.max_iterations);
  const double of_digits = std::log(progress.relative_residual) / std::log(options.tolerance);
  return std::fmin(1.0, std::fmax(of_limit, of_digits));
}

class Pipeline {
 public:
  Pipeline(const SenseProblem& problem, const ReconOptions& options)
      : problem_(problem),
        options_(options),
        shape_(problem.image_shape()),
        image_size_(shape_.voxels() * shape_[axis::set]),
        estimator_(problem, options),
        outcomes_(shape_.images()),
        histories_(shape_.images()) {
    if (options.penalty != PenaltyKind::tikhonov) sparse_.emplace(problem, options);
  }

  ~Pipeline() {
    if (options_.journal != nullptr) options_.journal->release("");
  }

  Reconstruction run() {
    const Stopwatch watch;
    const Communicator& world = options_.communicator;
    world.together([&] { done_.image = world.is_root() ? Array(shape_) : Array(); });
    if (estimator_.is_due() && shape_.images() > 1) estimator_.run();
    if (sparse_) sparse_->choose_weight();
    if (prefers_whole_images()) {
      solve_side_by_side();
    } else {
      solve_in_turn();
    }
    // A checkpoint may have held the image and lost the survey.
    if (estimator_.is_due()) estimator_.run();
    done_.seconds.solve = done_.result.seconds.total;
    done_.seconds.lambda = estimator_.seconds() + (sparse_ ? sparse_->seconds() : 0);
    done_.seconds.prepare = watch.seconds() - done_.seconds.lambda - done_.seconds.solve;
    conclude();
    return std::move(done_);
  }

 private:
  /// Many small images are shared out whole, so that their reading is shared too. The bits are the same.
  bool prefers_whole_images() const {
    constexpr Index largest_small_image = Index{1} << 23;
    if (sparse_ && sparse_->couples_frames()) return false;
    const Communicator& world = options_.communicator;
    const auto workers = static_cast<Index>(world.max(available_threads())) * world.size();
    return workers > 1 && shape_.images() >= 4 * workers &&
           shape_.voxels() * problem_.maps().shape().channels() <= largest_small_image;
  }

  void solve_in_turn() {
    for (Index image = 0; image < shape_.images(); ++image) {
      Complex* out = done_.image.empty() ? nullptr : &done_.image[image * image_size_];
      solve_image(image, options_.communicator, out,
                  [&](double share) { tell((static_cast<double>(image) + share) / shape_.images()); });
      add_seconds(outcomes_[image].result, 1);
    }
    save_if_cancelled();
  }

  void solve_side_by_side() {
    const Communicator& world = options_.communicator;
    const Index own_count = (shape_.images() - world.rank() + world.size() - 1) / world.size();
    const auto image_of = [&](Index own) { return own * world.size() + world.rank(); };
    Buffer<Complex> own_images(world.is_root() ? 0 : own_count * image_size_);
    std::atomic<Index> finished = 0;
    world.together([&] {
      parallel_for(own_count, [&](Index own, int /*thread*/) {
        Complex* out =
            world.is_root() ? &done_.image[image_of(own) * image_size_] : &own_images[own * image_size_];
        solve_image(image_of(own), {}, out, [](double) {});
        tell(static_cast<double>(++finished) / static_cast<double>(own_count));
      });
    });
    for (Index own = 0; own < own_count; ++own)
      add_seconds(outcomes_[image_of(own)].result, available_threads());

    share_values(world, std::span(outcomes_));
    save_if_cancelled();
    share_histories(world, histories_);
    collect_images(own_images);
  }

  /// The root takes the images of the other ranks, which were dealt out in turn.
  void collect_images(std::span<const Complex> own_images) {
    const Communicator& world = options_.communicator;
    std::vector<Communicator::Outgoing> outgoing;
    std::vector<Communicator::Incoming> incoming;
    for (std::size_t first = 0; first < own_images.size(); first += image_size_) {
      outgoing.push_back({0, std::as_bytes(own_images.subspan(first, image_size_))});
    }
    for (Index image = 0; world.is_root() && image < shape_.images(); ++image) {
      const auto owner = static_cast<int>(image % world.size());
      const std::span place(&done_.image[image * image_size_], image_size_);
      if (owner != 0) incoming.push_back({owner, std::as_writable_bytes(place)});
    }
    world.exchange(outgoing, incoming);
  }

  void save_if_cancelled() const {
    const auto is_cancelled = [](const ImageOutcome& outcome) {
      return outcome.result.stop_reason == StopReason::cancelled;
    };
    if (options_.journal != nullptr && std::any_of(outcomes_.begin(), outcomes_.end(), is_cancelled)) {
      options_.journal->flush();
    }
  }

  std::optional<ImageJournal> journal_of(Index image) const {
    if (options_.journal == nullptr) return std::nullopt;
    return std::make_optional<ImageJournal>(*options_.journal, image, tile_options(options_),
                                            options_.precision);
  }

  ImageJournal::Image record_of(Index image, Complex* out) {
    return {std::span(out, out != nullptr ? image_size_ : 0), outcomes_[image], histories_[image]};
  }

  void solve_image(Index image, const Communicator& ranks, Complex* out, FunctionRef<void(double)> progress) {
    if (sparse_) return solve_group(image, ranks, out, progress);
    if (const auto journal = journal_of(image); journal && journal->restore(record_of(image, out), ranks))
      return;
    if (is_cancelled(options_.cancel, ranks)) {
      skip(image);
    } else if (options_.precision == Precision::float32) {
      solve_image_in<float>(image, ranks, out, progress);
    } else {
      solve_image_in<double>(image, ranks, out, progress);
    }
  }

  /// Frames that a penalty couples are solved together, when the first of them has its turn.
  void solve_group(Index first, const Communicator& ranks, Complex* out, FunctionRef<void(double)> progress) {
    std::vector<ImageJournal::Image> records;
    for (const Index image : sparse_->group_from(first))
      records.push_back(record_of(image, out != nullptr ? out + (image - first) * image_size_ : nullptr));
    if (records.empty()) return;
    sparse_->solve(first, ranks, records, [&](const Progress& now) { progress(share_done(now, options_)); });
  }

  void skip(Index image) {
    outcomes_[image] = {{StopReason::cancelled, options_.method, options_.precision}, 1, true, true};
    outcomes_[image].result.relative_residual = 1;
  }

  /// The k-space is let go before the maps are read, and the samples before the solve, to keep the peak low.
  template <class Real>
  void solve_image_in(Index image, const Communicator& ranks, Complex* out,
                      FunctionRef<void(double)> progress) {
    ImageOutcome& outcome = outcomes_[image];
    Options options = tile_options(options_);
    options.observer = [&](const Progress& now) { progress(share_done(now, options_)); };

    const bool is_scaled = uses_minimum(options.method), has_minimum = is_scaled && options.minimum;
    if (has_minimum && shape_.images() > 1) {
      throw Error(fmt::format(
          "a minimum belongs to one image, and this scan has {}: leave it to be estimated", shape_.images()));
    }
    using Tiles = SenseProblem::Tiles;
    auto encoding = problem_.encode<Real>(image, ranks, has_minimum ? Tiles::one : Tiles::as_many_as_possible,
                                          &outcome.findings.samples);
    measure_data(*encoding, outcome.findings.fit);
    SenseSystem<Real> system(*encoding, problem_.maps(), problem_.maps_image(image), options);
    if (is_scaled) {
      const std::optional<double> known = known_noise_level();
      system.hints().set_noise_level(known ? *known : edge_noise_level(problem_.scan(), image));
    }
    system.set_data(*encoding);
    outcome.has_samples = encoding->samples_in(0) > 0;
    outcome.has_maps = !system.model().maps_are_zero();
    if (estimator_.is_due()) {
      estimator_.run_on(system, *encoding);
      if (is_cancelled(options_.cancel, ranks)) return skip(image);
    }
    const double data_scale = encoding->data_scale();
    encoding.reset();

    const std::optional<ImageJournal> journal = journal_of(image);
    outcome.result =
        system.solve(estimator_.lambda(), &histories_[image], progress, journal ? &*journal : nullptr);
    if (journal && outcome.result.stop_reason == StopReason::cancelled) return options_.journal->flush();
    if (std::is_same_v<Real, double>)
      outcome.stored_residual = system.residual_as_stored(estimator_.lambda());
    // The fit follows from the normal equations, so they must hold.
    if (outcome.result.relative_residual <= 1e-2)
      measure_image(system, estimator_.lambda(), data_scale, outcome.findings.fit);
    system.write_image(out);
    if (journal) journal->finish(record_of(image, out));
  }

  void conclude() {
    const auto any = [&](bool ImageOutcome::*has) {
      return std::any_of(outcomes_.begin(), outcomes_.end(), std::mem_fn(has));
    };
    if (!any(&ImageOutcome::has_samples)) {
      throw Error(name_of(*problem_.scan().kspace, "the k-space") + ": every sample is zero");
    }
    if (!any(&ImageOutcome::has_maps))
      throw Error(name_of(problem_.maps(), "the maps") + ": every value is zero");

    std::vector<Result> results;
    double residual = 0, stored_residual = 0;
    for (const ImageOutcome& outcome : outcomes_) {
      results.push_back(outcome.result);
      if (!(outcome.result.relative_residual <= residual)) residual = outcome.result.relative_residual;
      stored_residual = std::max(stored_residual, outcome.stored_residual);
    }
    const Result::Seconds seconds = done_.result.seconds;
    done_.result = joint_result(results);
    done_.result.relative_residual = residual;
    done_.result.seconds = seconds;
    done_.history =
        joint_history(histories_, [](double joint, Index, double own) { return std::max(joint, own); });
    estimator_.conclude(done_);
    keep_schedule(options_, done_.lambda, done_.result);
    done_.notes = problem_.notes();
    if (sparse_) {
      sparse_->conclude(done_);
    } else if (const auto advice = sparsity_advice(problem_, outcomes_)) {
      done_.notes.push_back(*advice);
    }
    if (stored_residual > 1.05 * residual) {
      done_.notes.push_back(fmt::format(
          "the image is stored in single precision, where its residual is {:.2e}", stored_residual));
    }

    if (done_.result.stop_reason != StopReason::cancelled) options_.communicator.together([&] { warn(); });

    // The noise maps keep no checkpoint and may take long, so the images are saved first.
    if (options_.journal != nullptr && (options_.noise.snr || options_.noise.gfactor))
      options_.journal->flush();
    const auto sparse_noise = [&](Index image, Watch watch) {
      return sparse_->noise_std(image, done_.noise.level->value, watch);
    };
    add_noise_maps(problem_, options_, done_, sparse_ ? NonlinearNoise(sparse_noise) : nullptr);
    if (done_.image.empty()) return;
    if (problem_.maps_are_estimated() && shape_[axis::set] > 1) done_.image = combine_sets(done_.image);
    if (const auto& grid = problem_.scan().interpolated_grid)
      done_.image = interpolate_spectrum(done_.image, *grid);
    if (const auto& crop = problem_.scan().crop) done_.image = crop_centre(done_.image, *crop);
  }

  std::optional<double> known_noise_level() const {
    return options_.noise.level ? options_.noise.level : problem_.scan().noise_level;
  }

  void warn() {
    std::vector<Findings> findings;
    for (const ImageOutcome& outcome : outcomes_) findings.push_back(outcome.findings);
    const auto noise_level = [&](Index image) {
      const std::optional<double> known = known_noise_level();
      return known ? *known : edge_noise(problem_.scan(), image).close_bound();
    };
    done_.warnings =
        find_warnings(problem_.scan(), findings,
                      {problem_.maps_are_estimated(), options_.density_compensation, noise_level});
  }

  void add_seconds(const Result& result, int at_once) {
    Result::Seconds& sum = done_.result.seconds;
    sum.total += result.seconds.total / at_once;
    sum.products += result.seconds.products / at_once;
    sum.reductions += result.seconds.reductions / at_once;
  }

  void tell(double share) const {
    if (options_.progress) options_.progress(share);
  }

  const SenseProblem& problem_;
  const ReconOptions& options_;
  Shape shape_;
  Index image_size_;
  LambdaEstimator estimator_;
  std::optional<SparseRecon> sparse_;
  std::vector<ImageOutcome> outcomes_;
  std::vector<History> histories_;
  Reconstruction done_;
};

}  // namespace

Reconstruction reconstruct(const Scan& scan, std::shared_ptr<const ArraySource> maps,
                           const ReconOptions& options) {
  check(options.noise);
  const ThreadLimit limit(options.threads);
  const Stopwatch watch;
  const ReconOptions used = options_for_penalty(scan, options);
  const SenseProblem problem(scan, std::move(maps), used);
  const double maps_seconds = watch.seconds();
  Reconstruction done = Pipeline(problem, used).run();
  done.seconds.maps = maps_seconds;
  return done;
}

}  // namespace eigenstep
