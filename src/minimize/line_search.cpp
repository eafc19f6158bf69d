// After Nocedal and Wright, Numerical Optimization, chapter 3. A value that is not finite counts as too high,
// so that a search backs away from the edge of a function's domain.
#include "minimize/line_search.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <numeric>

namespace eigenstep {
namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();
constexpr double armijo_fraction = 1e-4;
constexpr int max_trials = 100;

bool meets_armijo(const LinePoint& origin, double step, double value) {
  return value < origin.value && value <= origin.value + armijo_fraction * step * origin.slope;
}

/// Near a minimum the values differ by rounding alone, while the slopes still tell (Hager and Zhang, 2005).
bool within_rounding(double value, double reference) {
  return std::abs(value - reference) <= 16 * epsilon * std::abs(reference);
}

/// The minimum of the parabola through `known`'s value and slope and a second value; NaN if it has none.
double parabola_minimum(const LinePoint& known, double step, double value) {
  const double width = step - known.step;
  const double excess = value - known.value - known.slope * width;
  if (!(excess > 0)) return std::numeric_limits<double>::quiet_NaN();
  return known.step - known.slope * width * width / (2 * excess);
}

/// The minimum of the cubic through two values and slopes; NaN if it has none.
double cubic_minimum(const LinePoint& a, const LinePoint& b) {
  const double width = b.step - a.step;
  if (within_rounding(a.value, b.value)) return a.step - a.slope * width / (b.slope - a.slope);
  const double d1 = a.slope + b.slope - 3 * (b.value - a.value) / width;
  const double d2 = std::copysign(std::sqrt(d1 * d1 - a.slope * b.slope), width);
  return b.step - width * (b.slope + d2 - d1) / (b.slope - a.slope + 2 * d2);
}

/// `step`, moved to at least `margin` of the way from either end. NaN becomes the middle.
double keep_between(double step, double a, double b, double margin) {
  if (std::isnan(step)) return std::midpoint(a, b);
  return std::lerp(a, b, std::clamp((step - a) / (b - a), margin, 1 - margin));
}

std::optional<double> backtrack(LineSearch search, const Line& line, double step) {
  for (int trial = 0; trial < max_trials; ++trial) {
    const LinePoint point =
        search == LineSearch::cubic ? line.point_at(step) : LinePoint{step, line.value_at(step)};
    if (meets_armijo(line.origin, step, point.value)) return step;

    double next = step / 2;
    if (search == LineSearch::quadratic) next = parabola_minimum(line.origin, step, point.value);
    if (search == LineSearch::cubic) next = cubic_minimum(line.origin, point);
    step = keep_between(next, 0, step, 0.1);
  }
  return std::nullopt;
}

std::optional<double> golden_section(const Line& line, double step) {
  constexpr double ratio = std::numbers::phi;
  // Three steps, of which the middle one has the lowest value.
  double left = 0, middle = step, right = step;
  double lowest = line.value_at(middle);
  for (int trial = 0; !(lowest < line.origin.value); ++trial) {
    if (trial == max_trials) return std::nullopt;
    right = middle;
    middle /= 1 + ratio;
    lowest = line.value_at(middle);
  }
  for (int trial = 0; right == middle && trial < max_trials; ++trial) {
    right = middle + ratio * (middle - left);
    const double value = line.value_at(right);
    if (value < lowest) {
      left = std::exchange(middle, right);
      lowest = value;
    }
  }

  // Values alone cannot place a minimum better than to √ε.
  while (right - left > std::sqrt(epsilon) * middle) {
    const bool rightwards = right - middle > middle - left;
    const double probe = std::lerp(middle, rightwards ? right : left, 2 - ratio);
    const double value = line.value_at(probe);
    if (value < lowest) {
      (rightwards ? left : right) = std::exchange(middle, probe);
      lowest = value;
    } else {
      (rightwards ? right : left) = probe;
    }
  }
  return middle;
}

std::optional<double> strong_wolfe(const Line& line, double step, double curvature) {
  // `low` is the best point so far. Once there is a `high`, an acceptable step lies between the two.
  LinePoint low = line.origin;
  std::optional<LinePoint> high;
  for (int trial = 0; trial < max_trials; ++trial) {
    const LinePoint point = line.point_at(step);
    const bool is_lower = meets_armijo(line.origin, step, point.value) && point.value < low.value;
    if (std::isfinite(point.slope) && (is_lower || within_rounding(point.value, low.value))) {
      if (std::abs(point.slope) <= -curvature * line.origin.slope) return step;
      if (point.slope * (high ? high->step - low.step : 1) > 0) high = low;
      low = point;
    } else {
      high = point;
    }

    if (!high) {
      step *= 4;
    } else if (std::abs(high->step - low.step) > 16 * epsilon * step) {
      step = keep_between(cubic_minimum(low, *high), low.step, high->step, 0.01);
    } else {
      break;
    }
  }
  const bool is_flatter = std::abs(low.slope) < -line.origin.slope / 2;
  if (is_flatter || meets_armijo(line.origin, low.step, low.value)) return low.step;
  return std::nullopt;
}

}  // namespace

std::optional<double> search_line(LineSearch search, const Line& line, double first_step, double curvature) {
  if (search == LineSearch::strong_wolfe) return strong_wolfe(line, first_step, curvature);
  if (search == LineSearch::exact) return strong_wolfe(line, first_step, 1e-10);
  const auto step = search == LineSearch::golden_section ? golden_section(line, first_step)
                                                         : backtrack(search, line, first_step);
  // Where the values no longer differ, only a search that reads the slopes can go on.
  return step ? step : strong_wolfe(line, first_step, curvature);
}

std::optional<double> fit_parabolas(const Line& line) {
  double step = 1;
  double value = line.value_at(step);
  for (int fit = 0; fit < 4; ++fit) {
    step = parabola_minimum(line.origin, step, value);
    if (!(step > 0)) break;
    value = line.value_at(step);
    if (meets_armijo(line.origin, step, value)) return step;
  }
  return strong_wolfe(line, 1, 0.9);
}

LineSearch line_search_named(const std::string& wanted) {
  std::string names;
  for (std::size_t i = 0; i < line_search_names.size(); ++i) {
    if (wanted == line_search_names[i]) return static_cast<LineSearch>(i);
    names.append(i == 0 ? "" : ", ").append(line_search_names[i]);
  }
  throw Error("there is no line search '" + wanted + "': choose one of " + names);
}

}  // namespace eigenstep
