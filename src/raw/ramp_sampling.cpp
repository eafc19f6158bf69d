#include "raw/ramp_sampling.hpp"

#include <Eigen/Cholesky>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/clones.hpp"

namespace eigenstep::io {
namespace {

/// The gradient's integral up to time t, for a flat top of height 1.
double area_until(const ReadoutGradient& lobe, double t) {
  const auto ramp = [&](double time, double duration) {
    if (duration == 0) return 0.0;
    const double share = std::clamp(time / duration, 0.0, 1.0), quarter = std::numbers::pi / 2;
    return duration *
           (lobe.has_sinusoidal_ramps ? (1 - std::cos(quarter * share)) / quarter : share * share / 2);
  };
  const double end = lobe.ramp_up + lobe.flat_top + lobe.ramp_down;
  return ramp(t, lobe.ramp_up) + std::clamp(t - lobe.ramp_up, 0.0, lobe.flat_top) +
         ramp(lobe.ramp_down, lobe.ramp_down) - ramp(end - t, lobe.ramp_down);
}

double sinc(double x) {
  return std::abs(x) < 1e-9 ? 1 : std::sin(std::numbers::pi * x) / (std::numbers::pi * x);
}

EIGENSTEP_CLONES void apply_stencils(std::span<const RampStencil> stencils, const Complex* in, Complex* out) {
  // Four complex numbers, at any alignment. Compilers do not find this form from a plain loop.
  using Eight [[gnu::vector_size(32), gnu::aligned(4), gnu::may_alias]] = float;
  static_assert(RampStencil::taps == 16);
  for (const RampStencil& stencil : stencils) {
    const Eight* x = reinterpret_cast<const Eight*>(in + stencil.first);
    const Eight* w = reinterpret_cast<const Eight*>(stencil.weights.data());
    const Eight sums = (w[0] * x[0] + w[1] * x[1]) + (w[2] * x[2] + w[3] * x[3]);
    const auto four =
        __builtin_shufflevector(sums, sums, 0, 1, 2, 3) + __builtin_shufflevector(sums, sums, 4, 5, 6, 7);
    const auto two = four + __builtin_shufflevector(four, four, 2, 3, 2, 3);
    *out++ = {two[0], two[1]};
  }
}

}  // namespace

RampRegridding::RampRegridding(const ReadoutGradient& lobe, Index samples, Index resolution)
    : frequencies_(samples) {
  const double dwell = lobe.sampling_time / static_cast<double>(samples);
  const double echo = area_until(lobe, lobe.ramp_up + lobe.flat_top + lobe.ramp_down) / 2;
  const double scale = static_cast<double>(resolution) /
                       (area_until(lobe, lobe.delay + lobe.sampling_time) - area_until(lobe, lobe.delay));
  step_ = scale * dwell;
  for (Index i = 0; i < samples; ++i)
    frequencies_[i] = scale * (area_until(lobe, lobe.delay + dwell * (static_cast<double>(i) + 0.5)) - echo);
  for (Index j = -resolution; j < resolution; ++j) {
    stencils_[0].push_back(stencil_at(static_cast<double>(j) / 2));
    stencils_[1].push_back(stencil_at(static_cast<double>(-j) / 2));
  }
}

/// The least-squares (Wiener) estimate from the nearest samples, for an object that lies mostly within the
/// field of view, and partly as far outside as the sampling can tell.
RampStencil RampRegridding::stencil_at(double frequency) const {
  constexpr double view = 1.05, outside = 0.02, noise = 1e-4;
  const double band = std::clamp(0.9 / step_, view, 2.0);
  const auto covariance = [&](double distance) {
    return sinc(view * distance) + outside * sinc(band * distance);
  };
  const Index samples = std::ssize(frequencies_), used = std::min(RampStencil::taps, samples);
  const Index next = std::ranges::lower_bound(frequencies_, frequency) - frequencies_.begin();
  RampStencil stencil{.first = std::clamp<Index>(next - used / 2, 0, samples - used)};
  const double* near = &frequencies_[stencil.first];
  Eigen::MatrixXd among(used, used);
  Eigen::VectorXd weights(used);
  for (Index i = 0; i < used; ++i) {
    for (Index j = 0; j <= i; ++j) among(i, j) = covariance(near[i] - near[j]) + (i == j ? noise : 0);
    weights[i] = covariance(near[i] - frequency);
  }
  among.llt().solveInPlace(weights);
  for (Index i = 0; i < 2 * used; ++i) stencil.weights[i] = static_cast<float>(weights[i / 2]);
  return stencil;
}

void RampRegridding::operator()(const Complex* in, bool is_reversed, Complex* out) const {
  std::array<Complex, RampStencil::taps> padded{};
  if (std::ssize(frequencies_) < RampStencil::taps) {
    std::copy_n(in, frequencies_.size(), padded.data());
    in = padded.data();
  }
  apply_stencils(stencils_[is_reversed ? 1 : 0], in, out);
}

void RampRegridding::off_centre_factors(double offset, bool is_reversed, Complex* factors) const {
  const Index samples = std::ssize(frequencies_), middle = samples / 2;
  const double turn = 2 * std::numbers::pi * (is_reversed ? -offset : offset);
  for (Index i = 0; i < samples; ++i) {
    const double steady = frequencies_[middle] + step_ * static_cast<double>(i - middle);
    factors[i] = std::polar(1.0F, static_cast<float>(turn * (frequencies_[i] - steady)));
  }
}

double RampRegridding::noise_gain() const {
  // The variance at a frequency is proportional to the distance between the samples there.
  double squares = 0;
  for (std::size_t i = 1; i < frequencies_.size(); ++i)
    squares += std::pow(frequencies_[i] - frequencies_[i - 1], 2);
  return 2 * squares / (frequencies_.back() - frequencies_.front());
}

}  // namespace eigenstep::io
