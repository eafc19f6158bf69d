#include "mri/sparsity/sparse_recon.hpp"

#include <deque>

#include "core/cancel.hpp"
#include "core/stopwatch.hpp"
#include "mri/checks/data_fit.hpp"
#include "mri/noise/scattered_order.hpp"
#include "mri/sparsity/cross_validation.hpp"
#include "mri/sparsity/replicas.hpp"

namespace eigenstep {
namespace {

constexpr const char* weight_part = "penalty-weight";

/// Frames whose masks vary along different axes get one tile each. With `records`, it inspects the samples
/// too.
template <class Real>
Encodings<Real> encode_group(const SenseProblem& problem, std::span<const Index> images,
                             const Communicator& ranks, std::span<const ImageJournal::Image> records = {}) {
  Encodings<Real> encodings;
  for (const auto tiles : {SenseProblem::Tiles::as_many_as_possible, SenseProblem::Tiles::one}) {
    encodings.clear();
    for (std::size_t i = 0; i < images.size(); ++i) {
      SampleFindings* findings = records.empty() ? nullptr : &records[i].outcome.findings.samples;
      encodings.push_back(problem.encode<Real>(images[i], ranks, tiles, findings));
    }
    const auto is_alike = [&](const auto& encoding) {
      return encoding->tiling() == encodings.front()->tiling();
    };
    if (std::all_of(encodings.begin(), encodings.end(), is_alike)) break;
  }
  return encodings;
}

/// Completes each frame's fit, which is its share of the group's. With g = Aᴴ(A x − y), a plain gradient step
/// would lower the misfit by about ‖g‖² / L, so that much is due to the penalty.
template <class Real>
void measure_fit(SparseSense<Real>& sense, std::span<const ImageJournal::Image> records) {
  const SenseTerm<Real>& term = sense.term();
  const Space& space = term.space();
  const std::span<const Real> x = sense.x(), b = term.b();
  Buffer<Real> product(space.local_size());
  term.apply(x, product);
  const double data_unit = std::pow(term.data_scale(), -2),
               maps_unit = std::pow(term.product().maps_scale(), 2);
  const double image = space.dot(x.data(), x.data()) * data_unit * maps_unit;
  const double predicted = space.dot(x.data(), product.data()) * data_unit;
  const double overlap = space.dot(x.data(), b.data()) * data_unit;
  const double rhs = std::pow(term.reference_norm(), 2) * data_unit;
  const double gradient =
      rhs + (space.dot(product.data(), product.data()) - 2 * space.dot(product.data(), b.data())) * data_unit;
  double data = 0;
  for (const ImageJournal::Image& record : records) data += record.outcome.findings.fit.data_energy;
  if (!(data > 0 && term.lipschitz() > 0)) return;
  for (const ImageJournal::Image& record : records) {
    DataFit& fit = record.outcome.findings.fit;
    const double share = fit.data_energy / data;
    fit.image_energy = share * image;
    fit.predicted_energy = share * predicted;
    fit.rhs_energy = share * rhs / maps_unit;
    fit.misfit = share * (data - 2 * overlap + predicted - 2 * gradient / term.lipschitz());
  }
}

}  // namespace

ReconOptions options_for_penalty(const Scan& scan, ReconOptions options) {
  check_penalty_options(options);
  if (options.penalty == PenaltyKind::tikhonov) return options;
  options.method = proximal_method(options);
  options.precondition = false;
  options.density_compensation |= scan.trajectory != nullptr;
  return options;
}

/// On real scans the gain is a quarter of the error or more from threefold undersampling on, and slight at
/// twofold. A trajectory spends about half of its samples on an oversampled readout and a crowded centre.
std::optional<std::string> sparsity_advice(const SenseProblem& problem,
                                           std::span<const ImageOutcome> outcomes) {
  double samples = 0;
  for (const ImageOutcome& outcome : outcomes) samples = std::max(samples, outcome.findings.fit.samples);
  const double points =
      static_cast<double>(problem.image_shape().voxels() * problem.maps().shape()[axis::coil]);
  if (samples == 0 || points < (problem.scan().trajectory ? 1.2 : 2.5) * samples) return std::nullopt;
  return "the scan is strongly undersampled: --penalty wavelet is likely to give a much better image";
}

SparseRecon::SparseRecon(const SenseProblem& problem, const ReconOptions& options)
    : problem_(problem),
      options_(options),
      frames_(options.frame_weight > 0 ? problem.image_shape()[axis::time] : 1) {
  if (options.frame_weight > 0 && frames_ == 1)
    throw Error("a frame weight needs a series, and this scan has one frame. Frames lie on axis 10");
  for (int axis = axis::echo; axis < axis::time; ++axis) frame_stride_ *= problem.image_shape()[axis];
}

std::vector<Index> SparseRecon::group_from(Index first) const {
  std::vector<Index> images;
  for (Index frame = 0; first / frame_stride_ % frames_ == 0 && frame < frames_; ++frame)
    images.push_back(first + frame * frame_stride_);
  return images;
}

void SparseRecon::archive(Archive& saved) {
  saved.scalars(signal_level_, choice_.lambda, choice_.verdict, choice_.steps);
  archive_list(saved, choice_.curve);
}

void SparseRecon::choose_weight() {
  Journal* journal = options_.journal;
  const auto visit = [this](Archive& saved) { archive(saved); };
  if (journal != nullptr && journal->has(Journal::Stage::finished, weight_part))
    return journal->restore(Journal::Stage::finished, weight_part, visit);
  if (options_.lambda && problem_.image_shape().images() == frames_) return;

  const Stopwatch watch;
  options_.precision == Precision::float32 ? choose_weight_in<float>() : choose_weight_in<double>();
  seconds_ = watch.seconds();
  const bool is_whole = !is_cancelled(options_.cancel, options_.communicator);
  if (journal != nullptr && is_whole && options_.communicator.is_root()) journal->finish(weight_part, visit);
}

/// The noise is the same in all images, so one threshold serves them all. Late echoes and outer slices may
/// hold little but noise, so the strongest sets it.
template <class Real>
void SparseRecon::choose_weight_in() {
  constexpr Index most_groups = 8;
  const Index groups = problem_.image_shape().images() / frames_;
  const Index wanted = std::min<Index>(most_groups, std::lround(std::ceil(std::sqrt(groups))));
  std::vector<Index> strongest = group_from(0);
  Index seen = 0;
  for (const Index group : groups > 1 ? scattered_order(groups) : std::vector<Index>()) {
    if (seen == wanted || is_cancelled(options_.cancel, options_.communicator)) break;
    const std::vector<Index> images =
        group_from(group % frame_stride_ + group / frame_stride_ * frame_stride_ * frames_);
    const auto encodings = encode_group<Real>(problem_, images, options_.communicator);
    SenseTerm<Real> term(encodings, problem_.maps(), maps_images(problem_, images), false);
    term.set_data(encodings);
    if (term.signal_level() > 0) ++seen;
    if (term.signal_level() <= signal_level_.value_or(0)) continue;
    signal_level_ = term.signal_level();
    strongest = images;
  }
  if (!options_.lambda) choice_ = cross_validate<Real>(problem_, strongest, options_);
}

void SparseRecon::solve(Index first, const Communicator& ranks, std::span<const ImageJournal::Image> records,
                        const std::function<void(const Progress&)>& observer) const {
  const std::vector<Index> images = group_from(first);
  std::deque<ImageJournal> journals;
  bool is_restored = options_.journal != nullptr;
  for (std::size_t i = 0; options_.journal != nullptr && i < images.size(); ++i) {
    journals.emplace_back(*options_.journal, images[i], tile_options(options_), options_.precision);
    is_restored &= journals.back().restore(records[i], ranks);
  }
  if (is_restored) return;
  for (const ImageJournal::Image& record : records) {
    record.outcome = {{StopReason::cancelled, options_.method, options_.precision}, 0, true, true};
    record.outcome.result.relative_residual = 1;
    record.history.clear();
  }
  if (is_cancelled(options_.cancel, ranks)) return;

  ProximalOptions solve = proximal_options(options_);
  solve.observer = [&](const Progress& now) {
    records.front().history.push_back(now);
    observer(now);
  };
  const ImageJournal* journal = journals.empty() ? nullptr : &journals.front();
  options_.precision == Precision::float32 ? solve_in<float>(images, ranks, records, solve, journal)
                                           : solve_in<double>(images, ranks, records, solve, journal);
  if (records.front().outcome.result.stop_reason == StopReason::cancelled) return;
  for (std::size_t i = 0; i < journals.size(); ++i) journals[i].finish(records[i]);
}

template <class Real>
void SparseRecon::solve_in(std::span<const Index> images, const Communicator& ranks,
                           std::span<const ImageJournal::Image> records, const ProximalOptions& options,
                           const ImageJournal* journal) const {
  Encodings<Real> encodings = encode_group<Real>(problem_, images, ranks, records);
  SparseSense<Real> sense(problem_, images, encodings, options_);
  sense.fix_signal_level(signal_level_);
  for (std::size_t i = 0; i < records.size(); ++i) {
    measure_data(*encodings[i], records[i].outcome.findings.fit);
    records[i].outcome.has_samples = encodings[i]->samples_in(0) > 0;
    records[i].outcome.has_maps = !sense.term().product().maps_are_zero();
  }
  encodings.clear();

  const auto run = [&](Checkpointer* checkpointer) {
    ProximalOptions kept = options;
    kept.checkpointer = checkpointer;
    return sense.solve(lambda(), kept);
  };
  Result& result = records.front().outcome.result;
  if (journal == nullptr) {
    result = run(nullptr);
  } else {
    journal->obtain({0, true, sense.term().space(), std::as_writable_bytes(sense.x()).data(), result,
                     records.front().history},
                    run);
  }
  if (result.relative_residual <= 1e-2) measure_fit(sense, records);
  std::vector<Complex*> targets;
  for (const ImageJournal::Image& record : records) targets.push_back(record.values.data());
  for (const ImageJournal::Image& record : records.subspan(1)) {
    record.outcome.result = result;
    record.outcome.result.seconds = {};
  }
  sense.term().write_images(sense.x(), targets);
}

void SparseRecon::conclude(Reconstruction& done) const {
  // The first guess has no residual of its own.
  if (!done.history.empty()) done.history.erase(done.history.begin());
  done.lambda = lambda();
  done.lambda_choice = options_.lambda ? std::nullopt : std::optional(choice_);
  if (options_.noise.snr || options_.noise.gfactor)
    done.notes.emplace_back("the noise maps describe the noise, but not the bias that the penalty leaves");
}

NoiseStd SparseRecon::noise_std(Index image, double noise_level, Watch watch) {
  if (const std::vector<Index> images = group_from(image); !images.empty()) {
    options_.precision == Precision::float32 ? find_noise_stds<float>(images, noise_level, watch)
                                             : find_noise_stds<double>(images, noise_level, watch);
  }
  return std::move(noise_stds_.extract(image).mapped());
}

template <class Real>
void SparseRecon::find_noise_stds(std::span<const Index> images, double noise_level, Watch watch) {
  const Encodings<Real> encodings = encode_group<Real>(problem_, images, options_.communicator);
  SparseSense<Real> sense(problem_, images, encodings, options_);
  sense.fix_signal_level(signal_level_);
  sense.solve(lambda(), proximal_options(options_));
  std::vector<NoiseStd> found = sparse_noise_std(sense, encodings, lambda(), noise_level, options_, watch);
  for (std::size_t i = 0; i < images.size(); ++i) noise_stds_[images[i]] = std::move(found[i]);
}

}  // namespace eigenstep
