#include "raw/epi_phase.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "fourier/fft.hpp"

namespace eigenstep::io {
namespace {

using Phasor = std::complex<double>;

/// Calls visit(x, exp(i phase(x) + tilt x)) along a readout.
template <class Visit>
void for_each_phasor(LinearPhase phase, Index length, const Visit& visit) {
  const Index centre = length / 2;
  const Phasor step = std::polar(std::exp(phase.tilt), phase.slope);
  Phasor phasor = std::polar(std::exp(-phase.tilt * static_cast<double>(centre)),
                             phase.offset - phase.slope * static_cast<double>(centre));
  for (Index x = 0; x < length; ++x, phasor *= step) visit(x, phasor);
}

struct PhaseFit {
  LinearPhase phase;
  /// 1 if the values have exactly that phase, and near 0 for noise.
  double coherence = 0;
};

/// The linear phase that fits `values` best, each weighted by its magnitude. It starts from the mean step
/// between neighbours (Ahn and Cho), which needs no unwrapping, and goes on by Gauss-Newton.
PhaseFit fit_linear_phase(std::span<const Phasor> values) {
  const Index length = std::ssize(values), centre = length / 2;
  Phasor steps = 0;
  double weight = 0, moment = 0, spread = 0;
  for (Index x = 0; x < length; ++x) {
    if (x > 0) steps += values[x] * std::conj(values[x - 1]);
    const double size = std::sqrt(std::norm(values[x])), from_centre = static_cast<double>(x - centre);
    weight += size;
    moment += size * from_centre;
    spread += size * from_centre * from_centre;
  }
  if (!(weight > 0) || !std::isfinite(spread)) return {};
  const double mean = moment / weight;
  spread -= weight * mean * mean;
  PhaseFit fit{{0, std::arg(steps)}};
  constexpr int rounds = 4;
  for (int round = 0; round < rounds; ++round) {
    Phasor sum = 0, tilt = 0;
    for_each_phasor(fit.phase, length, [&](Index x, Phasor phasor) {
      sum += values[x] * std::conj(phasor);
      tilt += values[x] * std::conj(phasor) * (static_cast<double>(x - centre) - mean);
    });
    const double turn = std::arg(sum);
    const double slope = spread > 1e-6 * weight ? (tilt * std::polar(1.0, -turn)).imag() / spread : 0;
    fit = {{fit.phase.offset + turn - slope * mean, fit.phase.slope + slope}, std::abs(sum) / weight};
  }
  return fit;
}

/// The images of the forward and of the reversed lines alone, F and R. With the right phase p the object is
/// F + pR, and F − pR is the object moved by half the field of view.
class HalfImages {
 public:
  HalfImages(Array forward, Array reversed)
      : width_(forward.shape()[0]),
        energy_(forward.shape().voxels()),
        excess_(energy_.size()),
        overlap_(energy_.size()) {
    centred_dft(forward, Direction::inverse);
    centred_dft(reversed, Direction::inverse);
    for (Index i = 0; i < forward.size();) {
      for (std::size_t voxel = 0; voxel < energy_.size(); ++voxel, ++i) {
        energy_[voxel] += std::norm(Phasor(forward[i])) + std::norm(Phasor(reversed[i]));
        excess_[voxel] += std::norm(Phasor(forward[i])) - std::norm(Phasor(reversed[i]));
        overlap_[voxel] += 2.0 * Phasor(forward[i]) * std::conj(Phasor(reversed[i]));
      }
    }
  }

  /// The phase that draws the most energy to the middle of the field of view, where an object usually lies.
  LinearPhase centring_phase() const {
    const Index height = std::ssize(energy_) / width_;
    std::vector<Phasor> sums(width_);
    for (Index y = 0; y < height; ++y) {
      const Index from_centre = y - height / 2;
      const double weight =
          std::cos(2 * std::numbers::pi * static_cast<double>(from_centre) / static_cast<double>(height));
      for (Index x = 0; x < width_; ++x) sums[x] += weight * overlap_[y * width_ + x];
    }
    return fit_linear_phase(sums).phase;
  }

  /// The voxels that are far darker than a bright one half a field of view away.
  std::vector<bool> ghost_voxels(LinearPhase phase) const {
    constexpr double darker = 0.04, bright = 0.1;
    const double brightest = *std::ranges::max_element(energy_);
    std::vector<bool> chosen(energy_.size());
    for_each_voxel(phase, [&](Index voxel, double own) {
      chosen[voxel] =
          own < darker * (2 * energy_[voxel] - own) && energy_[voxel] > bright * bright * brightest;
    });
    return chosen;
  }

  double energy_in(const std::vector<bool>& voxels, LinearPhase phase) const {
    double sum = 0;
    for_each_voxel(phase, [&](Index voxel, double own) { sum += voxels[voxel] ? own : 0; });
    return sum;
  }

  LinearPhase darkest_phase(const std::vector<bool>& voxels) const {
    std::vector<Phasor> sums(width_);
    // Where there is only ghost, F and R should be equally strong, and excess / energy is about ln |F / R|.
    double moment = 0, spread = 0;
    for (Index voxel = 0; voxel < std::ssize(voxels); ++voxel) {
      if (!voxels[voxel]) continue;
      const Index x = voxel % width_, from_centre = x - width_ / 2;
      sums[x] -= overlap_[voxel];
      moment += static_cast<double>(from_centre) * excess_[voxel];
      spread += static_cast<double>(from_centre * from_centre) * energy_[voxel];
    }
    LinearPhase phase = fit_linear_phase(sums).phase;
    const double steepest = 0.2 / static_cast<double>(width_);
    if (spread > 0) phase.tilt = std::clamp(moment / spread / 2, -steepest, steepest);
    return phase;
  }

 private:
  /// Calls visit(voxel, Σ_coils |F / |p| + pR|²).
  void for_each_voxel(LinearPhase phase, FunctionRef<void(Index, double)> visit) const {
    for (Index row = 0; row < std::ssize(energy_); row += width_) {
      for_each_phasor(phase, width_, [&](Index x, Phasor phasor) {
        const double gain = std::norm(phasor), sum = energy_[row + x], excess = excess_[row + x];
        visit(row + x, ((sum + excess) / gain + (sum - excess) * gain) / 2 +
                           (overlap_[row + x] * std::conj(phasor)).real() / std::sqrt(gain));
      });
    }
  }

  Index width_;
  /// Σ_coils |F|² + |R|², Σ_coils |F|² − |R|², and Σ_coils 2 F conj(R).
  std::vector<double> energy_, excess_;
  std::vector<Phasor> overlap_;
};

std::pair<int, bool> series_of(const Acquisition& head) {
  return {head.counters.slice,
          head.is(Acquisition::calibration) && !head.is(Acquisition::calibration_and_imaging)};
}

}  // namespace

Navigators::Navigators(const RawData& raw, const Sorting& sorting) {
  constexpr std::uint32_t most_in_a_shot = 256;
  Shot shot{};
  Acquisition first{};
  bool has_both_directions = false;
  const auto end_shot = [&] {
    if (has_both_directions) shots_[series_of(first)].push_back(shot);
    shot = {static_cast<std::uint32_t>(acquisitions_.size()), 0};
    has_both_directions = false;
  };
  for (Index i = 0; i < std::ssize(sorting.purposes); ++i) {
    const Purpose purpose = sorting.purposes[i];
    if ((purpose == Purpose::image || purpose == Purpose::separate_calibration) && has_both_directions)
      end_shot();
    if (purpose != Purpose::epi_navigator) continue;
    const Acquisition head = raw.acquisitions[i];
    if (shot.count > 0 && (series_of(head) != series_of(first) || shot.count == most_in_a_shot)) end_shot();
    if (shot.count++ == 0) first = head;
    has_both_directions =
        has_both_directions || head.is(Acquisition::reversed) != first.is(Acquisition::reversed);
    acquisitions_.push_back(static_cast<std::uint32_t>(i));
  }
  end_shot();
}

std::span<const std::uint32_t> Navigators::of(Index acquisition, const Acquisition& head) const {
  const auto [slice, is_calibration] = series_of(head);
  auto series = shots_.find({slice, is_calibration});
  if (series == shots_.end()) series = shots_.find({slice, !is_calibration});
  if (series == shots_.end()) series = shots_.begin();
  if (series == shots_.end()) return {};
  const std::vector<Shot>& shots = series->second;
  auto shot = std::ranges::upper_bound(shots, acquisition, {},
                                       [&](Shot own) { return Index{acquisitions_[own.first]}; });
  if (shot != shots.begin()) --shot;
  return std::span(acquisitions_).subspan(shot->first, shot->count);
}

std::vector<LinearPhase> phase_from_navigators(std::span<const Complex> forward,
                                               std::span<const Complex> reversed, Index coils) {
  constexpr double least_coherence = 0.9;
  const Index length = std::ssize(forward) / coils;
  std::vector<Phasor> products(forward.size()), sums(length);
  for (Index coil = 0; coil < coils; ++coil) {
    for (Index x = 0, i = coil * length; x < length; ++x, ++i)
      sums[x] += products[i] = Phasor(forward[i]) * std::conj(Phasor(reversed[i]));
  }
  std::vector<LinearPhase> phases(coils, fit_linear_phase(sums).phase);
  for (Index coil = 0; coil < coils; ++coil) {
    const PhaseFit own = fit_linear_phase(std::span(products).subspan(coil * length, length));
    if (own.coherence > least_coherence) phases[coil] = own.phase;
  }
  return phases;
}

std::optional<LinearPhase> phase_from_ghost(Array forward, Array reversed, bool is_corrected) {
  // A gain that is smaller than this may come from faint parts of the object itself.
  constexpr double least_gain = 0.8;
  constexpr int rounds = 3;
  const HalfImages halves(std::move(forward), std::move(reversed));
  const LinearPhase start = is_corrected ? LinearPhase{} : halves.centring_phase();
  const std::vector<bool> ghost = halves.ghost_voxels(start);
  if (50 * std::ranges::count(ghost, true) < std::ssize(ghost))
    return is_corrected ? std::nullopt : std::optional(start);
  LinearPhase phase = halves.darkest_phase(ghost);
  if (is_corrected && !(halves.energy_in(ghost, phase) < least_gain * halves.energy_in(ghost, start)))
    return {};
  for (int round = 1; round < rounds; ++round) phase = halves.darkest_phase(halves.ghost_voxels(phase));
  return phase;
}

void fill_phase_factors(std::span<const LinearPhase> coils, LinearPhase common, std::span<Complex> factors) {
  const Index length = std::ssize(factors) / std::ssize(coils);
  for (Index coil = 0; coil < std::ssize(coils); ++coil) {
    const LinearPhase sum{coils[coil].offset + common.offset, coils[coil].slope + common.slope, common.tilt};
    for_each_phasor(sum, length,
                    [&](Index x, Phasor phasor) { factors[coil * length + x] = Complex(phasor); });
  }
}

}  // namespace eigenstep::io
