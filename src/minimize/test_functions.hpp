// The six functions on which D'Alves (2016) compares the scaled methods, with the starts used there.
#pragma once

#include <eigenstep/minimize.hpp>

#include <vector>

namespace eigenstep {

inline constexpr std::array<std::string_view, 6> test_function_names{"rosenbrock", "beale",      "easom",
                                                                     "booth",      "paraboloid", "quartic"};

struct TestFunction {
  std::unique_ptr<Objective> objective;
  /// This rank's parts.
  std::vector<double> start, minimiser;
  double minimum = 0;

  /// The largest distance of any coordinate of x from the minimiser's. Every rank calls it.
  double largest_error(std::span<const double> x) const;
};

/// Throws Error for an unknown name. Only the quartic, Σ (i − x_i)⁴ with 10000 terms, is shared out over
/// `ranks`; of the others, which have two unknowns, each rank gets its own.
TestFunction make_test_function(std::string_view name, const Communicator& ranks = {});

}  // namespace eigenstep
