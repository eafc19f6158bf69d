// The words of a SparseResult. Every rank must make each call.
#pragma once

#include "sparse/plan/plan_state.hpp"

namespace eigenstep {

/// Remarks on the matrix and the choices, whatever the right-hand side.
void remark_on_system(const StoredSystem& system, const Plan& plan, SparseResult& result);

/// What was tried, how far x can be trusted and, if the solve failed, why. The rest of `result` is filled in.
void explain_outcome(const StoredSystem& system, const Plan& plan, const PlanState& state,
                     std::span<const double> b, std::span<const double> x, SparseResult& result);

}  // namespace eigenstep
