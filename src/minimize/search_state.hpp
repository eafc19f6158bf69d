// What a minimiser is written with: the current point, the counted evaluations, and the moves along a
// direction.
#pragma once

#include <eigenstep/buffer.hpp>
#include <eigenstep/minimize.hpp>
#include <eigenstep/operator.hpp>

#include "minimize/line_search.hpp"

namespace eigenstep {

using Vector = std::span<double>;
using ConstVector = std::span<const double>;

/// As an Operator, it is the Hessian at the current point.
class SearchState final : public Operator<double> {
 public:
  SearchState(const Objective& objective, ConstVector start, const MinimizeOptions& options,
              MinimizeResult& result);

  const Space& space() const override { return objective_.space(); }
  const MinimizeOptions& options() const { return options_; }
  MinimizeResult& result() { return result_; }

  ConstVector x() const { return x_; }
  ConstVector gradient() const { return gradient_; }
  double value() const { return value_; }
  double gradient_norm() const { return gradient_norm_; }

  /// The last move was last_step() · d, for the direction d that it was given. Before any, this is 0.
  double last_step() const { return last_step_; }
  /// Sets s = x − x_old and y = g − g_old. It is valid until the next move or product.
  void last_differences(Vector s, Vector y) const;
  double last_distance() const;

  double dot(ConstVector u, ConstVector v) const;
  /// result = a · u + b · v.
  void combine(Vector result, double a, ConstVector u, double b, ConstVector v) const;
  void scale(Vector result, double a, ConstVector u) const { combine(result, a, u, 0, u); }
  void apply(ConstVector v, Vector product) const override;

  /// How a method likes its line searched, unless the options say otherwise.
  struct Search {
    LineSearch kind;
    /// Without one, the step that repeats the last move's first-order decrease.
    std::optional<double> first_step;
    /// c₂ of Wolfe's condition.
    double curvature = 0.9;
  };
  /// Each of these moves along d, or returns false and stays.
  bool search(ConstVector d, const Search& usual);
  bool search_by_parabolas(ConstVector d);
  /// Takes the whole of d whatever f does, or else half as much until f is finite.
  bool leap(ConstVector d);

 private:
  bool move_by(ConstVector d, FunctionRef<std::optional<double>(const Line&)> choose_step);
  double evaluate(ConstVector d, double step, bool with_gradient);

  const Objective& objective_;
  const MinimizeOptions& options_;
  MinimizeResult& result_;
  Buffer<double> x_, gradient_;
  /// During a search the trial point, and after it the point before.
  Buffer<double> other_x_, other_gradient_;
  mutable Buffer<double> nearby_x_;
  double value_ = 0, gradient_norm_ = 0;
  double last_step_ = 0, last_slope_ = 0;
};

/// A minimiser's state. It allocates in its constructor.
class Stepper {
 public:
  virtual ~Stepper() = default;
  /// Moves to the next point, or says why it cannot.
  virtual std::optional<StopReason> step(SearchState& state) = 0;

 protected:
  static std::optional<StopReason> unless(bool has_moved) {
    return has_moved ? std::nullopt : std::optional(StopReason::stagnated);
  }
};

/// The most unknowns of a method with a dense matrix.
inline constexpr Index max_dense_unknowns = 2048;

}  // namespace eigenstep
