// Two spokes measure the same value in every coil where they truly cross (Rosenzweig and others, 2019). The
// delays are those that make pairs of nearly perpendicular spokes agree best, all pairs at once. On a
// scanner, eddy currents and the approach to the steady state also give each spoke a factor of its own. That
// would bias the delays, so it is fitted too where the coils are enough to tell the two apart.
#include "mri/models/gradient_delays.hpp"

#include <fmt/format.h>

#include <Eigen/Core>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/hermitian_eigen.hpp"
#include "fourier/trajectory.hpp"

namespace eigenstep {
namespace {

/// In cycles per voxel.
using KspaceVector = std::array<double, 3>;
using Delays = std::array<double, 3>;
using CoilValues = Eigen::Map<const Eigen::VectorXcd>;

KspaceVector displacement(const Delays& delays, const KspaceVector& step) {
  return {delays[0] * step[0] + delays[2] * step[1], delays[2] * step[0] + delays[1] * step[1], 0};
}

double cross(const KspaceVector& a, const KspaceVector& b) { return a[0] * b[1] - a[1] * b[0]; }
double length_of(const KspaceVector& a) { return std::hypot(a[0], a[1], a[2]); }

/// Where the readouts of one image lie among its points.
struct Readouts {
  explicit Readouts(const Scan& scan) : grid(*scan.grid) {
    const Shape& shape = scan.trajectory->shape();
    const int along = readout_axis(*scan.trajectory);
    samples = shape[along];
    count = shape[3 - along];
    sample_stride = along == 1 ? 1 : shape[1];
    stride = along == 1 ? shape[1] : 1;
  }

  KspaceVector position(const Complex* points, Index readout, Index sample) const {
    const Complex* k = points + 3 * (readout * stride + sample * sample_stride);
    return {k[0].real() / static_cast<double>(grid[0]), k[1].real() / static_cast<double>(grid[1]),
            k[2].real() / static_cast<double>(grid[2])};
  }

  /// From one sample to the next, if the readout is straight and evenly sampled.
  std::optional<KspaceVector> step(const Complex* points, Index readout) const {
    if (samples < 2) return {};
    const KspaceVector first = position(points, readout, 0), last = position(points, readout, samples - 1);
    KspaceVector mean{};
    for (int d = 0; d < 3; ++d) mean[d] = (last[d] - first[d]) / static_cast<double>(samples - 1);
    for (const Index i : {samples / 7, samples / 3, samples / 2}) {
      KspaceVector off = position(points, readout, i);
      for (int d = 0; d < 3; ++d) off[d] -= first[d] + static_cast<double>(i) * mean[d];
      if (!(length_of(off) < 0.05 * length_of(mean))) return {};
    }
    return mean;
  }

  Extent grid;
  Index samples, count, sample_stride, stride;
};

/// A spoke's signal near the centre of k-space, as a smooth function of the place along it.
class CentralSpoke {
 public:
  /// The samples each way that are tabulated, and those beyond that the interpolation needs.
  static constexpr Index reach = 7, taps = 9, steps_a_sample = 4;

  /// `values` is [coil][sample], and has the spoke's `origin` in the middle of 2 (reach + taps) + 1.
  CentralSpoke(Index of_image, const KspaceVector& middle, const KspaceVector& along,
               std::span<const Complex> values)
      : image(of_image),
        origin(middle),
        step(along),
        coils_(std::ssize(values) / width),
        table_(rows * coils_) {
    static const std::array<double, 2 * taps* steps_a_sample + 1> kernel = [] {
      std::array<double, 2 * taps * steps_a_sample + 1> heights{};
      for (Index i = 0; i < std::ssize(heights); ++i) {
        const double angle = std::numbers::pi * (static_cast<double>(i) / steps_a_sample - taps);
        heights[i] = angle == 0 ? 1 : std::sin(angle) / angle * std::pow(std::cos(angle / (2 * taps)), 2);
      }
      return heights;
    }();
    for (Index row = 0; row < rows; ++row) {
      for (Index i = (row + steps_a_sample - 1) / steps_a_sample; i <= row / steps_a_sample + 2 * taps; ++i) {
        for (Index coil = 0; coil < coils_; ++coil)
          table_[row * coils_ + coil] +=
              kernel[i * steps_a_sample - row] * std::complex<double>(values[coil * width + i]);
      }
    }
  }

  static constexpr Index width = 2 * (reach + taps) + 1;
  Index coils() const { return coils_; }

  /// The coils' values and slopes at a place, in samples from the origin, by a Catmull–Rom spline.
  std::array<Eigen::VectorXcd, 2> at(double place) const {
    const double row = row_of(place), t = row - std::floor(row);
    const auto p = [&](Index offset) {
      return CoilValues(&table_[(static_cast<Index>(row) + offset) * coils_], coils_);
    };
    const Eigen::VectorXcd linear = 0.5 * (p(1) - p(-1)), cubic = 1.5 * (p(0) - p(1)) + 0.5 * (p(2) - p(-1));
    const Eigen::VectorXcd square = p(1) - p(0) - linear - cubic;
    return {p(0) + t * (linear + t * (square + t * cubic)),
            static_cast<double>(steps_a_sample) * (linear + t * (2 * square + 3 * t * cubic))};
  }
  /// Every coil's value at about that place.
  const std::complex<double>* near(double place) const { return &table_[std::lrint(row_of(place)) * coils_]; }

  Index image;
  KspaceVector origin, step;

 private:
  static constexpr Index rows = 2 * reach * steps_a_sample + 1;
  static double row_of(double place) { return std::clamp((place + reach) * steps_a_sample, 1.0, rows - 3.0); }

  Index coils_;
  std::vector<std::complex<double>> table_;
};

/// Up to 48 spokes that pass through the centre within the plane, from the first frames of the middle slice.
std::vector<CentralSpoke> central_spokes(const Scan& scan) {
  constexpr Index wanted = 48, half = CentralSpoke::width / 2;
  const Shape& shape = scan.kspace->shape();
  const Readouts readouts(scan);
  const Index per_slice = shape.images() / shape[axis::slice], first = shape[axis::slice] / 2 * per_slice;
  std::vector<CentralSpoke> spokes;
  std::vector<Complex> values(shape.channels() * CentralSpoke::width), sample(shape.channels());
  for (Index image = first; image < first + std::min(per_slice, wanted) && 2 * std::ssize(spokes) < wanted;
       ++image) {
    const Complex* points = trajectory_of(scan, image).data();
    std::vector<std::array<Index, 2>> found;
    for (Index readout = 0; readout < readouts.count; ++readout) {
      const std::optional<KspaceVector> step = readouts.step(points, readout);
      if (!step) return {};
      const KspaceVector start = readouts.position(points, readout, 0);
      const double size = length_of(*step),
                   before = -(start[0] * (*step)[0] + start[1] * (*step)[1]) / (size * size);
      if (!(before >= half && before <= static_cast<double>(readouts.samples - 1 - half))) continue;
      if (std::abs(start[2]) < 0.01 * size && std::abs(cross(start, *step)) < 2 * size * size)
        found.push_back({readout, std::lround(before)});
    }
    for (Index i = 0, count = std::min(wanted, std::ssize(found)); i < count; ++i) {
      const auto [readout, middle] = found[i * std::ssize(found) / count];
      const Index start = readout * readouts.stride + (middle - half) * readouts.sample_stride;
      if (readouts.sample_stride == 1) scan.kspace->read(image, start, CentralSpoke::width, values.data());
      for (Index j = 0; readouts.sample_stride > 1 && j < CentralSpoke::width; ++j) {
        scan.kspace->read(image, start + j * readouts.sample_stride, 1, sample.data());
        for (Index coil = 0; coil < shape.channels(); ++coil)
          values[coil * CentralSpoke::width + j] = sample[coil];
      }
      if (std::ranges::count(values, Complex{}) == std::ssize(values)) continue;
      spokes.emplace_back(image, readouts.position(points, readout, middle), *readouts.step(points, readout),
                          values);
    }
  }
  return spokes;
}

struct DelayFit {
  Delays delays;
  /// The spokes' squared differences where they cross, over their squared values: with the delays, and
  /// without.
  double mismatch, nominal_mismatch;
  /// The standard error of the least certain combination of the delays.
  double error;
};

class Crossings {
 public:
  explicit Crossings(std::vector<CentralSpoke> spokes) : spokes_(std::move(spokes)) {
    for (const CentralSpoke& one : spokes_) {
      const auto sine = [&](const CentralSpoke& other) {
        return std::abs(cross(one.step, other.step)) / (length_of(one.step) * length_of(other.step));
      };
      // Frames may differ in contrast, so a partner from the same frame is better.
      const auto other = std::ranges::max_element(spokes_, {}, [&](const CentralSpoke& candidate) {
        return sine(candidate) + (candidate.image == one.image ? 0.25 : 0);
      });
      if (sine(*other) > 0.5) pairs_.push_back(pair_of(one, *other));
    }
  }

  /// The more certain of the fits with and without the spokes' own factors.
  std::optional<DelayFit> fit() const {
    constexpr Index fewest_pairs = 6, fewest_coils = 3;
    if (std::ssize(pairs_) < fewest_pairs) return {};
    const std::optional<DelayFit> equal = fit(Factors::equal);
    const auto own = spokes_.front().coils() >= fewest_coils ? fit(Factors::fitted) : std::nullopt;
    return own && (!equal || own->error < equal->error) ? own : equal;
  }

 private:
  enum class Factors { equal, fitted };

  std::optional<DelayFit> fit(Factors factors) const {
    DelayFit nominal{};
    improve(nominal, factors);
    // Most trajectories are right, and need no search.
    const bool is_near = nominal.mismatch < 0.01 && nominal.error < 0.1 && length_of(nominal.delays) < 0.1;
    DelayFit best{is_near ? nominal.delays : search(factors)};
    for (int step = 0; step < (is_near ? 2 : 8); ++step) improve(best, factors);
    best.nominal_mismatch = nominal.mismatch;
    return std::isfinite(best.error + best.mismatch) ? std::optional(best) : std::nullopt;
  }

  /// Two spokes cross at the places offset + slope · delays along them.
  struct Pair {
    std::array<const CentralSpoke*, 2> spokes;
    std::array<double, 2> offsets;
    std::array<Delays, 2> slopes;

    double place(int side, const Delays& delays) const {
      const Delays& slope = slopes[side];
      return offsets[side] + slope[0] * delays[0] + slope[1] * delays[1] + slope[2] * delays[2];
    }
  };

  static Pair pair_of(const CentralSpoke& a, const CentralSpoke& b) {
    Pair pair{{&a, &b}};
    const KspaceVector gap{b.origin[0] - a.origin[0], b.origin[1] - a.origin[1], 0};
    const KspaceVector turn{b.step[0] - a.step[0], b.step[1] - a.step[1], 0};
    for (const int side : {0, 1}) {
      const KspaceVector& other = side == 0 ? b.step : a.step;
      pair.offsets[side] = cross(gap, other) / cross(a.step, b.step);
      for (int k = 0; k < 3; ++k) {
        Delays unit{};
        unit[k] = 1;
        pair.slopes[side][k] = cross(displacement(unit, turn), other) / cross(a.step, b.step);
      }
    }
    return pair;
  }

  /// The best of a grid of delays up to three samples.
  Delays search(Factors factors) const {
    constexpr Index range = 12;
    DelayFit best{.mismatch = HUGE_VAL};
    for (Index i = -range; i <= range; ++i) {
      for (Index j = -range; j <= range; ++j) {
        const Delays trial{0.25 * static_cast<double>(i), 0.25 * static_cast<double>(j), 0};
        if (const double own = rough_mismatch(trial, factors); own < best.mismatch) best = {trial, own};
      }
    }
    return best.delays;
  }

  double rough_mismatch(const Delays& delays, Factors factors) const {
    double differences = 0, energy = 0;
    for (const Pair& pair : pairs_) {
      const Index coils = pair.spokes[0]->coils();
      const CoilValues a(pair.spokes[0]->near(pair.place(0, delays)), coils),
          b(pair.spokes[1]->near(pair.place(1, delays)), coils);
      differences += (a - factor_between(a, b, factors) * b).squaredNorm();
      energy += a.squaredNorm() + b.squaredNorm();
    }
    return differences / energy;
  }

  /// The g that brings g b nearest to a.
  static std::complex<double> factor_between(const auto& a, const auto& b, Factors factors) {
    return factors == Factors::fitted && b.squaredNorm() > 0 ? b.dot(a) / b.squaredNorm() : 1;
  }

  /// Measures the fit's mismatch and error, and moves its delays by a Gauss–Newton step.
  void improve(DelayFit& fit, Factors factors) const {
    std::array<std::complex<double>, 9> curvature{};
    Delays gradient{};
    double differences = 0, energy = 0;
    for (const Pair& pair : pairs_) {
      const auto [a, slope_of_a] = pair.spokes[0]->at(pair.place(0, fit.delays));
      const auto [b, slope_of_b] = pair.spokes[1]->at(pair.place(1, fit.delays));
      const std::complex<double> factor = factor_between(a, b, factors);
      const Eigen::VectorXcd difference = a - factor * b;
      std::array<Eigen::VectorXcd, 3> slopes;
      for (int k = 0; k < 3; ++k) {
        slopes[k] = pair.slopes[0][k] * slope_of_a - pair.slopes[1][k] * factor * slope_of_b;
        if (factors == Factors::fitted) slopes[k] -= factor_between(slopes[k], b, factors) * b;
        gradient[k] += slopes[k].dot(difference).real();
      }
      for (int i = 0; i < 9; ++i) curvature[i] += slopes[i % 3].dot(slopes[i / 3]).real();
      differences += difference.squaredNorm();
      energy += a.squaredNorm() + b.squaredNorm();
    }
    fit.mismatch = differences / energy;
    fit.error = HUGE_VAL;
    if (!std::isfinite(fit.mismatch)) return;
    const HermitianEigen eigen = hermitian_eigen(curvature, 3);
    if (!(eigen.values[2] > 1e-9 * energy)) return;
    // A pair's coils err together, so each pair counts as one measurement. Interpolation errs too.
    fit.error =
        std::sqrt((differences + 1e-5 * energy) / static_cast<double>(pairs_.size()) / eigen.values[2]);
    for (Index i = 0; i < 3; ++i) {
      const std::complex<double>* v = &eigen.vectors[3 * i];
      const double along = v[0].real() * gradient[0] + v[1].real() * gradient[1] + v[2].real() * gradient[2];
      for (int k = 0; k < 3; ++k)
        fit.delays[k] -= v[k].real() * std::clamp(along / eigen.values[i], -0.5, 0.5);
    }
  }

  std::vector<CentralSpoke> spokes_;
  std::vector<Pair> pairs_;
};

void prepare_spokes(Scan& scan) {
  if (!scan.kspace || !scan.trajectory)
    throw Error("gradient delays are for a radial scan, and this one has no trajectory");
  if (!is_trajectory_prepared(scan)) prepare_trajectory(scan);
  check_trajectory(scan);
  if ((*scan.grid)[0] == 1 || (*scan.grid)[1] == 1)
    throw Error("gradient delays need spokes in the plane of the trajectory's first two coordinates");
}

}  // namespace

GradientDelays estimate_gradient_delays(const Scan& scan) {
  Scan prepared = scan;
  prepare_spokes(prepared);
  const std::optional<DelayFit> fit = Crossings(central_spokes(prepared)).fit();
  if (!fit) {
    throw Error(
        "the gradient delays cannot be estimated: that needs six or more straight spokes in one plane, with "
        "finite "
        "signal and 16 samples on each side of the centre. Give them as X,Y,XY");
  }
  if (fit->error > 0.15 || fit->mismatch > 0.2) {
    throw Error(
        fmt::format("the gradient delays cannot be estimated: at best the spokes differ by {:.0f} % where "
                    "they cross, and the "
                    "delays are uncertain by {:.2g} samples. Check the trajectory, or give them as X,Y,XY",
                    100 * std::sqrt(2 * fit->mismatch), fit->error));
  }
  return {fit->delays[0], fit->delays[1], fit->delays[2]};
}

void apply_gradient_delays(Scan& scan, const GradientDelays& delays) {
  if (!(std::abs(delays.x) + std::abs(delays.y) + std::abs(delays.xy) <= 100))
    throw Error("the gradient delays must be in readout samples, and so a few at most");
  prepare_spokes(scan);
  const Readouts readouts(scan);
  const Shape& shape = scan.trajectory->shape();
  const auto moved = std::make_shared<Array>(Array::copy_of(*scan.trajectory));
  for (Index i = 0; i < shape.images() * readouts.count; ++i) {
    Complex* points = moved->data() + i / readouts.count * shape.voxels();
    const std::optional<KspaceVector> step = readouts.step(points, i % readouts.count);
    if (!step)
      throw Error(
          fmt::format("gradient delays are for straight, evenly sampled spokes, and readout {} is none", i));
    const KspaceVector shift = displacement({delays.x, delays.y, delays.xy}, *step);
    for (Index sample = 0; sample < readouts.samples; ++sample) {
      Complex* k = points + 3 * (i % readouts.count * readouts.stride + sample * readouts.sample_stride);
      for (const int d : {0, 1}) k[d] += static_cast<float>(shift[d] * static_cast<double>(readouts.grid[d]));
    }
  }
  scan.trajectory = moved;
  scan.preparation.push_back(fmt::format("spokes moved by gradient delays of {:.3f},{:.3f},{:.3f} samples",
                                         delays.x, delays.y, delays.xy));
}

std::optional<std::string> gradient_delay_warning(const Scan& scan) {
  const std::optional<DelayFit> fit = Crossings(central_spokes(scan)).fit();
  if (!fit) return {};
  const auto [x, y, xy] = fit->delays;
  const double size = std::max({std::abs(x), std::abs(y), std::abs(xy)});
  if (size < std::max(0.2, 5 * fit->error) || fit->mismatch > std::min(0.05, fit->nominal_mismatch / 4))
    return {};
  return fmt::format(
      "the spokes agree where they cross only if they move by gradient delays of {:.2f},{:.2f},{:.2f} "
      "samples, so "
      "the image is likely to have streaks and shading. Correct them with --gradient-delays auto",
      x, y, xy);
}

}  // namespace eigenstep
