// All that the choice of λ needs to know of a least-squares problem, or of a sample of its independent parts.
#pragma once

#include <eigenstep/types.hpp>

#include <cmath>
#include <optional>
#include <vector>

namespace eigenstep {

struct QuadratureNode {
  double value, weight;
};

/// With N = AᴴA and b = Aᴴy, Gauss quadrature gives for any smooth function f
///   bᴴ f(N) b ≈ Σ_data weight · f(value)   and   tr f(N) ≈ Σ_probe weight · f(value).
/// A complex problem counts as a real one of twice the size.
struct Quadrature {
  std::vector<QuadratureNode> data, probe;
  /// ‖y‖², and the count M of y's reals.
  double squared_norm = 0, samples = 0;
  /// The variance of the estimate of a projection's trace, over that trace. It is 2 for one random probe.
  double trace_dispersion = 2;
  /// ‖b‖², and the squared residual that the run from b leaves in (N + λ) x = b, at the λ it was told.
  double squared_rhs = 0, squared_unsolved = 0;

  // What is known from elsewhere. It is set last: `add` and `scale` leave it alone.
  /// A bound on the noise's variance.
  double most_variance = HUGE_VAL;
  /// The variance of the white noise alone, for a problem whose solution is an image and whose A is inexact.
  /// The rest of the residual is then taken for the error of A, which gives λ a floor.
  std::optional<double> white_variance;
  /// Whether any multiple of the solution serves as well as the solution itself.
  bool scale_is_free = false;

  /// Joins an independent part, which stands for `weight` like it.
  void add(const Quadrature& part, double weight = 1) {
    for (const auto& [value, own] : part.data) data.push_back({value, weight * own});
    for (const auto& [value, own] : part.probe) probe.push_back({value, weight * own});
    squared_norm += weight * part.squared_norm;
    samples += weight * part.samples;
    trace_dispersion = part.trace_dispersion;
    squared_rhs += weight * part.squared_rhs;
    squared_unsolved += weight * part.squared_unsolved;
  }

  /// Makes it the quadrature for the problem with N times `of_normal`, and y times `of_data`.
  void scale(double of_normal, double of_data) {
    const double of_squared_rhs = of_normal * of_data * of_data;
    for (QuadratureNode& node : data) node = {node.value * of_normal, node.weight * of_squared_rhs};
    for (QuadratureNode& node : probe) node.value *= of_normal;
    squared_norm *= of_data * of_data;
    squared_rhs *= of_squared_rhs;
    squared_unsolved *= of_squared_rhs;
  }
};

}  // namespace eigenstep
