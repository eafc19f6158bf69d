#include "sparse/plan/explanation.hpp"

#include <cstdio>

#include "sparse/storage/partition.hpp"

namespace eigenstep {
namespace {

std::string rounded(double value) {
  std::array<char, 32> text{};
  std::snprintf(text.data(), text.size(), "%.1e", value);
  return text.data();
}

std::string counted(Index count, const std::string& noun) {
  return std::to_string(count) + " " + noun + (count == 1 ? "" : "s");
}

std::string row_name(Index row) { return "row " + std::to_string(row + 1) + " (counted from 1)"; }

std::string describe(const Attempt& attempt) {
  if (attempt.method == "direct") return "direct (sparse LU)";
  return attempt.method + (attempt.preconditioner == "none" ? "" : " with " + attempt.preconditioner);
}

std::string why_it_gave_way(const Attempt& attempt) {
  const std::string after = " after " + counted(attempt.iterations, "iteration");
  switch (attempt.stop_reason) {
    case StopReason::converged:
      return "x met the tolerance, but was not accurate or not unique";
    case StopReason::iteration_limit:
      return "it was still slow" + after;
    case StopReason::not_positive_definite:
    case StopReason::preconditioner_not_positive_definite:
      return "the matrix proved indefinite";
    case StopReason::singular:
      return "the matrix is singular";
    case StopReason::stagnated:
      return "it stagnated" + after;
    default:
      return "it broke down" + after;
  }
}

std::string describe_attempts(const Plan& plan, const PlanState& state) {
  std::string text = "method: " + describe(state.attempts.front());
  if (!plan.reason.empty()) text += ", since " + plan.reason;
  if (state.attempts.front().method == "direct" && !plan.reason.empty()) text += ", and cheap to factor";
  for (std::size_t k = 1; k < state.attempts.size(); ++k) {
    text += "; then " + describe(state.attempts[k]) + ", since " + why_it_gave_way(state.attempts[k - 1]);
  }
  return text + (state.found.is_checked_by_factorisation ? "; checked by a factorisation" : "");
}

/// The first empty row in which b is not 0.
std::optional<Index> unreachable_row(const StoredSystem& system, std::span<const double> b) {
  const Space& space = system.matrix().range();
  Index first = space.size();
  for (Index i = std::ssize(b) - 1; i >= 0; --i) {
    if (b[i] != 0 && system.properties().row_weights[i] == 0) first = space.first() + i;
  }
  for (const Index of_rank : space.communicator().gather(first)) first = std::min(first, of_rank);
  if (first == space.size()) return std::nullopt;
  return first / (system.matrix().is_complex() ? 2 : 1);
}

std::string diagnose_singular(const StoredSystem& system, const PlanState& state, std::span<const double> b) {
  std::string text = "the matrix is singular, and b is not in its range. ";
  if (const auto row = system.lambda() ? std::nullopt : unreachable_row(system, b)) {
    text += "The matrix has no entry in " + row_name(*row) + ", where b is not 0: check the assembly";
  } else if (system.properties().annihilates_constants) {
    text += "Its rows sum to zero, as in a pure Neumann problem: fix one unknown, or make b compatible";
    if (system.has_constant_null_space()) text += " by subtracting its mean";
  } else {
    text += "Look for a missing boundary condition or a repeated equation";
  }
  const bool is_factored = !state.attempts.empty() && state.attempts.back().method == "direct";
  return text + (state.found.is_least_squares ? ". x is the least-squares solution"
                 : is_factored                ? ". The method auto or lsqr finds the least-squares solution"
                                              : "");
}

std::string diagnose(const StoredSystem& system, const Plan& plan, const PlanState& state,
                     std::span<const double> b, const SparseResult& result) {
  if (result.stop_reason == StopReason::singular) return diagnose_singular(system, state, b);
  if (result.stop_reason != StopReason::stagnated) return {};
  if (result.precision == Precision::float32) return {};
  if (state.found.is_at_rounding && system.lambda())
    return "the tolerance is below what rounding allows: loosen it";
  if (state.found.is_at_rounding) {
    return "the tolerance is below what rounding allows. Even the exact x, rounded, may leave a residual "
           "of " +
           rounded(state.found.rounding_level) + ": loosen the tolerance, or scale the equations to one size";
  }
  if (!plan.controls_error) {
    return "the residual stopped falling. The matrix may be singular, or too ill-conditioned for this "
           "method: "
           "name no method and no preconditioner, or loosen the tolerance";
  }
  return "every method stalled. The matrix may be singular; if not, try the method direct, which has no "
         "budget";
}

void judge_accuracy(const StoredSystem& system, const Plan& plan, const PlanState& state,
                    SparseResult& result) {
  if (result.error_estimate) {
    const auto digits = static_cast<Index>(std::clamp(-std::log10(*result.error_estimate), 0.0, 15.0));
    const std::string line = "the error of x is about " + rounded(*result.error_estimate) +
                             " of its norm: " + (digits == 0 ? "no digit" : counted(digits, "digit")) +
                             " can be trusted";
    const bool is_alarming = digits < 3 && *result.error_estimate > 1e3 * result.relative_residual;
    is_alarming ? result.warnings.push_back(line + ", since the matrix is ill-conditioned")
                : result.notes.push_back(line);
  }
  if (!result.converged()) return;
  if (system.has_constant_null_space()) {
    result.notes.push_back(
        "the rows sum to zero, so any constant may be added to x; this x has a mean of zero");
  } else if (state.found.is_singular) {
    result.warnings.push_back(
        system.lambda() ? "the matrix is rank-deficient to within rounding, so x is one of many solutions"
                        : "the matrix is singular to within rounding, so x is one of many solutions");
  } else if (plan.controls_error && !result.error_estimate && !state.attempts.empty()) {
    result.warnings.push_back(
        "the error of x could not be estimated: the matrix may be singular or ill-conditioned");
  } else if (!plan.controls_error && may_hide_error(system)) {
    result.notes.push_back(
        "the entries differ widely in size, so a small residual may hide a large error; with no "
        "method and no preconditioner named, the error is estimated too");
  }
}

/// The normal equations' tolerance says little of a square system's own residual.
void check_own_residual(const StoredSystem& system, std::span<const double> b, std::span<const double> x,
                        SparseResult& result) {
  const double own = norm(system.matrix().range(), system.residual(b, x)) / norm(system.matrix().range(), b);
  if (!(own > 100 * std::max(result.relative_residual, 1e-10))) return;
  result.warnings.push_back(
      "only the normal equations meet the tolerance: the square system's own relative "
      "residual is " +
      rounded(own) + ". To solve A x = b, name no method and no lambda");
}

}  // namespace

void remark_on_system(const StoredSystem& system, const Plan& plan, SparseResult& result) {
  const MatrixProperties& properties = system.properties();
  const AnyMatrix& matrix = system.matrix();
  const Stage& first = plan.stages.front();
  if (!system.lambda() && properties.has_lower_triangle != properties.has_upper_triangle) {
    result.notes.push_back(
        std::string("only the ") + (properties.has_lower_triangle ? "lower" : "upper") +
        " triangle is stored. If it is half of a symmetric matrix, mark the file as symmetric");
  }
  if (!system.lambda() && properties.first_empty_row) {
    result.warnings.push_back("the matrix is singular: it has no entry in " +
                              row_name(*properties.first_empty_row));
  }
  if (!matrix.is_square() && !first.factors() && first.method != Method::lsqr) {
    result.notes.push_back("the matrix is not square, so the method solves the normal equations");
  }
  if (matrix.range().size() < matrix.domain().size() && system.lambda() == 0 &&
      first.preconditioner != "none") {
    result.warnings.push_back(
        "with fewer equations than unknowns, a preconditioner leads to a solution that is "
        "not the shortest. For the shortest, use none");
  }
}

void explain_outcome(const StoredSystem& system, const Plan& plan, const PlanState& state,
                     std::span<const double> b, std::span<const double> x, SparseResult& result) {
  for (const std::string& obstacle : state.obstacles) result.notes.push_back("passed over: " + obstacle);
  if (!state.attempts.empty()) result.notes.push_back(describe_attempts(plan, state));
  if (result.stop_reason == StopReason::cancelled) return;
  judge_accuracy(system, plan, state, result);
  if (!result.converged()) result.diagnosis = diagnose(system, plan, state, b, result);
  if (result.converged() && system.lambda() == 0 && system.matrix().is_square()) {
    check_own_residual(system, b, x, result);
  }
}

std::string SparseResult::summary() const {
  std::string text = method_name + (converged() ? " converged in " : " stopped after ") +
                     counted(iterations, "iteration") + ", with a relative residual of " +
                     rounded(relative_residual);
  if (converged() && is_saddle) text += ", at a saddle point";
  if (error_estimate) text += " and an error of about " + rounded(*error_estimate);
  if (!converged()) text += "; " + (diagnosis.empty() ? explain(stop_reason, precision) : diagnosis);
  return text;
}

}  // namespace eigenstep
