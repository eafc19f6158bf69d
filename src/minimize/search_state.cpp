#include "minimize/search_state.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace eigenstep {

SearchState::SearchState(const Objective& objective, ConstVector start, const MinimizeOptions& options,
                         MinimizeResult& result)
    : objective_(objective), options_(options), result_(result) {
  for (Buffer<double>* vector : {&x_, &gradient_, &other_x_, &other_gradient_, &nearby_x_}) {
    *vector = Buffer<double>(std::ssize(start));
  }
  std::copy(start.begin(), start.end(), x_.begin());
  value_ = objective_.value_and_gradient(x_, gradient_);
  ++result_.evaluations;
  ++result_.gradients;
  gradient_norm_ = std::sqrt(dot(gradient_, gradient_));
}

double SearchState::dot(ConstVector u, ConstVector v) const {
  ++result_.reductions;
  return space().dot(u.data(), v.data());
}

void SearchState::combine(Vector result, double a, ConstVector u, double b, ConstVector v) const {
  space().for_each([&](Block block) {
    for (Index i = block.first; i < block.first + block.size; ++i) result[i] = a * u[i] + b * v[i];
  });
}

void SearchState::last_differences(Vector s, Vector y) const {
  combine(s, 1, x_, -1, other_x_);
  combine(y, 1, gradient_, -1, other_gradient_);
}

double SearchState::last_distance() const {
  combine(nearby_x_, 1, x_, -1, other_x_);
  return std::sqrt(dot(nearby_x_, nearby_x_));
}

void SearchState::apply(ConstVector v, Vector product) const {
  if (objective_.hessian_product(x_, v, product)) {
    ++result_.hessian_products;
    return;
  }
  const double v_norm = std::sqrt(dot(v, v)), x_norm = std::sqrt(dot(x_, x_));
  if (v_norm == 0) return scale(product, 0, v);
  // The step at which the errors of truncation and of rounding are equal. Near the origin the last move gives
  // the scale that x cannot.
  const double length = std::max(x_norm, last_step_ > 0 ? last_distance() : 0);
  const double step = std::sqrt(std::numeric_limits<double>::epsilon()) * (length > 0 ? length : 1) / v_norm;
  combine(nearby_x_, 1, x_, step, v);
  objective_.gradient(nearby_x_, product);
  ++result_.gradients;
  combine(product, 1, product, -1, gradient_);
  scale(product, 1 / step, product);
}

double SearchState::evaluate(ConstVector d, double step, bool with_gradient) {
  combine(other_x_, 1, x_, step, d);
  ++result_.evaluations;
  result_.gradients += with_gradient ? 1 : 0;
  const double value =
      with_gradient ? objective_.value_and_gradient(other_x_, other_gradient_) : objective_.value(other_x_);
  return std::isfinite(value) ? value : HUGE_VAL;
}

bool SearchState::move_by(ConstVector d, FunctionRef<std::optional<double>(const Line&)> choose_step) {
  const double slope = dot(gradient_, d);
  if (!(slope < 0)) return false;

  // The last trial, which is mostly the one that the search accepts.
  LinePoint trial{.step = -1};
  bool has_gradient = false;
  const auto value_at = [&](double step) {
    has_gradient = false;
    trial = {step, evaluate(d, step, false)};
    return trial.value;
  };
  const auto point_at = [&](double step) {
    has_gradient = true;
    trial = {step, evaluate(d, step, true)};
    trial.slope = dot(other_gradient_, d);
    return trial;
  };
  const std::optional<double> step = choose_step({{0, value_, slope}, value_at, point_at});
  if (!step) return false;
  if (trial.step != *step) {
    trial.value = evaluate(d, *step, true);
  } else if (!has_gradient) {
    objective_.gradient(other_x_, other_gradient_);
    ++result_.gradients;
  }

  std::swap(x_, other_x_);
  std::swap(gradient_, other_gradient_);
  value_ = trial.value;
  gradient_norm_ = std::sqrt(dot(gradient_, gradient_));
  last_step_ = *step;
  last_slope_ = slope;
  return true;
}

bool SearchState::search(ConstVector d, const Search& usual) {
  const LineSearch kind = options_.line_search.value_or(usual.kind);
  const auto first_step = [&](double slope) {
    if (options_.scaled_first_step && value_ > *options_.minimum)
      return 2 * (*options_.minimum - value_) / slope;
    if (usual.first_step) return *usual.first_step;
    if (last_step_ == 0) return 1 / std::sqrt(dot(d, d));
    // A search that only ever shortens its step must be offered more than the last one took.
    const bool only_shortens =
        kind == LineSearch::armijo || kind == LineSearch::quadratic || kind == LineSearch::cubic;
    return (only_shortens ? 2 : 1) * last_step_ * last_slope_ / slope;
  };
  return move_by(d, [&](const Line& line) {
    return search_line(kind, line, first_step(line.origin.slope), usual.curvature);
  });
}

bool SearchState::search_by_parabolas(ConstVector d) {
  return move_by(d, [](const Line& line) { return fit_parabolas(line); });
}

bool SearchState::leap(ConstVector d) {
  return move_by(d, [](const Line& line) -> std::optional<double> {
    for (int halvings = 0; halvings < 60; ++halvings) {
      const double step = std::ldexp(1.0, -halvings);
      if (std::isfinite(line.value_at(step))) return step;
    }
    return std::nullopt;
  });
}

}  // namespace eigenstep
