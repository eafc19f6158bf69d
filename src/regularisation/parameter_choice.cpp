// Let s be an eigenvalue of AᴴA, p the true solution's squared component along its eigenvector, and σ² the
// noise's variance. The squared component of Aᴴy is s²p + sσ² on average, and that of x's error is
//
//   (λ²p + sσ²) / (s + λ)².
//
// The rule minimises the sum of these errors, each weighted by s / (s + 2λ*), where λ* is the choice itself.
// Without weights the sum would rest on components that the data do not see, and could not be estimated.
// With the weights s it would be the error of A x, which cross-validation minimises (Golub, Heath and Wahba,
// 1979) and which overlooks the amplified noise. So cross-validation serves only to find σ².
#include "regularisation/parameter_choice.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

namespace eigenstep {
namespace {

/// The 2 of the weights. Simulated scans do best with 1, and real ones, whose maps are inexact, with more.
constexpr double knee = 2;
constexpr int points_a_decade = 6;

double squared(double value) { return value * value; }

double to_three_digits(double value) {
  std::array<char, 32> text{};
  const auto written = std::to_chars(text.begin(), text.end(), value, std::chars_format::scientific, 2);
  std::from_chars(text.data(), written.ptr, value);
  return value;
}

/// How well x_λ fits the data.
struct Fit {
  double lambda;
  /// ‖A x − y‖², and M − tr H, where H = A (AᴴA + λ)⁻¹ Aᴴ.
  double residual, freedom;

  double cross_validation() const { return residual / squared(freedom); }
  double variance() const { return residual / freedom; }
};

class RiskEstimator {
 public:
  RiskEstimator(const Quadrature& quadrature, double epsilon)
      : quadrature_(quadrature), epsilon_(epsilon), rounding_(4 * epsilon * quadrature.squared_norm) {
    for (const auto& [s, weight] : quadrature.probe) largest_ = std::max(largest_, s);
    if (largest_ == 0 || quadrature.squared_norm == 0) return;
    const int points = static_cast<int>(points_a_decade * std::log10(4 / epsilon));
    for (int point = 0; point <= points && !runs_out_of_freedom_; ++point) {
      const Fit next = fit(4 * largest_ * std::pow(0.1, static_cast<double>(point) / points_a_decade));
      const double doubt = std::sqrt(quadrature.trace_dispersion * (quadrature.samples - next.freedom));
      runs_out_of_freedom_ = !(next.freedom > std::max(0.5, 5 * doubt));
      if (!runs_out_of_freedom_) fits_.push_back(next);
    }
    if (!fits_.empty()) find_variance();
  }

  LambdaChoice choose() const {
    if (!variance_)
      return {.lambda = std::sqrt(epsilon_) * mean_eigenvalue(), .verdict = LambdaVerdict::flat};
    const auto choice = [&](double lambda, LambdaVerdict verdict) {
      return LambdaChoice{lambda, fits_to_rounding_ ? LambdaVerdict::no_noise : verdict,
                          std::sqrt(*variance_)};
    };
    // The estimate grows noisier as λ falls, so the minimum to trust is the first from above.
    const auto below =
        std::find_if(fits_.begin(), fits_.end(), [&](const Fit& at) { return error_slope(at.lambda) <= 0; });
    if (below == fits_.begin()) return choice(largest_, LambdaVerdict::no_signal);
    if (below == fits_.end()) {
      const double least = fits_.back().lambda, floor = model_error_floor(least);
      return floor > least ? choice(floor, LambdaVerdict::clear_minimum)
                           : choice(least, LambdaVerdict::no_noise);
    }
    double low = below->lambda, high = std::prev(below)->lambda;
    while (high > 1.0001 * low) {
      const double middle = (low + high) / 2;
      (error_slope(middle) <= 0 ? low : high) = middle;
    }
    low = std::max(low, model_error_floor(low));
    return choice(quadrature_.scale_is_free ? best_at_any_scale(low) : low, LambdaVerdict::clear_minimum);
  }

  /// From two decades below the choice to two above it, as far as the fits reach.
  std::vector<LambdaChoice::Point> curve(double chosen) const {
    std::vector<LambdaChoice::Point> points;
    for (int point = -2 * points_a_decade; !fits_.empty() && point <= 2 * points_a_decade; ++point) {
      const double lambda = chosen * std::pow(10.0, static_cast<double>(point) / points_a_decade);
      if (lambda < fits_.back().lambda) continue;
      points.push_back({lambda, variance_ ? relative_error(lambda, chosen) : 1,
                        fit(lambda).cross_validation() / least_cross_validation_});
    }
    return points;
  }

 private:
  template <class Function>
  static double sum(const std::vector<QuadratureNode>& nodes, Function f) {
    double total = 0;
    for (const auto& [s, weight] : nodes) total += weight * f(s);
    return total;
  }

  double mean_eigenvalue() const {
    const double count = sum(quadrature_.probe, [](double) { return 1.0; });
    return count > 0 ? sum(quadrature_.probe, [](double s) { return s; }) / count : 0;
  }

  Fit fit(double lambda) const {
    const double explained =
        sum(quadrature_.data, [=](double s) { return (s + 2 * lambda) / squared(s + lambda); });
    return {lambda, std::max(quadrature_.squared_norm - explained, rounding_),
            quadrature_.samples - sum(quadrature_.probe, [=](double s) { return s / (s + lambda); })};
  }

  /// Where some samples are redundant, they show the noise at any λ. Where none is, only a deep minimum does.
  void find_variance() {
    const auto best = std::min_element(fits_.begin(), fits_.end(), [](const Fit& a, const Fit& b) {
      return a.cross_validation() < b.cross_validation();
    });
    least_cross_validation_ = best->cross_validation();
    const bool is_deep =
        best + 1 != fits_.end() && 2 * least_cross_validation_ < fits_.front().cross_validation();
    if (runs_out_of_freedom_ && !is_deep) return;
    // The residual of a large λ holds signal too, so this looks on to the smaller ones.
    const auto least = std::min_element(
        best, fits_.end(), [](const Fit& a, const Fit& b) { return a.variance() < b.variance(); });
    variance_ = (runs_out_of_freedom_ ? best : least)->variance();
    fits_to_rounding_ = best->residual < 2 * rounding_;
  }

  /// The variance that the weak components see. The error of A lies mostly along the strong ones.
  double effective_variance() const {
    constexpr double share_of_model_error = 0.05;
    const double white = std::min(quadrature_.white_variance.value_or(HUGE_VAL), *variance_);
    return white + share_of_model_error * (*variance_ - white);
  }

  /// Σ f(s) s²p, and Σ f(s) s²σ².
  template <class Function>
  std::array<double, 2> signal_and_noise(Function f) const {
    double signal = sum(quadrature_.data, f), noise = 0;
    const double variance = effective_variance();
    for (const auto& [s, weight] : quadrature_.probe) {
      const double of_noise = variance * weight * s * f(s);
      signal -= of_noise;
      noise += of_noise * s;
    }
    // What the residual holds beyond the bound is the model's error: neither signal, nor noise to be damped.
    constexpr double least_share = 0.1;
    return {signal, std::clamp(quadrature_.most_variance / *variance_, least_share, 1.0) * noise};
  }

  /// Those two sums for the derivative of the weighted error, in which the components near s = λ count most.
  std::array<double, 2> slope_terms(double lambda) const {
    return signal_and_noise(
        [=](double s) { return 1 / ((s + knee * lambda) * (s + lambda) * squared(s + lambda)); });
  }

  /// Half the derivative of the weighted error at λ = λ*.
  double error_slope(double lambda) const {
    const auto [signal, noise] = slope_terms(lambda);
    return lambda * signal - noise;
  }

  /// An image has less power p in the components that the data see less, so σ² / p should rise as s falls
  /// (the discrete Picard condition). Where it falls instead, the error of A is passing for signal. The ratio
  /// before that fall, with the whole residual for σ², then bounds λ from below. It is 0 if there is no fall.
  double model_error_floor(double chosen) const {
    constexpr double least_margin = 1.2, deepest_fall = 10;
    if (!quadrature_.white_variance || fits_to_rounding_) return 0;
    double floor = 0, least_below = chosen;
    for (auto at = fits_.rbegin(); at != fits_.rend(); ++at) {
      if (at->lambda <= chosen) continue;
      const auto [signal, noise] = slope_terms(at->lambda);
      if (!(signal > 0)) continue;
      const double ratio = noise / signal;
      // The deeper the fall, the more of that error has reached the ratio before it too.
      const double margin = least_margin * std::sqrt(std::min(ratio / least_below, deepest_fall));
      const double bound = std::min(at->lambda, margin * ratio * *variance_ / effective_variance());
      if (ratio > least_below) floor = std::max(floor, bound);
      least_below = std::min(least_below, ratio);
    }
    return floor;
  }

  /// The penalty shrinks even the strongest components by 1 / (1 + λ / s), which a change of scale undoes. In
  /// heavy noise that makes a much larger λ the better one. The weighted error of the best multiple of x_λ is
  /// a constant less ⟨x_λ, x⟩² / ‖x_λ‖².
  double best_at_any_scale(double chosen) const {
    constexpr double least_gain = 0.03, least_factor = 1.5;
    const double offset = 4 * knee * chosen;
    const auto agreement = [&](double lambda) {
      const double overlap = signal_and_noise([=](double s) { return 1 / ((s + offset) * (s + lambda)); })[0];
      const auto energy = [=](double s) { return s / ((s + offset) * squared(s + lambda)); };
      return squared(overlap) / sum(quadrature_.data, energy);
    };
    double best = chosen, most = agreement(chosen);
    for (const Fit& at : fits_) {
      if (at.lambda <= chosen || at.lambda > 2 * largest_) continue;
      if (const double own = agreement(at.lambda); own > most)
        std::tie(best, most) = std::pair(at.lambda, own);
    }
    const double noise =
        signal_and_noise([=](double s) { return 1 / ((s + offset) * squared(s + chosen)); })[1];
    return best > least_factor * chosen && most - agreement(chosen) > least_gain * noise ? best : chosen;
  }

  double relative_error(double lambda, double chosen) const {
    const auto weighted = [=](double s, double at) { return 1 / ((s + knee * chosen) * squared(s + at)); };
    const auto noise_at = [&](double at) {
      return signal_and_noise([=](double s) { return weighted(s, at); })[1];
    };
    // The bias less its limit for large λ, since λ² / (s + λ)² − 1 has the factor s that makes p estimable.
    const auto bias_at = [&](double at) {
      return -signal_and_noise([=](double s) { return (s + 2 * at) * weighted(s, at); })[0];
    };
    return (noise_at(lambda) + bias_at(lambda) - bias_at(chosen)) / noise_at(chosen);
  }

  const Quadrature& quadrature_;
  double epsilon_;
  /// The least residual that can be told from 0, since it is a difference from ‖y‖².
  double rounding_;
  double largest_ = 0;
  /// By falling λ, down to the operator's rounding error or until M − tr H is lost in the probe's own noise.
  std::vector<Fit> fits_;
  bool runs_out_of_freedom_ = false, fits_to_rounding_ = false;
  double least_cross_validation_ = 0;
  std::optional<double> variance_;
};

}  // namespace

LambdaChoice estimate_lambda(const Quadrature& quadrature, double epsilon) {
  return RiskEstimator(quadrature, epsilon).choose();
}

LambdaChoice final_choice(const Quadrature& quadrature, double epsilon, Field field, double of_normal,
                          double of_data) {
  const RiskEstimator risk(quadrature, epsilon);
  LambdaChoice choice = risk.choose();
  choice.lambda = to_three_digits(choice.lambda * of_normal);
  choice.curve = risk.curve(choice.lambda / of_normal);
  for (LambdaChoice::Point& point : choice.curve) point.lambda *= of_normal;
  if (choice.noise_level) *choice.noise_level *= of_data * std::sqrt(field == Field::real ? 1.0 : 2.0);
  return choice;
}

std::string_view name(LambdaVerdict verdict) {
  constexpr std::array names{"clear_minimum", "no_noise", "no_signal", "flat"};
  return names[static_cast<int>(verdict)];
}

std::string_view explain(LambdaVerdict verdict) {
  constexpr std::array phrases{
      "the estimated error is least there",
      "the curve has no clear minimum, since the data fit to within rounding, so this is a safe small value",
      "the curve has no clear minimum, since the data look like noise alone, so this is a safe large value",
      "the curve has no clear minimum, since too few samples are redundant to tell noise from signal, so "
      "this is a safe small value"};
  return phrases[static_cast<int>(verdict)];
}

}  // namespace eigenstep
