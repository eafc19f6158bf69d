#include "mri/sparsity/cross_validation.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <deque>

#include "core/cancel.hpp"
#include "mri/sparsity/hold_out.hpp"
#include "mri/sparsity/sparse_sense.hpp"

namespace eigenstep {
namespace {

/// ‖A x − y‖² over ‖y‖², for the samples that were held out. It is ⟨x, AᴴA x − 2 Aᴴy⟩ + ‖y‖², and so needs
/// only the fused product with their weights.
template <class Real>
class PredictionError {
 public:
  PredictionError(SenseTerm<Real>& term, const Encodings<Real>& held)
      : term_(term),
        sampling_(term.product().sampling_of(held)),
        b_(term.space().local_size()),
        product_(b_.size()) {
    term.product().adjoint(held, term.data_scale(), b_);
    term.remove_phase(b_);
    ExactSum sum;
    for (const auto& encoding : held) {
      const TilePartition& own = encoding->partition();
      const double rescaling = term.data_scale() / encoding->data_scale();
      for (Index i = 0; i < own.own_tiles() * own.own_coils(); ++i) {
        const Index tile = own.tile(i / own.own_coils()), coil = own.first_coil() + i % own.own_coils();
        sum += rescaling * rescaling * encoding->squared_norm(tile, coil);
      }
    }
    term.space().reduce({&sum, 1});
    squared_norm_ = sum.value();
  }

  bool has_samples() const { return squared_norm_ > 0; }

  double of(std::span<const Real> x) {
    term_.product().swap_sampling(sampling_);
    term_.apply(x, product_);
    term_.product().swap_sampling(sampling_);
    const double change = sum_over_blocks(term_.space(), [&](Block block) {
      const Index i = block.first;
      return dot(&x[i], &product_[i], block.size) - 2 * dot(&x[i], &b_[i], block.size);
    });
    return std::max<double>(1 + change / squared_norm_, std::numeric_limits<float>::epsilon());
  }

 private:
  SenseTerm<Real>& term_;
  typename TiledProduct<Real>::Sampling sampling_;
  Buffer<Real> b_, product_;
  double squared_norm_;
};

constexpr double least_lambda_of_all = 1e-5;

/// Walks from `first` by factors of 2 while the error falls, and then takes the vertex of the parabola
/// through the lowest three points.
LambdaChoice search_lambda(double first, double least_lambda, FunctionRef<double(double lambda)> error_at,
                           FunctionRef<bool()> must_stop) {
  constexpr double most_lambda = 10, least_gain = 0.002;
  std::deque<LambdaChoice::Point> curve{{first, error_at(first)}};
  const auto extend = [&](bool goes_down) {
    const double lambda = goes_down ? curve.front().lambda / 2 : curve.back().lambda * 2;
    const double last = (goes_down ? curve.front() : curve.back()).error;
    if (lambda < least_lambda || lambda > most_lambda || must_stop()) return false;
    const double error = error_at(lambda);
    goes_down ? curve.push_front({lambda, error}) : curve.push_back({lambda, error});
    return error < (1 - least_gain) * last;
  };
  while (extend(true)) {
  }
  while (curve.size() >= 2 && curve.back().error < curve[curve.size() - 2].error && extend(false)) {
  }

  const auto lowest =
      std::min_element(curve.begin(), curve.end(), [](auto a, auto b) { return a.error < b.error; });
  LambdaChoice choice{.lambda = lowest->lambda, .verdict = LambdaVerdict::clear_minimum};
  if (lowest != curve.begin() && lowest + 1 != curve.end()) {
    const double below = std::log(lowest[-1].error / lowest->error),
                 above = std::log(lowest[1].error / lowest->error);
    choice.lambda *= std::exp2((below - above) / (2 * (below + above)));
  }
  if (lowest->lambda < 2 * least_lambda_of_all) choice.verdict = LambdaVerdict::no_noise;
  if (lowest->lambda > most_lambda / 2) choice.verdict = LambdaVerdict::no_signal;
  for (const LambdaChoice::Point& point : curve)
    choice.curve.push_back({point.lambda, point.error / lowest->error, point.error / lowest->error});
  return choice;
}

/// Holding samples out changes the problem. Both corrections are fitted to real scans that were undersampled
/// afterwards. From about half of k-space on, the whole scan needs less help than the part. Below that, a
/// line that is held out doubles a wide gap, and with little noise that favours a λ up to two times too
/// small.
double corrected(double lambda, double typical, double sampled_share, bool holds_whole_lines) {
  if (sampled_share > 0.45) return 0.8 * lambda;
  return holds_whole_lines && lambda < typical ? lambda * std::pow(typical / lambda, 0.12) : lambda;
}

}  // namespace

template <class Real>
LambdaChoice cross_validate(const SenseProblem& problem, std::span<const Index> images,
                            const ReconOptions& options) {
  const PenaltyEntry& penalty = sparsity_penalty(options.penalty);
  const double typical = penalty.typical_lambda;
  SplitSamples<Real> split = split_samples<Real>(problem, images, options.communicator);
  SparseSense<Real> sense(problem, images, split.training, options);
  split.training.clear();
  PredictionError<Real> error(sense.term(), split.validation);
  split.validation.clear();
  if (!error.has_samples() || sense.term().signal_level() == 0) return {.lambda = typical};

  // Each solve starts from the last.
  const ProximalOptions trial{.tolerance = 4e-4, .max_iterations = 60, .cancel = options.cancel};
  Index steps = 0;
  const auto error_at = [&](double lambda) {
    steps += sense.solve(lambda, trial).iterations;
    return error.of(sense.x());
  };
  // No sample that is held out lies deep inside a gap, where a weak penalty lets the maps' errors grow.
  const double least = split.has_wide_gap ? typical / 8 : least_lambda_of_all;
  LambdaChoice choice = search_lambda(penalty.first_lambda, least, error_at,
                                      [&] { return is_cancelled(options.cancel, options.communicator); });
  choice.steps = steps;
  const double lambda = corrected(choice.lambda, typical, split.sampled_share, split.holds_whole_lines);
  choice.lambda = std::stod(fmt::format("{:.2e}", lambda));
  return choice;
}

template LambdaChoice cross_validate<float>(const SenseProblem&, std::span<const Index>, const ReconOptions&);
template LambdaChoice cross_validate<double>(const SenseProblem&, std::span<const Index>,
                                             const ReconOptions&);

}  // namespace eigenstep
