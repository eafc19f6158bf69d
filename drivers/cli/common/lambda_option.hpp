// --lambda NUMBER|auto, and what a run says of the choice.
#pragma once

#include <eigenstep/regularisation.hpp>

#include "common/job.hpp"

namespace eigenstep::cli {

/// Binds --lambda. "auto" sets `is_auto`, whose present value is the default; a number clears it and sets
/// `lambda`.
void declare_lambda(Arguments& arguments, std::optional<double>& lambda, bool& is_auto, std::string help);

/// A line of the summary, or a warning, and the report's "lambda_choice".
void report_choice(Job& job, const LambdaChoice& choice);

}  // namespace eigenstep::cli
