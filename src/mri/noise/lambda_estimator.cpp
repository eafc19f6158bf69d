#include "mri/noise/lambda_estimator.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/cancel.hpp"
#include "core/journal.hpp"
#include "core/stopwatch.hpp"
#include "mri/noise/edge_noise.hpp"
#include "mri/noise/image_quadrature.hpp"
#include "mri/noise/noise_maps.hpp"
#include "mri/noise/scattered_order.hpp"
#include "regularisation/parameter_choice.hpp"

namespace eigenstep {
namespace {

/// The edge of k-space overrules the residual only if it is lower by this factor.
constexpr double beyond_chance = 1.1;

/// Samples and point spread functions are in single precision, whatever that of the solve.
constexpr double scan_epsilon = std::numeric_limits<float>::epsilon();

/// For a non-Cartesian scan, the runs lack the solve's preconditioner, and the error changes slowly with λ.
QuadratureLimits quadrature_limits(const Scan& scan) {
  return {
      .change = 0.1, .residual = scan.trajectory ? 4e-5 : 1e-5, .most_steps = 300, .epsilon = scan_epsilon};
}

}  // namespace

LambdaEstimator::LambdaEstimator(const SenseProblem& problem, const ReconOptions& options)
    : problem_(problem),
      options_(options),
      part_name_(part_name(revision_of(options.journal), "survey")),
      is_due_((!options.lambda && options.penalty == PenaltyKind::tikhonov) ||
              (needs_noise_level(options) && !options.noise.level && !problem.scan().noise_level)) {
  if (!is_due_ || options.journal == nullptr || !options.journal->has(Journal::Stage::finished, part_name_))
    return;
  options.journal->restore(Journal::Stage::finished, part_name_, [this](Archive& saved) { archive(saved); });
  is_due_ = false;
}

void LambdaEstimator::archive(Archive& saved) {
  saved.scalars(choice_.lambda, choice_.verdict, choice_.noise_level, choice_.steps, choice_.has_settled,
                at_edge_);
  archive_list(saved, choice_.curve);
}

template <class Real>
void LambdaEstimator::run_on(SenseSystem<Real>& system, const Encoding<Real>& encoding) {
  const Stopwatch watch;
  add(0, system, encoding);
  choose();
  seconds_ = watch.seconds();
}

template void LambdaEstimator::run_on(SenseSystem<float>&, const Encoding<float>&);
template void LambdaEstimator::run_on(SenseSystem<double>&, const Encoding<double>&);

void LambdaEstimator::run() {
  const Stopwatch watch;
  options_.precision == Precision::float32 ? run_in<float>() : run_in<double>();
  choose();
  seconds_ = watch.seconds();
}

template <class Real>
void LambdaEstimator::run_in() {
  constexpr Index most_images = 8;
  const Index images = problem_.image_shape().images();
  const Index wanted = std::min<Index>(most_images, std::lround(std::ceil(std::sqrt(images))));
  for (const Index image : scattered_order(images)) {
    if (images_ == wanted || is_cancelled(options_.cancel, options_.communicator)) return;
    const auto encoding =
        problem_.encode_samples<Real>(image, options_.communicator, SenseProblem::Tiles::or_slabs);
    SenseSystem<Real> system(*encoding, problem_.maps(), problem_.maps_image(image), {});
    system.set_data(*encoding);
    add(image, system, *encoding);
  }
}

template <class Real>
void LambdaEstimator::add(Index image, SenseSystem<Real>& system, const Encoding<Real>& encoding) {
  const std::span<const double> norms = system.tile_b_norms();
  if (*std::max_element(norms.begin(), norms.end()) == 0) return;
  const auto [quadrature, steps, has_settled] =
      image_quadrature(system, encoding, quadrature_limits(problem_.scan()), options_.cancel);
  pooled_.quadrature.add(quadrature);
  pooled_.steps = std::max(pooled_.steps, steps);
  pooled_.has_settled &= has_settled;
  ++images_;
  options_.communicator.together([&] {
    const EdgeNoise edge = edge_noise(problem_.scan(), image);
    at_edge_ = std::min(at_edge_.value_or(HUGE_VAL), edge.level);
    if (edge.white_level) white_variances_.push_back(std::pow(*edge.white_level, 2));
  });
}

void LambdaEstimator::choose() {
  // For a non-Cartesian scan, errors of the trajectory and the maps meet a crowded centre and swell the
  // residual.
  if (at_edge_ && problem_.scan().trajectory && !options_.density_compensation) {
    pooled_.quadrature.most_variance = std::pow(beyond_chance * *at_edge_, 2) / 2;
  }
  if (!white_variances_.empty() && !problem_.scan().trajectory &&
      revision_of(options_.journal) != Revision::first) {
    const double sum = std::accumulate(white_variances_.begin(), white_variances_.end(), 0.0);
    pooled_.quadrature.white_variance =
        beyond_chance * sum / static_cast<double>(white_variances_.size()) / 2;
    // Estimated maps leave the image's scale and shading open. Given ones fix them.
    pooled_.quadrature.scale_is_free = problem_.maps_are_estimated();
  }
  choice_ = final_choice(pooled_.quadrature, scan_epsilon, Field::complex);
  choice_.steps = pooled_.steps;
  choice_.has_settled = pooled_.has_settled;
  is_due_ = false;
  was_cancelled_ = is_cancelled(options_.cancel, options_.communicator);
  if (options_.journal != nullptr && !was_cancelled_ && options_.communicator.is_root()) {
    options_.journal->finish(part_name_, [this](Archive& saved) { archive(saved); });
  }
}

void LambdaEstimator::conclude(Reconstruction& done) const {
  if (was_cancelled_) done.result.stop_reason = StopReason::cancelled;
  done.lambda = lambda();
  if (!options_.lambda) done.lambda_choice = choice_;

  using Source = NoiseLevel::Source;
  if (options_.noise.level) {
    done.noise.level = {*options_.noise.level, Source::given};
  } else if (problem_.scan().noise_level) {
    done.noise.level = {*problem_.scan().noise_level, Source::noise_scans};
  } else if (at_edge_) {
    // Both estimates err upward: the residual by the model's errors, and the edge by the signal that it
    // holds.
    const bool has_white_residual = choice_.noise_level && !options_.density_compensation;
    const bool edge_is_lower = !has_white_residual || beyond_chance * *at_edge_ < *choice_.noise_level;
    done.noise.level = edge_is_lower ? NoiseLevel{*at_edge_, Source::edge}
                                     : NoiseLevel{*choice_.noise_level, Source::residual};
  }
}

}  // namespace eigenstep
