// Searches for a step along a line of descent, φ(step) = f(x + step · d). They know nothing of vectors.
#pragma once

#include <eigenstep/minimize.hpp>

#include <array>
#include <optional>

namespace eigenstep {

/// As the command and Python spell them, in the order of LineSearch.
inline constexpr std::array line_search_names{"exact", "golden-section", "quadratic",
                                              "cubic", "armijo",         "strong-wolfe"};
/// Throws Error, with the choices, for an unknown name.
LineSearch line_search_named(const std::string& wanted);

struct LinePoint {
  double step = 0;
  double value = 0;
  double slope = 0;
};

struct Line {
  /// At step 0, where the slope is negative.
  LinePoint origin;
  FunctionRef<double(double step)> value_at;
  /// With the slope, which costs a gradient.
  FunctionRef<LinePoint(double step)> point_at;
};

/// The step that `search` accepts, or none if rounding or a faulty gradient hides every decrease.
/// `curvature` is c₂ of Wolfe's condition |φ′(step)| ≤ c₂ |φ′(0)|.
std::optional<double> search_line(LineSearch search, const Line& line, double first_step, double curvature);

/// D'Alves's Method 2: from step 1, move to the minimum of the parabola through φ(0), φ′(0) and φ(step) until
/// Armijo's rule holds. After four fits, or one that opens downwards, Wolfe's search takes over.
std::optional<double> fit_parabolas(const Line& line);

}  // namespace eigenstep
