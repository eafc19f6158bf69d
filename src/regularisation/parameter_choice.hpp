// From the quadrature to λ.
#pragma once

#include <eigenstep/regularisation.hpp>

#include "regularisation/quadrature.hpp"

namespace eigenstep {

/// The choice, with λ not yet rounded, no curve, and the noise level of a real. `epsilon` is the relative
/// rounding error of the operator.
LambdaChoice estimate_lambda(const Quadrature& quadrature, double epsilon);

/// The choice as a caller gets it, for the problem with AᴴA times `of_normal` and y times `of_data`.
LambdaChoice final_choice(const Quadrature& quadrature, double epsilon, Field field, double of_normal = 1,
                          double of_data = 1);

}  // namespace eigenstep
